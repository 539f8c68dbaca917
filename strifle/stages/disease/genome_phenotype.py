"""Every population's phenotype from before the target's charts, for the genome-wide fit."""

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.config import Config
from strifle.errors import collected_notes, listing, note
from strifle.genome.families import families_of, related_pairs, with_family
from strifle.genome.polygenic.folds import adjusted, dealt
from strifle.limits import LEAST_FOR_LINKAGE, require_linkage_in
from strifle.method.phenotypes import everyones_phenotypes
from strifle.method.study import Everyone
from strifle.review.design import with_design
from strifle.runner.stage import Files
from strifle.stages.phenotyping import Phenotyping
from strifle.store.polygenic import Phenotypes, save_phenotypes
from strifle.study.labels import Labels

_MANY_LABELS = 1000


class GenomePhenotype(Phenotyping):
    target: str

    @staticmethod
    def taken(labels: Labels, config: Config) -> Labels:
        """A few charts add next to nothing here, and each round would read the genotypes again."""
        target = config.cohort.target
        own = labels.people.filter(population=target)["outcome"]
        is_many = own.count() >= min(_MANY_LABELS, len(own) / 2)
        if not config.anchored:
            is_many |= 3 * own.count() >= labels.people["outcome"].count()
        return labels.unread(None if is_many else target)

    def run(self, inputs: Files, outputs: Files) -> None:
        samples = inputs.read_table("samples")
        links = inputs.read_table("links")
        with collected_notes():  # the study gives them
            study, _ = self.assembled(inputs)
            places = study.people["row"].to_numpy()
            families = families_of(samples, links, len(study.people.filter(population=self.target)))
            study = with_family(study, families[places])
            study = with_design(study, self.config.outcome.review_strata)
            everyone, covariates = self.standardised(inputs, study)
            phenotype = everyones_phenotypes(everyone, self.fit)
        places = study.people["row"].to_numpy()
        folds = dealt(families, samples["group"].to_numpy().astype(str), self.fit.seed)
        weights = everyone.censoring_weights(np.arange(len(places)))
        shared = (np.load(inputs.one("ancestry")), folds, related_pairs(links))
        groups = self._groups(study.people, samples)
        residuals = {}
        for name in groups:
            own = (everyone.population == name) & ~np.isnan(phenotype) & (weights > 0)
            data = (places[own], phenotype[own], weights[own], covariates[own])
            found = adjusted(*data, *shared, self._labels(everyone, name))
            if found:
                residuals[name] = found
        if not residuals:  # which is no stop, since `strifle review` must draw the first charts
            note(
                "Too few people have a label, or an anchor, to fit the whole genome. No model has "
                "its score."
            )
        save_phenotypes(outputs, Phenotypes(folds, groups, residuals))

    def _labels(self, everyone: Everyone, population: str) -> Floats | None:
        """Those that show the variance of an outcome that is not binary."""
        if self.fit.family == "binomial":
            return None
        own = everyone.y[everyone.rows(population)]
        return own if len(own) >= LEAST_FOR_LINKAGE else everyone.y[~np.isnan(everyone.y)]

    def _groups(self, people: pl.DataFrame, samples: pl.DataFrame) -> dict[str, str]:
        """Of the populations that have linkage, the target first."""
        known = people[["population", "group"]].unique("population")
        known = known.join(samples.group_by("group").len(), "group")
        known = known.sort(pl.col("population") != self.target, "population")
        few = known.filter(pl.col("len") < LEAST_FOR_LINKAGE)["population"]
        require_linkage_in(len(people.filter(population=self.target)))
        if len(few):
            note(f"Too small for the fit of the whole genome, and left out of it: {listing(few)}.")
        return dict(known.filter(pl.col("len") >= LEAST_FOR_LINKAGE).drop("len").iter_rows())
