"""Everyone's genetic score from each prior, summed as the genotypes stream by."""

from strifle.model.prior_sums import PriorSums
from strifle.model.priors import read_prior
from strifle.readers.genotypes import open_genotypes
from strifle.runner.environment import given_threads
from strifle.runner.stage import Files, Stage
from strifle.settings.genotypes import PriorFile


class ExtractPriors(Stage):
    build: str | None
    priors: list[PriorFile]
    min_count: int

    def run(self, inputs: Files, outputs: Files) -> None:
        people = inputs.read_table("people")
        files = [open_genotypes(path) for path in inputs["genotypes"]]
        parts = []
        for listed in self.priors:
            prior = read_prior(listed.files, listed.label, self.build, **listed.layout)
            parts.append(
                prior.sums(files, people["id"], people["group"], self.min_count, given_threads())
            )
        sums = PriorSums.joined(parts)
        outputs.write_table("facts", sums.facts)
        outputs.write_table("variants", sums.variants)
        outputs.write_table("totals", sums.totals)
