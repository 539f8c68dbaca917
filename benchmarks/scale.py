"""A whole run without the evaluation, every method, on 2 cores."""

import shutil
from pathlib import Path

from benchmarks.measure import STRIFLE, cost_of, show
from benchmarks.studies import seconds_by_job, write_config, write_study
from strifle.method.catalog import METHODS
from strifle.simulation.biobank import Size

SIZES = [
    Size(475, 14_525, 5_685, 229_315, snps=2_000),
    Size(950, 29_050, 11_370, 458_630, snps=2_000),
    Size(95, 2_905, 1_137, 50_242, snps=10_000),
]
EVERY_SNP = {"min_call_rate": 0.5, "min_maf": 0, "max_correlation": 1}


def run(folder: Path) -> None:
    rows, study = [], folder / "study"
    for size in SIZES:
        write_study(study, size)
        genotypes = {"path": "synthetic/genotypes.bed", **EVERY_SNP}
        config = write_config(
            study, genotypes=genotypes, evaluation={"repeats": 0}, methods=[*METHODS]
        )
        cost, jobs = cost_of(*STRIFLE, "run", config, "--cores", 2), seconds_by_job(study)
        target = size.target_labelled + size.target_unlabelled
        slowest = sorted(jobs, key=jobs.__getitem__, reverse=True)[:3]
        rows.append(
            {
                "people": f"{target + size.source_labelled + size.source_unlabelled:,}",
                "target": f"{target:,}",
                "labels": f"{size.target_labelled + size.source_labelled:,}",
                "SNPs": f"{size.snps:,}",
                "seconds": f"{cost.seconds:.0f}",
                "peak GB": f"{cost.gigabytes:.1f}",
                "slowest jobs": ", ".join(f"{job} {jobs[job]:.0f} s" for job in slowest),
            }
        )
        shutil.rmtree(study)
    show(rows)
