"""The mean chi-square of null variants that were predictors, against people/phenotypes.tsv."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from bed_reader import to_bed
from sklearn.metrics import roc_auc_score

from benchmarks.shared.hospital import Hospital, Scenario
from benchmarks.shared.measure import mean_and_error, show

DRAWS = 3
PEOPLE = 3000
VARIANTS = 500
SURROGATES = ["code", "lab", "visits"]
CONFIG = {
    "cohort": {"path": "people.csv", "id": "id", "population": "site", "target": "A"},
    "outcome": {"column": "label"},
    "predictors": {"columns": ["age", "male"]},
    "surrogates": {"columns": SURROGATES, "anchor": "code", "utilization": "visits"},
    "genotypes": {"path": "g.bed", "pcs": 0},
    "tuning": {"folds": 3},
    "evaluation": {"repeats": 0},
    "intervals": False,
}


def run(folder: Path) -> None:
    squares, aucs = np.transpose([_draw(folder / str(seed), seed) for seed in range(DRAWS)])
    show([{"mean χ²": mean_and_error(squares, ".2f"), "AUC": f"{aucs.mean():.3f}"}])


def _draw(folder: Path, seed: int) -> tuple[float, float]:
    """With 100 charts."""
    folder.mkdir()
    people = Hospital(Scenario(), seed).sample(PEOPLE, source=False)
    ids = [f"p{i:04d}" for i in range(PEOPLE)]
    values = np.hstack([people.predictors[:, :2], people.counts[:, [0, 1, -1]]])
    labels = pl.Series(np.where(np.arange(PEOPLE) < 100, people.y, np.nan), nan_to_null=True)
    table = pl.DataFrame(values, ["age", "male", *SURROGATES])
    table = table.with_columns(id=pl.Series(ids), site=pl.lit("A"), label=labels)
    table.write_csv(folder / "people.csv")
    null = np.random.default_rng(seed).binomial(2, 0.3, (PEOPLE, VARIANTS)).astype(float)
    variants = {"chromosome": ["1"] * VARIANTS, "bp_position": range(1, 1000 * VARIANTS, 1000)}
    alleles = {"allele_1": ["A"] * VARIANTS, "allele_2": ["G"] * VARIANTS}
    to_bed(folder / "g.bed", null, properties={"iid": ids} | variants | alleles)
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG))
    command = [sys.executable, "-m", "strifle", "run", "config.yaml", "--cores", "1"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    found = pl.read_csv(folder / "results/people/phenotypes.tsv", separator="\t")["probability"]
    links = np.corrcoef(found, null.T)[0, 1:]
    return (PEOPLE - 1) * float(np.mean(links**2)), float(roc_auc_score(people.y, found))
