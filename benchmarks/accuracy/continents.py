"""Percentiles and components for the 1000 Genomes people, with a score that leans with ancestry."""

import os
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from scipy.special import expit

from benchmarks.shared.measure import STRIFLE, show
from strifle import load_model, score
from strifle.errors import collected_notes
from strifle.readers.genotypes import open_genotypes

CONTINENTS = ["AFR", "AMR", "EAS", "EUR"]
DRAWS = 10


def run(folder: Path) -> None:
    data = Path(os.environ["STRIFLE_TEST_DATA"])
    for held_out, studied in ((0, CONTINENTS), (0.4, CONTINENTS), (0.4, ["AFR", "EUR"])):
        draws = [continents(data, folder, seed, held_out, studied) for seed in range(DRAWS)]
        ends = [getattr(pl.all(), end)().name.suffix(f" {end}") for end in ("min", "mean", "max")]
        found = pl.concat(draws).group_by("continent", maintain_order=True).agg(ends)
        print(f"Held out: {held_out:.0%}. In the study: {', '.join(studied)}.\n")
        show(
            [
                {"": row["continent"]}
                | {
                    name: "{:.0%} ({:.0%} to {:.0%})".format(
                        *(row[f"{name} {end}"] for end in ("mean", "min", "max"))
                    )
                    for name in draws[0].columns[1:]
                }
                for row in found.to_dicts()
            ]
        )


def continents(
    data: Path, folder: Path, seed: int, held_out: float, studied: list[str] = CONTINENTS
) -> pl.DataFrame:
    """Each continent's share in the top fifth, nearest to its own people, and flagged.

    It is of the people who are held out, or of the study's own if none is.
    """
    genome, rng = data / "genotypes/1kg-grch37/1kg_phase1.bed", np.random.default_rng([26, seed])
    people = pl.read_csv(genome.with_name("populations.tsv"), separator="\t", null_values="NA")
    people = people.select(id="IID", continent="super_population").drop_nulls()
    _write_study(
        genome, people := people.with_columns(new=rng.random(len(people)) < held_out), folder, rng
    )
    config = {
        "cohort": {"path": "cohort.csv", "id": "id", "population": "continent"}
        | {"target": "AFR", "sources": studied[1:]},
        "outcome": {"column": "y"},
        "genotypes": {"path": str(genome), "pcs": 10, "variants": "candidates.txt"},
        "priors": ["weights.tsv"],
        "methods": ["stack_plus"],
        "intervals": False,
        "evaluation": {"repeats": 0},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    subprocess.run([*STRIFLE, "run", folder / "config.yaml"], check=True, capture_output=True)
    with collected_notes():
        model = load_model(folder / "results/summary/models/stack_plus.json")
        scores = score(model, people, genome).people.join(people, on="id")

    stages = folder / "results/stages"
    ids = pl.read_parquet(stages / "biobank/samples/samples.parquet", columns=["id"])
    fitted = ids.hstack(pl.read_parquet(stages / "components/scores.parquet"))
    fitted = fitted.join(pl.read_parquet(stages / "extract/people.parquet"), on="id")
    first = ["PC1", "PC2", "PC3", "PC4"]
    gaps = scores[first].to_numpy()[:, None] - fitted[first].to_numpy()
    nearest = fitted["population"].gather((gaps**2).sum(axis=2).argmin(axis=1))
    raw = pl.col("genetic_score")
    shares = (
        scores.with_columns(nearest=nearest)
        .filter(pl.col("new") == bool(held_out))
        .select(
            "continent",
            (raw > raw.quantile(0.8)).alias("raw score"),
            percentile=pl.col("genetic_percentile") > 80,
            among_their_own=pl.col("nearest") == pl.col("continent"),
            flagged="outside_ancestry",
        )
    )
    return shares.group_by("continent").mean().sort("continent")


def _write_study(
    genome: Path, people: pl.DataFrame, folder: Path, rng: np.random.Generator
) -> None:
    """The made-up outcome follows the score within each continent."""
    file = open_genotypes(genome)
    records = file.listed(None).gather_every(5)
    (block,) = file.read(file.match(people["id"], "people").rows, records)
    calls = np.where(np.isnan(block.dosages), np.nanmean(block.dosages, 1)[:, None], block.dosages)
    african = (people["continent"] == "AFR").to_numpy()
    lean = calls[:, african].mean(axis=1) - calls[:, ~african].mean(axis=1)
    weights = 0.01 * (rng.normal(size=len(lean)) + 0.15 * lean / lean.std())
    table = records.select("id", "effect_allele", "other_allele", weight=weights)
    table.write_csv(folder / "weights.tsv", separator="\t")
    records[["id"]][:20].write_csv(folder / "candidates.txt", include_header=False)
    total = pl.col("total")
    within = people.with_columns(total=weights @ calls).select(
        ((total - total.mean()) / total.std()).over("continent")
    )
    y = rng.random(len(people)) < expit(1.5 * within.to_series().to_numpy() - 0.5)
    people.with_columns(y=y + 0).filter(~pl.col("new")).write_csv(folder / "cohort.csv")
