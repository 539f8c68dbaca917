"""Everyone's genetic score from each prior, summed as the genotypes stream by."""

from itertools import chain

import polars as pl

from strifle.config import Config
from strifle.model.priors import read_prior
from strifle.readers.genotypes import genotype_set, open_genotypes
from strifle.runner.environment import given_threads
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.genotypes import PriorFile


class ExtractPriors(Stage):
    target: str = taken(lambda config: config.cohort.target)
    build: str | None = taken(lambda config: config.build)
    priors: list[PriorFile] = taken(lambda config: config.priors)
    names: list[str] = taken(lambda config: [prior.label for prior in config.priors])
    min_count: int = taken(lambda config: config.report.min_count)

    @staticmethod
    def wanted(config: Config) -> bool:
        return bool(config.priors)

    @staticmethod
    def reads(config: Config, **wildcards: str) -> Files:
        genotypes = config.genotype_files if config.priors else []
        return Files(
            priors=[path for prior in config.priors for path in prior.files],
            genotypes=genotypes,
            companions=[*chain(*map(genotype_set, genotypes))],
        )

    def run(self, inputs: Files, outputs: Files) -> None:
        people, files = inputs.read_table("people"), [*map(open_genotypes, inputs["genotypes"])]
        in_target = (people["population"] == self.target).to_numpy()
        scores, accounts = {}, []
        for listed, name in zip(self.priors, self.names, strict=True):
            prior = read_prior(listed.files, name, self.build, **listed.layout)
            scores[name], account = prior.genetic_scores(
                files, people["id"], in_target, self.min_count, given_threads()
            )
            accounts.append(account.with_columns(prior=pl.lit(name)))
        outputs.write_table("scores", pl.DataFrame(scores))
        outputs.write_table("variants", pl.concat(accounts))
