"""All that the report speaks of. It holds only what is already masked."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from strifle.evaluation.comparison import best_method, measures_in, recommended
from strifle.method.catalog import first_borrowing
from strifle.method.pipeline import Borrowing
from strifle.report.tables import unmasked


@dataclass(frozen=True)
class Results:
    config: dict[str, Any]
    disease: str
    within: str  # the horizon in words, or nothing
    anchors: str  # their names, or nothing
    flow: pl.DataFrame  # as in cohort.tsv
    verdicts: pl.DataFrame
    covariates: int
    surrogates: int
    components: list[str]  # the covariates that are principal components
    markers: int | None  # how many variants those were computed from, unless the user gave them
    scan: dict[str, Any]  # tested, inflation, chosen, significant and weakest; empty with no scan
    transfer: dict[str, Any]
    mixing: dict[str, dict[str, Any]]  # by method
    borrowed: pl.DataFrame
    prior_variants: dict[str, tuple[int, int]]  # how many of each were used, and are listed
    coefficients: pl.DataFrame
    metrics: pl.DataFrame | None  # None if accuracy was not measured
    code_rule: pl.DataFrame  # with no rows if there is no anchor
    phenotyping: dict[str, Any] | None
    effective_labels: dict[str, float | str | None]  # by population, if the charts have weights
    discovered: pl.DataFrame | None
    provenance: dict[str, Any]
    notes: list[str]
    tables: dict[str, pl.DataFrame]  # the characteristics, and those of `assess`
    genome: dict[str, Any] = field(default_factory=dict)  # as in genome.json, if there is one
    unadjusted: str = ""  # why ancestry may explain what the variants add, or nothing
    lacks_rule: bool = False  # whether the code rule's model was not saved
    masked: bool = False  # whether small counts are hidden: not in the owner's copy
    # Never shown. It is judged by, so that masking cannot change which model is chosen.
    exact_metrics: pl.DataFrame | None = None

    @property
    def primary(self) -> str:
        return str(self.config["methods"][0])

    @property
    def best(self) -> str:
        """Of the methods."""
        return self.primary if self.exact_metrics is None else best_method(self.exact_metrics)

    @property
    def choice(self) -> str | None:
        """A method, a rival or nothing. With no accuracy to go by, it is the first method."""
        return self.primary if self.exact_metrics is None else recommended(self.exact_metrics)

    @property
    def borrower(self) -> Borrowing | None:
        """The method of which `borrowed` tells."""
        return first_borrowing(self.config["methods"])

    @property
    def has_genome_score(self) -> bool:
        return bool(self.genome.get("is_used"))

    @property
    def family(self) -> str:
        return str(self.config["outcome"]["family"])

    @property
    def measures(self) -> list[str]:
        """The one that conclusions rest on comes first."""
        return [] if self.metrics is None else measures_in(self.metrics)

    def count(self, total: str, step: int = -1, population: str | None = None) -> int | None:
        """The people, labels or cases after a step, unless masked. By default, the target's."""
        steps = self.flow.filter(population=population or self.config["cohort"]["target"])
        return unmasked(steps[total][step])

    def accuracy(self, method: str) -> dict[str, Any] | None:
        rows = [] if self.metrics is None else self.metrics.filter(method=method).to_dicts()
        return rows[0] if rows else None

    def selected(self, method: str) -> int:
        return int((self.coefficients.filter(method=method)["estimate_raw"] != 0).sum())
