"""The genome-wide fit to a small linked biobank, in memory, for thousands of phenotypes."""

from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.genome.polygenic.fit import GenomeFit, fit_genome
from strifle.genome.polygenic.folds import adjusted, dealt, fold_sums
from strifle.genome.polygenic.linkage import Group, regions
from strifle.genome.polygenic.outside import fitted_to_linkage
from strifle.genome.polygenic.studies import Study
from strifle.readers.genotypes import open_genotypes
from strifle.settings.preprocessing import Thresholds

POPULATIONS = ("AFR", "EUR")
NO_RELATIVES = (np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


class LinkedFits:
    """The true share of African ancestry stands for the components."""

    def __init__(self, biobank: Path) -> None:
        self.biobank = biobank
        self.people = pl.read_parquet(biobank / "study.parquet")
        self.file = open_genotypes(biobank / "study.bed")
        self.places = np.arange(len(self.people))
        self.ancestry = self.people[["african"]].to_numpy()
        self.rows = {name: np.flatnonzero(self.people["group"] == name) for name in POPULATIONS}
        groups = [
            Group.of(name, len(self.people), rows, self.ancestry[rows])
            for name, rows in self.rows.items()
        ]
        self.regions = list(regions(self.file.stream(), groups, Thresholds(), 0))
        self.common = pl.concat(region.variants for region in self.regions)
        self.records = self.file.listed(None)[self.common["place"]]
        self.folds: Indices = dealt(self.places, self.people["group"].to_numpy().astype(str), 1)

    def populations(self, phenotype: Floats) -> list[Study]:
        covariates = self.people["age", "male", "african"].to_numpy()
        shared = (self.ancestry, self.folds, NO_RELATIVES, None)
        studies = []
        for k, (name, rows) in enumerate(self.rows.items()):
            own = adjusted(rows, phenotype[rows], np.ones(len(rows)), covariates[rows], *shared)
            sums = None
            if own:
                means = self.common[[f"mean:{name}"]].fill_null(0).to_numpy()
                stream = self.file.stream(self.records)
                sums = fold_sums(stream, self.places, self.folds, [own], means)[:, 0].T
            linkage = [region.correlations[k] for region in self.regions]
            sd = self.common[f"sd:{name}"].to_numpy().astype(np.float32)
            studies.append(Study.of_population(name, name, linkage, sd, own, sums))
        return studies

    def z_of(self, gwas: pl.DataFrame) -> Floats:
        """For the common variants, from the results of `linear_gwas`."""
        both = self.common.join(
            gwas, left_on="id", right_on="ID", how="left", maintain_order="left"
        )
        return np.where(both["sd:EUR"] > 0, both["T_STAT"].to_numpy(), np.nan)

    def outside(self, z: Floats, source: Study, people: float) -> Study:
        parts = list(map(fitted_to_linkage, np.split(z, source.ends[:-1]), source.linkage))
        fitted = np.concatenate([part.z for part in parts])
        linkage = [part.linkage for part in parts]
        return Study.of_gwas("outside", source.group, linkage, source.sd, fitted, people)

    def fit(self, studies: list[Study]) -> GenomeFit:
        return fit_genome(studies, np.ones(len(self.common), dtype=bool), seed=1)

    def new_scores(self, fit: GenomeFit) -> Floats:
        weights = fit.held_out.mean(axis=1, keepdims=True) * np.float32(fit.multiple)
        parts = []
        for calls in open_genotypes(self.biobank / "new.bed").stream(self.records):
            own, weights = np.split(weights, [len(calls)])
            parts.append(calls.transposed_times(calls.tally().means, own)[:, 0])
        return np.asarray(np.sum(parts, axis=0), dtype=float)
