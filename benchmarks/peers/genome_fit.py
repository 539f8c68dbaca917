"""From genotypes to weights at 23,000 × 60,000, beside plink2 with VIPRS and with LDpred2-auto."""

import os
import re
from pathlib import Path

import yaml

from benchmarks.peers import polygenic_tools as tools
from benchmarks.shared.linked import (
    KINDS,
    Disease,
    Sizes,
    config_for,
    draw_disease,
    write_biobank,
    write_cohorts,
)
from benchmarks.shared.linked_rivals import CODE_RULE
from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.mosaics import hapmap_panel

_LINKAGE = ["gather_ancestry", "measure_linkage"]
_SUMS = ["genome_phenotype", "sum_genotypes"]
_FIT = ["fit_genome", "score_genome"]


def run(folder: Path) -> None:
    """No call is missing, which is plink2's quickest case."""
    if not {"BIGSNPR_RSCRIPT", "VIPRS_BIN", "STRIFLE_TEST_DATA"} <= os.environ.keys():
        print("Absent: BIGSNPR_RSCRIPT, VIPRS_BIN or STRIFLE_TEST_DATA is not set.")
        return
    write_biobank(folder, hapmap_panel(66_000), Sizes(new=4, outside=4, missing=0))
    people = draw_disease(folder, Disease(KINDS["middling"], 1))
    write_cohorts(folder, people, charts=100)
    (folder / "config.yaml").write_text(yaml.safe_dump(config_for(folder, whole_genome=True)))
    for row in _ours(folder):
        show([row])

    genotypes = folder / "study.bed"
    results = folder / "gwas.tsv"
    gwas = tools.gwas(genotypes, people["study"].filter(group="EUR"), CODE_RULE, results).cpu
    linkage = tools.viprs_linkage(genotypes, people["study"], folder / "viprs")
    fit = min(tools.viprs_weights(folder / "viprs", results, folder / "fit").cpu for _ in range(2))
    show([_row("plink2 and VIPRS, CPU seconds", gwas, linkage, fit)])
    linkage = tools.ldpred2_linkage(genotypes, people["study"], folder / "linkage.rds").cpu
    fit = tools.ldpred2_weights(folder / "linkage.rds", results, folder / "weights.tsv").cpu
    show([_row("plink2 and LDpred2-auto, CPU seconds", gwas, linkage, fit)])


def _ours(folder: Path) -> list[dict[str, str]]:
    """On one core, where the time that passes is at least the CPU time of all its processes."""
    core = str(min(os.sched_getaffinity(0)))
    command = ["taskset", "--cpu-list", core, *STRIFLE, "run", folder / "config.yaml", "--until"]
    cost_of(*command, "genome")  # compiles the kernels
    cost_of("rm", "-r", folder / "results")
    before = cost_of(*command, "extract").seconds
    whole = cost_of(*command, "genome").seconds
    jobs = [job_seconds(folder / "results/logs", rules) for rules in (_SUMS, _LINKAGE, _FIT)]
    commands = {"strifle run --until genome": f"{whole:.1f}"}
    commands["and before it --until extract, with kinship and components"] = f"{before:.1f}"
    return [_row("strifle's jobs, seconds", *jobs), commands]


def job_seconds(logs: Path, rules: list[str]) -> float:
    own = (path for path in logs.rglob("*.log") if {path.stem, path.parent.name} & set(rules))
    return sum(float(re.findall(r"Finished in (\S+) s", path.read_text())[0]) for path in own)


def _row(name: str, gwas: float, linkage: float, fit: float) -> dict[str, str]:
    parts = {"sums": gwas, "linkage": linkage, "fit": fit, "in all": gwas + linkage + fit}
    return {"": name} | {part: f"{seconds:.1f}" for part, seconds in parts.items()}
