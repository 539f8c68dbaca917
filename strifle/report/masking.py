"""Hiding small counts of people, and the figures from which they could be worked out.

A figure at full precision is often a fraction whose terms are counts. So a figure that rests on a
hidden count is left blank, or rounded until many counts would give it.
"""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.subgroups import MISSING
from strifle.errors import CELLS_IN_A_NOTE, PEOPLE_IN_A_NOTE, RARE_CELL_IN_A_NOTE
from strifle.evaluation.code_rule import FIGURES
from strifle.evaluation.metrics import with_limits
from strifle.evaluation.thresholds import THRESHOLDS
from strifle.model.saved import RiskModel
from strifle.preprocessing.rare import LEAST_FOR_TEXT, few_carriers, is_small
from strifle.report.masked_flow import MASKED, mask_steps, stand_in
from strifle.report.masked_levels import Levels
from strifle.report.masked_terms import Terms

INTERVAL_COLUMNS = ["debiased", "standard_error", "ci_low", "ci_high", "p_value"]
_MOST_CODES = 100
# The figures that do not follow the prevalence, as a mean or an MSE does.
_RANKING = re.compile(r"method|auc|r2|deviance|calibration|measure|surrogates|imputation|weights")
_BOUNDS_THE_LABELS = re.compile(r"\bfolds\b|have no intervals|too few labels")


class Masking:
    """`flow` is the account of the cohort, whose first population is the target.

    The other tables are masked so as to give nothing away together with these, where a study has
    them: its `characteristics`, and the SNP filter's `verdicts`.

    Attributes
    ----------
    few_labels : the populations with few labels, cases or controls. A model's intercept gives
        their prevalence, so their number of labels is hidden too.
    few_unlabelled : those whose number of people would give a hidden or small count.
    """

    def __init__(
        self,
        min_count: int,
        flow: pl.DataFrame,
        characteristics: pl.DataFrame | None = None,
        verdicts: pl.DataFrame | None = None,
    ) -> None:
        self.min_count = min_count
        self.target = flow["population"][0]
        self._characteristics = characteristics
        self._verdicts = verdicts
        last = flow.drop_nulls("labels").unique("population", keep="last", maintain_order=True)
        self.sizes: dict[str, int] = dict(last["population", "people"].iter_rows())
        self.few_labels, self.few_unlabelled = set[str](), set[str]()
        for name, people, labels, cases in last["population", "people", "labels", "cases"].rows():
            if self.small(labels, cases or 0, labels - (cases or 0)):
                self.few_labels.add(name)
            if people - labels < min_count and (people > labels or name in self.few_labels):
                self.few_unlabelled.add(name)

    def small(self, *counts: float) -> bool:
        return any(is_small(count, self.min_count) for count in counts)

    def hidden(self, count: float) -> str:
        return stand_in(count, self.min_count)

    def flow(self, flow: pl.DataFrame) -> pl.DataFrame:
        if not self.min_count:
            return flow
        rows = flow.to_dicts()
        for name in flow["population"].unique():
            secrets = ["people"] if name in self.few_unlabelled else []
            secrets += ["labels", "cases"] if name in self.few_labels else []
            mask_steps([row for row in rows if row["population"] == name], self.min_count, secrets)
        texts = [{k: v if v is None else str(v) for k, v in row.items()} for row in rows]
        return pl.DataFrame(texts, dict.fromkeys(flow.columns, pl.String))

    def least_group(self, population: str) -> int:
        """The fewest people for a point of a plot. Any point would tell of hidden labels."""
        return self.sizes[population] + 1 if population in self.few_labels else self.min_count

    def effective_size(self, size: float, population: str) -> float | str | None:
        """With even weights, it is the number of labels."""
        if self.small(size):
            return self.hidden(size)
        return None if population in self.few_labels else size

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
            row["share"] = None if hidden else round(row["share"], self._decimals(name))
            hidden |= self.small(*charts) or name in self.few_labels
            row |= {k: None if hidden or row[k] is None else round(row[k], 2) for k in FIGURES}
        return pl.DataFrame(rows, table.schema).drop("counts")

    def characteristics(self, table: pl.DataFrame) -> pl.DataFrame:
        if not self.min_count:
            return table.drop("parts")
        rows = table.to_dicts()
        for name in table["population"].unique():
            own = [row for row in rows if row["population"] == name]
            secret = name in self.few_unlabelled
            hidden = Levels(own, self.min_count, secret).hidden
            for row in own:
                for total, level in (("people", row["level"]), ("missing", MISSING)):
                    is_hidden = (row["characteristic"], level) in hidden
                    row[total] = self.hidden(row[total]) if is_hidden else str(row[total])
                if secret or not row["people"].isdigit():
                    row["percent"] = None
        schema = {**table.schema, "people": pl.String(), "missing": pl.String()}
        return pl.DataFrame(rows, schema).drop("parts")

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
        secret = self.target in self.few_unlabelled
        hidden = self._levels.in_subgroups(table, self.sizes[self.target], secret)
        rows = []
        for (column,), own in self._rough(table).group_by("subgroup", maintain_order=True):
            covering = pl.Series([(column, level) in hidden["cases"] for level in own["level"]])
            for row in self._without_telling_means(own, covering).to_dicts():
                cell = (column, row["level"])
                people = row["people"]
                row["people"] = self.hidden(people) if cell in hidden["people"] else str(people)
                for total in (name for name in ("labels", "cases") if row[name] is not None):
                    is_hidden = cell in hidden[total] or self.target in self.few_labels
                    row[total] = MASKED if is_hidden else str(row[total])
                rows.append(row)
        schema = {**table.schema, **dict.fromkeys(hidden, pl.String())}
        return pl.DataFrame(rows, schema).drop("estimated_cases")

    def _without_telling_means(self, levels: pl.DataFrame, covering: pl.Series) -> pl.DataFrame:
        """The other levels' prevalences would give the cases of those that have no figures."""
        cases = levels["estimated_cases"].fill_null(0)
        kinds = (cases, levels["people"] - cases)
        bare = ~levels["enough_labels"]
        for blank in (bare, bare | covering, bare | True):
            if not self.small(*(abs(float(kind.filter(blank).sum())) for kind in kinds)):
                break
        means = (column for column in levels if column.name.startswith(("mean_", "mse")))
        return levels.with_columns(column.set(blank, None) for column in means)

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
        variants = set()
        if self._verdicts is not None:
            few = self._few_carriers(self._verdicts, self.target)
            variants = set(self._verdicts["variant"].filter(few))
        return Terms(self.min_count, self.sizes[self.target], shares, guarded - shares, variants)

    def model(self, model: RiskModel, sd: Floats) -> RiskModel:
        """A column's spread is already rounded, and rests on groups of at least `min_count`."""
        if not self.min_count:
            return model
        weighted = any(term.coefficient for term in model.covariates) or len(model.variant_table())
        changes: dict[str, Any] = {}
        # With no term, the intercept is the labels' mean. With a few, it may be a group's.
        if self.few_labels and not weighted:
            gaussian = model.family == "gaussian"
            changes["intercept"] = (
                _rounded(model.intercept) if gaussian else round(model.intercept, 1)
            )
        elif self.target in self.few_labels and model.family != "gaussian":
            changes["intercept"] = round(model.intercept, 2)
        if model.score_distribution:
            changes["score_distribution"] = model.score_distribution.rounded()
        return self._terms.model(model.model_copy(update=changes), sd)

    def coefficients(self, table: pl.DataFrame) -> pl.DataFrame:
        if not self.min_count:
            return table
        digits = 2 if self.target in self.few_unlabelled else 3
        table = table.with_columns(self._terms.estimates(table, digits))
        # That there are intervals at all shows that there are 10 cases.
        return _blanked(table, INTERVAL_COLUMNS if self.target in self.few_labels else [])

    def _few_carriers(self, verdicts: pl.DataFrame, population: str) -> pl.Series:
        called = (verdicts[f"call_rate_{population}"] * self.sizes[population]).round()
        frequency = verdicts[f"frequency_{population}"]
        return pl.Series(few_carriers(frequency.to_numpy(), called.to_numpy(), self.min_count))

    def variants(self, verdicts: pl.DataFrame) -> pl.DataFrame:
        for name, size in self.sizes.items():
            frequency, rate = verdicts[f"frequency_{name}"], verdicts[f"call_rate_{name}"]
            called, decimals = (rate * size).round(), self._decimals(name)
            few = self._few_carriers(verdicts, name)
            few_calls = is_small(called, self.min_count) | is_small(size - called, self.min_count)
            rough = few_calls | (name in self.few_unlabelled)
            if self.min_count:
                frequency = frequency.round(decimals).zip_with(rough, frequency)
                rate = rate.round(decimals).zip_with(rough, rate)
            quoted = verdicts["detail"].str.contains(rf"^(r = )?-?\d.* in {pl.escape_regex(name)}")
            verdicts = verdicts.with_columns(
                frequency.set(few, None),
                rate.set(few_calls, None),
                verdicts["detail"].set(((few | rough) & quoted).fill_null(False), MASKED),
            )
        return verdicts

    def screen(self, leads: pl.DataFrame) -> pl.DataFrame:
        """The scan has left out the variants with few carriers."""
        return leads.rename({"id": "variant"}).with_columns(pl.col(pl.Float64).round(2))

    def _decimals(self, population: str) -> int:
        """A share with no more decimals than this could be of any number of its people."""
        return int(math.log10(self.sizes[population]))

    def matched_codes(self, matched: pl.DataFrame) -> pl.DataFrame:
        """Codes that few people have are summed, and so are all but each entry's 100 commonest."""
        least = max(self.min_count, LEAST_FOR_TEXT)
        people = pl.col("people").explode().n_unique()
        common = pl.col("people").list.len() >= least
        place = pl.int_range(pl.len()).over("feature", "listed")
        shown = (common | (pl.col("code") == pl.col("listed"))) & (place < _MOST_CODES)
        summed = matched.group_by(
            "feature",
            "listed",
            pl.when(people.over("vocabulary") >= least).then("vocabulary").otherwise(pl.lit("")),
            pl.when(shown).then("code").otherwise(pl.lit("(others)")),
            maintain_order=True,
        ).agg(pl.sum("events"), people)
        counts = [
            self.hidden(events) if self.small(people) else str(events)
            for events, people in summed["events", "people"].iter_rows()
        ]
        return summed.drop("people").with_columns(events=pl.Series(counts, dtype=pl.String))

    def discovered_codes(self, codes: pl.DataFrame) -> pl.DataFrame:
        """An anchor, which has no strength, may hold another anchor's people and a few more."""
        counts, wholes = [], [sum(self.sizes.values())]
        for people, strength in codes["people", "strength"].iter_rows():
            near = (abs(whole - people) for whole in (wholes if strength is None else wholes[:1]))
            hide = self.small(people, *near) or (self.few_unlabelled and people == wholes[0])
            counts.append(self.hidden(people) if hide else str(people))
            wholes += [people] * (strength is None)
        return codes.with_columns(people=pl.Series(counts, dtype=pl.String))

    def notes(self, notes: list[str]) -> list[str]:
        notes = [RARE_CELL_IN_A_NOTE.sub("the cell given in logs/", note) for note in notes]
        if not self.min_count:
            return notes

        def roughly(found: re.Match[str]) -> str:
            count = int(found[1].replace(",", ""))
            if self.small(count):
                return f"fewer than {self.min_count} people"
            rough = float(f"{count:.1g}")
            if rough < self.min_count:  # "about 10" would read as a small count
                rough = 5 * math.ceil(count / 5)
            return f"about {rough:,.0f} people" if count else found[0]

        kept = [n for n in notes if not (self.few_labels and _BOUNDS_THE_LABELS.search(n))]
        kept = [CELLS_IN_A_NOTE.sub("the values given in logs/", note) for note in kept]
        return [PEOPLE_IN_A_NOTE.sub(roughly, note) for note in kept] + [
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


def _rounded(value: Any) -> Any:
    """Every fraction in it, to two significant digits."""
    if isinstance(value, dict):
        return {key: _rounded(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_rounded(one) for one in value]
    return float(f"{value:.2g}") if isinstance(value, float) else value
