"""One genotype file's dosages, in the order of the study's people."""

import polars as pl

from strifle.limits import require_few_variants
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.variants import SCHEMA
from strifle.stages.job import Job
from strifle.stages.matrices import MatrixWriter


def run(job: Job) -> None:
    ids = pl.read_parquet(job.input("people"))["id"]
    file, wanted = open_genotypes(job.input("genotypes")), None
    if job.inputs["candidates"]:
        wanted = read_candidates(job.input("candidates"), job.settings["build"])
    require_few_variants(file.count(wanted) or 0)
    variants = [pl.DataFrame(schema=SCHEMA)]
    with MatrixWriter(job.output("dosages"), len(ids)) as writer:
        for block in file.blocks(file.match(ids, "the cohort").rows, wanted):
            writer.append(block.dosages)
            variants.append(block.variants)
            require_few_variants(writer.rows)
    pl.concat(variants).write_parquet(job.output("variants"))
