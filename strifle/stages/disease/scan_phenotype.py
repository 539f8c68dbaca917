"""The sources' phenotype from their surrogates, adjusted for the covariates and components."""

import numpy as np
import polars as pl

from strifle.cohort.participants import Participants
from strifle.config import Config
from strifle.errors import collected_notes
from strifle.genome.association import Scan
from strifle.genome.families import families_of, related_pairs, with_family
from strifle.method.phenotypes import source_phenotypes
from strifle.review.design import with_design
from strifle.runner.stage import Files
from strifle.stages.phenotyping import Phenotyping
from strifle.store.biobank import save_scan
from strifle.study.labels import Labels


class ScanPhenotype(Phenotyping):
    @staticmethod
    def taken(labels: Labels, config: Config) -> Labels:
        return labels.without(config.cohort.target)

    def run(self, inputs: Files, outputs: Files) -> None:
        samples = inputs.read_table("samples")
        links = inputs.read_table("links")
        with collected_notes():  # the study gives them
            sources = self._sources(inputs, samples, links)
            everyone, covariates = self.standardised(inputs, sources)
            phenotype = source_phenotypes(everyone, self.fit)
        # A covariate's effect may differ between sources, and so may a component's meaning.
        members = np.column_stack([everyone.population == name for name in everyone.sources])
        within = [covariates * one[:, None] for one in members.T]
        scan = Scan.of(phenotype, np.hstack([members, *within]))
        scan = scan.in_file(sources.people["row"].to_numpy(), len(samples))
        save_scan(outputs, scan.with_relatives(*related_pairs(links)))

    def _sources(self, inputs: Files, samples: pl.DataFrame, links: pl.DataFrame) -> Participants:
        """Without the relatives of any other population's people, since any may be the target."""
        sources, labels = self.assembled(inputs)
        is_other = ~samples["id"].is_in(labels.people["id"].implode()).to_numpy()
        families = families_of(samples, links, int(is_other.sum()))
        own = families[sources.people["row"].to_numpy()]
        advice = "A source cannot be another population's families. Take it out of cohort.sources."
        unrelated = ~np.isin(own, families[is_other])
        sources = with_family(sources, own).only(unrelated, "unrelated to the others", advice)
        return with_design(sources, self.config.outcome.review_strata)
