"""The memory that each job asks for and uses, with a scan and a prior of a million variants."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.shared.admixed import Design, config_for, write_study
from benchmarks.shared.genomes import write_genome
from benchmarks.shared.measure import STRIFLE, show

PEOPLE, VARIANTS = (8000, 80_000), 1_000_000
_ASKED = re.compile(r"^\s+log: (\S+)$.*?resources: .*?\bmem_mb=(\d+)", re.MULTILINE | re.DOTALL)


def run(folder: Path) -> None:
    for people in PEOPLE:
        shutil.rmtree(study := folder / "study", ignore_errors=True)
        study.mkdir()
        _write(study, people)
        subprocess.run([*STRIFLE, "run", study / "config.yaml"], check=True, capture_output=True)
        size = (study / "results/summary/models/stack_plus.json").stat().st_size
        print(f"{people:,} people. The model takes {size / 1e6:.1f} MB.\n")
        show(asked_and_used(study / "results").to_dicts())


def asked_and_used(output: Path) -> pl.DataFrame:
    """For each rule, its job that came closest to its request."""
    rows = []
    for log, asked in _ASKED.findall((output / "logs/snakemake.log").read_text()):
        (used,) = re.findall(r"Peak memory: (\d+)", (output / log).read_text())
        rule = Path(log).parts[1].removesuffix(".log")
        rows.append({"rule": rule, "MB asked": int(asked), "MB used": int(used)})
    found = pl.DataFrame(rows).with_columns(share=(pl.nth(2) / pl.nth(1)).round(2))
    return found.sort("share", descending=True).unique("rule", maintain_order=True)


def _write(folder: Path, people: int) -> None:
    """The cohort is that of a study with few variants, and its genotypes are then replaced."""
    ids = write_study(folder, Design(people // 5, people - people // 5, variants=50), 0).people[
        "id"
    ]
    variants = write_genome(folder / "genome.bed", people, VARIANTS, groups=(1, 4))
    (folder / "genome.fam").write_text("".join(f"{one} {one} 0 0 0 -9\n" for one in ids))
    weights = np.random.default_rng(0).normal(0, 1e-3, VARIANTS).round(9)
    prior = variants.drop("frequency").with_columns(weight=weights)
    prior.write_csv(folder / "prior.tsv", separator="\t")
    config = config_for(pcs=10, screen=2000) | {"priors": ["prior.tsv"]}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
