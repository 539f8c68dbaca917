"""One genotype file's dosages, in the order of the study's people."""

from itertools import chain

import polars as pl

from strifle.config import Config
from strifle.limits import require_few_variants
from strifle.readers import locations
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.candidates import read_candidates
from strifle.readers.genotypes.variants import SCHEMA
from strifle.runner.stage import Files, Needs, Stage, taken
from strifle.store.matrices import MatrixWriter


class ExtractGenotypes(Stage):
    build: str | None = taken(lambda config: config.build if config.candidates else None)
    needs = Needs("genotypes", 1000, 4, 3_000, minutes_per_gigabyte=2)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        sets = [locations.genotype_set(path) for path in config.genotype_files]
        chosen = [sets[int(wildcards["part"])]] if wildcards else sets
        return Files(genotypes=[*dict.fromkeys(chain(*chosen))], candidates=config.candidates)

    def run(self, inputs: Files, outputs: Files) -> None:
        ids = inputs.read_table("people")["id"]
        file, wanted = open_genotypes(inputs["genotypes"][0]), None
        if inputs["candidates"]:
            wanted = read_candidates(inputs.one("candidates"), self.build)
        require_few_variants(file.count(wanted) or 0)
        variants = [pl.DataFrame(schema=SCHEMA)]
        with MatrixWriter(outputs.one("dosages"), len(ids)) as writer:
            for block in file.blocks(file.match(ids, "the cohort").rows, wanted):
                writer.append(block.dosages)
                variants.append(block.variants)
                require_few_variants(writer.rows)
        outputs.write_table("variants", pl.concat(variants))
