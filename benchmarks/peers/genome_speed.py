"""Scoring, the scan and principal components beside plink2, on the same cores."""

import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.shared.admixed import config_for
from benchmarks.shared.genomes import write_genome
from benchmarks.shared.measure import STRIFLE, Cost, cost_of, show
from strifle.config import load_config
from strifle.genome.association import Scan
from strifle.model.exports import plink_weights
from strifle.model.saved import RiskModel, save_model
from strifle.runner.stage import Stage
from strifle.settings.preprocessing import Thresholds
from strifle.stages.biobank.principal_components import PrincipalComponents
from strifle.stages.disease.scan_genotypes import ScanGenotypes
from strifle.store.biobank import save_scan
from strifle.store.files import Files

PLINK = ["plink2", "--memory", "8000", "--silent"]
COVARIATES = 12
# The variants for each task and format, at 8,000 and at 80,000 people.
SIZES = {
    ("score", "bed"): (1_000_000, 1_000_000),
    ("score", "pgen"): (1_000_000, 100_000),
    ("score", "bgen"): (100_000, 10_000),
    ("scan", "bed"): (1_000_000, 100_000),
    ("scan", "pgen"): (1_000_000, 100_000),
    ("scan", "bgen"): (100_000, 10_000),
    ("pca", "bed"): (100_000, 100_000),
    ("pca", "pgen"): (100_000, 10_000),
    ("pca", "bgen"): (100_000, 10_000),
}


def run(folder: Path) -> None:
    """No call is missing, which is plink2's quickest case."""
    _rows(folder, 100, 1000, [("score", "bed"), ("scan", "bed")])  # compiles the kernels
    for i, people in enumerate((8000, 80_000)):
        for variants in sorted({sizes[i] for sizes in SIZES.values()}):
            tasks = [task for task, sizes in SIZES.items() if sizes[i] == variants]
            show(_rows(folder, people, variants, tasks))
    # This one is small enough to stay in the cache.
    show(_rows(folder, 80_000, 500_000, [("score", "bed")], cores=(1, 2)))


def _rows(
    folder: Path,
    people: int,
    variants: int,
    tasks: list[tuple[str, str]],
    cores: Sequence[int] = (1,),
) -> list[dict[str, str]]:
    genome, rows = folder / "genome", []
    table = write_genome(genome.with_suffix(".bed"), people, variants, groups=(3, 1, 1), missing=0)
    _write_inputs(folder, table, people)
    exports = {"pgen": ["--make-pgen"], "bgen": ["--export", "bgen-1.2", "bits=8", "ref-first"]}
    for form in exports.keys() & {form for _, form in tasks}:
        cost_of(*PLINK, "--bfile", genome, *exports[form], "--out", genome)
    for (task, form), count in product(tasks, cores):
        ours, theirs = _costs(folder, task, genome.with_suffix(f".{form}"), count)
        rows.append(
            {"task": task, "format": form, "people": f"{people:,}", "variants": f"{variants:,}"}
            | {
                "cores": str(count),
                "s": f"{ours.seconds:.1f}",
                "plink2's s": f"{theirs.seconds:.1f}",
            }
            | {"CPU s": f"{ours.cpu:.1f}", "plink2's": f"{theirs.cpu:.1f}"}
            | {"ratio": f"{ours.cpu / theirs.cpu:.2f}", "GB": f"{ours.gigabytes:.2f}"}
            | {"plink2's GB": f"{theirs.gigabytes:.2f}"}
            | {"model MB": f"{(folder / 'model.json').stat().st_size / 1e6:.1f}"}
        )
    return rows


def _costs(folder: Path, task: str, path: Path, cores: int) -> Iterator[Cost]:
    """Ours and then plink2's, each from the start of its process."""
    stem, source = path.with_suffix(""), path.suffix
    given = {".bed": ["--bfile", stem], ".pgen": ["--pfile", stem]}.get(
        source, ["--bgen", path, "ref-first", "--sample", path.with_suffix(".sample")]
    )
    plink = [*PLINK, *given, "--threads", cores, "--out", folder / "plink"]
    if task == "score":
        output = ["--output", folder / "scores.tsv", "--cores", cores]
        yield cost_of(*STRIFLE, "score", folder / "model.json", "--genotypes", path, *output)
        yield cost_of(*plink, "--score", folder / "weights.tsv", "header")
        return
    yield cost_of(sys.executable, "-m", "benchmarks.peers.genome_speed", task, path)
    if task == "scan":
        tables = ["--pheno", folder / "phenotype.tsv", "--covar", folder / "covariates.tsv"]
        yield cost_of(*plink, "--glm", "hide-covar", *tables)
    else:  # plink2 is given our markers, and so is spared the pruning
        markers = pl.read_parquet(folder / "loadings").select("id")
        markers.write_csv(folder / "markers.txt", include_header=False)
        yield cost_of(*plink, "--pca", "10", "approx", "--extract", folder / "markers.txt")


def _write_inputs(folder: Path, variants: pl.DataFrame, people: int) -> None:
    rng, ids = np.random.default_rng(0), [f"P{i:07d}" for i in range(people)]
    terms = variants.rename({"id": "name"}).with_columns(
        coefficient=rng.normal(0, 1e-3, len(variants)),
        mean=pl.col("frequency") * 2 + rng.uniform(-0.02, 0.02, len(variants)),
    )
    about = dict.fromkeys(["strifle_version", "method", "outcome", "population", "id_column"], "x")
    model = RiskModel.model_validate(
        about
        | {"title": None, "family": "binomial", "build": None, "intercept": 0}
        | {"columns": [], "covariates": [], "variants": terms}
    )
    save_model(model, folder / "model.json")
    plink_weights(model).write_csv(folder / "weights.tsv", separator="\t")

    samples = pl.DataFrame({"id": ids, "group": "target"})
    samples.write_parquet(folder / "samples")
    # The components' stage looks for the config's columns, and uses none of their values.
    columns = dict.fromkeys(["label", "age", "male", "code", "visits", "sign_0"], 0)
    samples.with_columns(**columns).write_csv(folder / "cohort.csv")
    config = config_for()
    config["cohort"]["sources"] = []
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    phenotype, covariates = rng.normal(size=people), rng.normal(size=(people, COVARIATES))
    save_scan(Files(scan=[folder / "scan.npz"]), Scan.of(phenotype, covariates))
    for name, values in (("phenotype", phenotype), ("covariates", covariates)):
        table = pl.DataFrame({"#FID": ids, "IID": ids}).hstack(pl.DataFrame(values))
        table.write_csv(folder / f"{name}.tsv", separator="\t")


def _job(task: str, path: Path) -> None:
    """The workflow's own stage, for the whole file."""
    names = ["samples", "best", "points", "histogram", "scores", "projected", "loadings", "about"]
    files = Files({name: [path.parent / name] for name in names})
    files |= {"genotypes": [path], "scan": [path.parent / "scan.npz"]}
    min_r2 = Thresholds().min_imputation_r2
    stage: Stage
    if task == "scan":
        stage = ScanGenotypes(
            kept=50_000, include_x=False, min_count=0, min_r2=min_r2, block="1of1"
        )
    else:
        config = load_config(path.parent / "config.yaml")
        stage = PrincipalComponents(config=config, count=10, min_count=0, min_r2=min_r2)
    stage.run(files, files)


if __name__ == "__main__":
    _job(sys.argv[1], Path(sys.argv[2]))
