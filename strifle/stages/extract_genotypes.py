"""One genotype file's dosages, in the order of the study's people."""

import polars as pl

from strifle.errors import InputError
from strifle.readers.genotypes import open_genotypes
from strifle.stages.dosages import DosageWriter
from strifle.stages.job import Job


def run(job: Job) -> None:
    ids = pl.read_parquet(job.input("people"))["id"]
    file = open_genotypes(job.input("genotypes"))
    variants = []
    with DosageWriter(job.output("dosages"), len(ids)) as writer:
        for block in file.blocks(file.match(ids, "the cohort").rows):
            writer.append(block.dosages)
            variants.append(block.variants)
    if not variants:
        raise InputError(f"{file.path} has no variants. Check how it was made.")
    pl.concat(variants).write_parquet(job.output("variants"))
