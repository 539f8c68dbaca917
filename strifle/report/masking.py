"""Hiding small counts of people, and the figures from which they could be worked out.

A figure at full precision is often a fraction whose terms are counts. So a figure that rests on a
hidden count is left blank, or rounded until many counts would give it.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.participants import SEX_STEP, UNRELATED_STEP
from strifle.cohort.subgroups import MISSING
from strifle.evaluation.code_rule import FIGURES
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.performance import THRESHOLDS
from strifle.model.saved import RiskModel
from strifle.preprocessing.rare import is_small
from strifle.report import masked_counts
from strifle.report.masked_counts import mask_flow, masked_notes, stand_in
from strifle.report.masked_levels import Levels, mask_characteristics
from strifle.report.masked_terms import Terms
from strifle.review.design import ELIGIBLE_STEP

INTERVAL_COLUMNS = ["debiased", "standard_error", "ci_low", "ci_high", "p_value"]
# The figures that do not follow the prevalence, as a mean or an MSE does.
_RANKING = re.compile(r"method|auc|r2|deviance|calibration|measure|surrogates|imputation|weights")
_BOUNDS_THE_LABELS = re.compile(r"\bfolds\b|have no intervals|too few labels")
_KIN = f"{UNRELATED_STEP}$"
_OWN_STEPS = f"{SEX_STEP}|{ELIGIBLE_STEP}|{_KIN}"


class Masking:
    """`flow` is the account of the cohort, whose first population is the target.

    The other tables are masked so as to give nothing away together with these, where a study has
    them: its `characteristics`, and the SNP filter's `verdicts`.

    Attributes
    ----------
    few_labels : the populations with few labels, cases or controls. A model's intercept gives
        their prevalence, so their number of labels is hidden too.
    few_unlabelled : those whose number of people would give a hidden or small count.
    reduced : in a study `among_others`, those that lost people for a reason of this study's own.
        Another study may count the rest, and so this one counts none of them.
    """

    def __init__(
        self,
        min_count: int,
        flow: pl.DataFrame,
        characteristics: pl.DataFrame | None = None,
        verdicts: pl.DataFrame | None = None,
        among_others: bool = False,
    ) -> None:
        self.min_count = min_count
        self.target = flow["population"][0]
        self._characteristics = characteristics
        self._verdicts = verdicts
        self._among_others = among_others
        last = flow.drop_nulls("labels").unique("population", keep="last", maintain_order=True)
        self.sizes: dict[str, int] = dict(last["population", "people"].iter_rows())
        self.few_labels, self.few_unlabelled = set[str](), set[str]()
        for name, people, labels, cases in last["population", "people", "labels", "cases"].rows():
            if self.small(labels, cases or 0, labels - (cases or 0)):
                self.few_labels.add(name)
            if people - labels < min_count and (people > labels or name in self.few_labels):
                self.few_unlabelled.add(name)
        self.reduced = set[str]()
        self._fewer_labels = set[str]()
        if among_others and min_count:
            own = flow.filter(pl.col("step").str.contains(_OWN_STEPS))
            self.reduced = set(own.filter(pl.col("people_lost") > 0)["population"])
            # A target's labels are the disease's own. As a source, another study has them too.
            lost_labels = own.filter(pl.col("labels_lost") > 0, pl.col("step").str.contains(_KIN))
            self._fewer_labels = set(lost_labels["population"])
            self.few_unlabelled |= self.reduced

    def small(self, *counts: float) -> bool:
        return any(is_small(count, self.min_count) for count in counts)

    def flow(self, flow: pl.DataFrame) -> pl.DataFrame:
        return mask_flow(flow, self.min_count, self.few_unlabelled, self._secret_labels)

    @property
    def _secret_labels(self) -> set[str]:
        return self.few_labels | self._fewer_labels

    def least_group(self, population: str) -> int:
        """The fewest people for a point of a plot. Any point would tell of hidden labels."""
        return self.sizes[population] + 1 if population in self._secret_labels else self.min_count

    def effective_size(self, size: float, population: str) -> float | str | None:
        """With even weights, it is the number of labels."""
        if self.small(size):
            return stand_in(size, self.min_count)
        return None if population in self._secret_labels else size

    def figures(self, table: pl.DataFrame) -> pl.DataFrame:
        """For any table of figures that the labels went into."""
        rounded = pl.col(pl.Float64).round_sig_figs(2)
        return table.with_columns(rounded) if self.few_labels else table

    def points(self, points: Floats) -> Floats:
        """A PDF holds a plot's coordinates, and a model with no terms predicts a prevalence."""
        return np.array(_rounded(points.tolist())) if self.few_labels else points

    def metrics(self, table: pl.DataFrame) -> pl.DataFrame:
        return _blanked(self.figures(table), filter(self._follows_prevalence, table.columns))

    def phenotyping(self, found: dict[str, Any]) -> dict[str, Any]:
        if not self.few_labels:
            return found
        shown = {k: None if self._follows_prevalence(k) else _rounded(v) for k, v in found.items()}
        if "narrowing" in found:  # exactly, it would give the number of labels
            shown["narrowing"] = {more: round(v, 1) for more, v in found["narrowing"].items()}
        return shown

    def code_rule(self, table: pl.DataFrame, anchors: Iterable[str] = ()) -> pl.DataFrame:
        """`counts` has the charts by rule and label, then the people who meet it or do not.

        If other tables give the levels of an anchor, the rule's figures are sums of their cells.
        """
        rows = table.to_dicts()
        described = {column for column, _ in self._levels.people}.intersection(anchors)
        for row in rows if self.min_count else ():
            name, (*charts, meet, others) = row["population"], row["counts"]
            hidden = self.small(meet, others) or bool(described)
            decimals = masked_counts.safe_decimals(self.sizes[name])
            if self._among_others:  # one of which may be of a parent phecode
                step = float(masked_counts.round_steps(self.sizes[name], self.min_count))
                row["share"] = round(row["share"] / step) * step
            row["share"] = None if hidden else round(row["share"], decimals)
            hidden |= self.small(*charts) or name in self._secret_labels
            row |= {k: None if hidden or row[k] is None else round(row[k], 2) for k in FIGURES}
        return pl.DataFrame(rows, table.schema).drop("counts")

    def characteristics(self, table: pl.DataFrame) -> pl.DataFrame:
        table = mask_characteristics(table, self.min_count, self.few_unlabelled)
        return self._uncounted(table, pl.col("population"), ["people", "missing"])

    def _uncounted(
        self, table: pl.DataFrame, population: pl.Expr, names: list[str]
    ) -> pl.DataFrame:
        if not self.reduced:
            return table
        hidden = pl.when(population.is_in([*self.reduced])).then(pl.lit(masked_counts.MASKED))
        return table.with_columns(hidden.otherwise(name).alias(name) for name in names)

    @cached_property
    def _levels(self) -> Levels:
        """The target's."""
        table = self._characteristics
        rows = [] if table is None else table.filter(population=self.target).to_dicts()
        return Levels(rows, self.min_count, self.target in self.few_unlabelled)

    def subgroups(self, table: pl.DataFrame) -> pl.DataFrame:
        """A level's figures already rest on `min_count` labels of each kind."""
        if not self.min_count:
            return table.drop("estimated_cases")
        size = self.sizes[self.target]
        table = self._levels.subgroups(self._rough(table), size, self.target in self.few_labels)
        return self._uncounted(table, pl.lit(self.target), ["people"])

    def thresholds(self, table: pl.DataFrame) -> pl.DataFrame:
        """One is left out if few cases or controls lie beyond it, or between it and another."""
        counts: dict[float, Floats] = {}
        for threshold in sorted(table["threshold"], key=THRESHOLDS.index):
            own = table.filter(threshold=threshold)["counts"][0].to_numpy()
            gaps = np.abs([own, *(own - other for other in counts.values())])
            if self.target not in self.few_labels and not self.small(*gaps.ravel()):
                counts[threshold] = own
        kept = self._rough(table.filter(pl.col("threshold").is_in([*counts]))).drop("counts")
        # Such shares would give the number of people.
        return _blanked(kept, with_limits("flagged") * (self.target in self.few_unlabelled))

    def genetic_effects(self, table: pl.DataFrame) -> pl.DataFrame:
        """An odds ratio gives its 2×2 table, roughly."""
        few = [
            self.small(*np.abs(own)) or self.target in self.few_labels
            for own in table["counts"].to_list()
        ]
        figures = pl.when(~pl.Series(few, dtype=pl.Boolean)).then(pl.col(pl.Float64))
        return self._rough(table).with_columns(figures.name.keep()).drop("counts")

    def calibration(self, curves: pl.DataFrame) -> pl.DataFrame:
        return curves.clear() if self.target in self.few_labels else self._rough(curves)

    def differences(self, table: pl.DataFrame) -> pl.DataFrame:
        """An exact share would give the number of people with a value."""
        if not self.min_count:
            return table
        here = pl.col("here")
        rounded = pl.when(here.abs() > 1).then(here.round_sig_figs(3)).otherwise(here.round(2))
        return table.with_columns(pl.col("difference").round(1), here=rounded)

    def _rough(self, table: pl.DataFrame) -> pl.DataFrame:
        digits = 2 if self.target in self.few_unlabelled else 3
        rounded = pl.col(pl.Float64).exclude("estimated_cases").round_sig_figs(digits)
        return table.with_columns(rounded) if self.min_count else table

    def _follows_prevalence(self, name: str) -> bool:
        return self.target in self.few_labels and not _RANKING.match(name)

    def transfer(self, transfer: dict[str, Any]) -> dict[str, Any]:
        sources = {}
        for name, source in transfer["sources"].items():
            size, ratio = source["effective_sample_size"], source["density_ratio"]
            blanks = {k: None for k in source if "loss" in k and self._follows_prevalence(k)}
            sources[name] = (_rounded(source) if self.few_labels else source) | blanks
            sources[name] |= {
                "effective_sample_size": self.effective_size(size, name),
                # Its penalty and threshold are formulas of the numbers of people.
                "density_ratio": _rounded(ratio) if self.min_count else ratio,
            }
        sizes = (source["effective_sample_size"] for source in sources.values())
        total = sum((size for size in sizes if isinstance(size, int | float)), 0.0)
        used = transfer["use_source"]
        return {"use_source": used, "effective_sample_size": total, "sources": sources}

    @cached_property
    def _terms(self) -> Terms:
        found: dict[str, set[str]] = {}
        for column, level in self._levels.people:
            found.setdefault(column, set()).add(level)
        guarded = {column for column, _ in self._levels.hidden if None not in found[column]}
        shares = {column for column in guarded if found[column] <= {"0", "1", MISSING}}
        size = self.sizes[self.target]
        variants = set()
        if self._verdicts is not None:
            few = masked_counts.rare_variants(self._verdicts, self.target, size, self.min_count)
            variants = set(self._verdicts["variant"].filter(few))
        return Terms(self.min_count, size, shares, guarded - shares, variants)

    def model(self, model: RiskModel, sd: Floats) -> RiskModel:
        """A column's spread is already rounded, and rests on groups of at least `min_count`."""
        if not self.min_count:
            return model
        weighted = any(term.coefficient for term in model.covariates) or len(model.variant_table())
        changes: dict[str, Any] = {}
        # With no term, the intercept is the labels' mean. With a few, it may be a group's.
        if self.few_labels and not weighted:
            changes["intercept"] = _rough_intercept(model.intercept, model.family)
        elif self.target in self.few_labels and model.family != "gaussian":
            changes["intercept"] = round(model.intercept, 2)
        if model.score_distribution:
            changes["score_distribution"] = model.score_distribution.rounded()
        return self._terms.model(model.model_copy(update=changes), sd)

    def line(self, line: tuple[float, float], family: str) -> tuple[float, float]:
        """A recalibration's intercept and slope, which exactly would give the prevalence."""
        intercept, slope = line
        return (_rough_intercept(intercept, family), _rounded(slope)) if self.few_labels else line

    def coefficients(self, table: pl.DataFrame) -> pl.DataFrame:
        if not self.min_count:
            return table
        digits = 2 if self.target in self.few_unlabelled else 3
        table = table.with_columns(self._terms.estimates(table, digits))
        # That there are intervals at all shows that there are 10 cases.
        return _blanked(table, INTERVAL_COLUMNS if self.target in self.few_labels else [])

    def variants(self, verdicts: pl.DataFrame) -> pl.DataFrame:
        for name, size in self.sizes.items():
            secret = name in self.few_unlabelled
            verdicts = masked_counts.variants(verdicts, name, size, self.min_count, secret)
        return verdicts

    def screen(self, leads: pl.DataFrame) -> pl.DataFrame:
        """The scan has left out the variants with few carriers."""
        return leads.rename({"id": "variant"}).with_columns(pl.col(pl.Float64).round(2))

    def matched_codes(self, matched: pl.DataFrame) -> pl.DataFrame:
        return masked_counts.matched_codes(matched, self.min_count)

    def discovered_codes(self, codes: pl.DataFrame) -> pl.DataFrame:
        everyone = sum(self.sizes.values())
        secret = bool(self.few_unlabelled)
        return masked_counts.discovered_codes(codes, everyone, self.min_count, secret)

    def notes(self, notes: list[str]) -> list[str]:
        kept = [n for n in notes if not (self.few_labels and _BOUNDS_THE_LABELS.search(n))]
        return masked_notes(kept, self.min_count) + [
            f"{name} has fewer than {self.min_count} labels, cases or controls. Figures that would "
            "tell how many are rounded or left out here. They are all in unmasked/report.html."
            for name in sorted(self.few_labels)
        ]

    def provenance(self, provenance: dict[str, Any], id_list: Path | None) -> dict[str, Any]:
        """A file's size counts its rows, and a short list of IDs can be found from its checksum."""
        files = [dict(file) for file in provenance["files"]]
        for file in files:
            if id_list and file["name"] == id_list.name:
                file.update(bytes=None, sha256="")
            elif self.min_count:
                file.update(bytes=None)
        return provenance | {"files": files}


def _blanked(table: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    return table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in columns)


def _rough_intercept(intercept: float, family: str) -> float:
    return float(_rounded(intercept)) if family == "gaussian" else round(intercept, 1)


def _rounded(value: Any) -> Any:
    """Every fraction in it, to two significant digits."""
    if isinstance(value, dict):
        return {key: _rounded(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_rounded(one) for one in value]
    return float(f"{value:.2g}") if isinstance(value, float) else value
