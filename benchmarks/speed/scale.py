"""Large studies without the evaluation, on 2 cores."""

import shutil
from pathlib import Path

from benchmarks.shared.measure import show
from benchmarks.shared.studies import run_afresh, seconds_by_job, write_config, write_study
from strifle.method.catalog import METHODS
from strifle.simulation.biobank import Size

SIZES = [Size(950, 29_050, 11_370, 458_630, snps=2_000), Size(95, 2_905, 1_137, 50_242, 10_000)]
EVERY_SNP = {"min_call_rate": 0.5, "min_maf": 0, "max_correlation": 1}
OTHERS = [name for name in METHODS if name != "stack_plus"]


def run(folder: Path) -> None:
    study = folder / "study"
    runs = {"without Stack+": OTHERS, "with Stack+": [*METHODS]}

    def config(methods: list[str]) -> Path:
        genotypes = {"path": "synthetic/genotypes.bed", **EVERY_SNP}
        return write_config(study, genotypes=genotypes, evaluation={"repeats": 0}, methods=methods)

    write_study(study, Size(95, 705, 400, 800, snps=300))
    run_afresh(config(OTHERS))  # compiles the kernels
    for size in SIZES:
        shutil.rmtree(study)
        write_study(study, size)
        rows = []
        for name, methods in runs.items():
            cost, jobs = run_afresh(config(methods)), seconds_by_job(study)
            seconds = {"all": cost.seconds} | {k: jobs[k] for k in ("density_ratio", "intervals")}
            rows.append(
                {"": name, "peak GB": f"{cost.gigabytes:.1f}"}
                | {part: f"{taken:.0f} s" for part, taken in seconds.items()}
            )
        print(f"{size}:\n")
        show(rows)
