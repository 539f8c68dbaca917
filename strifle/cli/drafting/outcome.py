"""Which column holds the labels, how they are coded, and how the charts were drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess, chosen, placeholder, question, reasons
from strifle.cli.drafting.signs import Link
from strifle.cli.drafting.tables import Column, People
from strifle.errors import InputError, listing
from strifle.readers.columns import Cells, parsed
from strifle.readers.labels import read_labels
from strifle.readers.table import ROW, name_key
from strifle.review.forms import is_checkbox, status_column, without_unread

_ENOUGH = 3  # evidence; a binary column with no other sign has 1
_UNSURE = (
    r"unsure|uncertain|unclear|unknown|indeterminate|possible|probable|maybe|pending|equivocal|"
    r"not (reviewed|done|sure)|unreviewed|9+"
)
_WITHOUT_LABELS = " With no charts yet, delete the section outcome, and set surrogates.anchor."
_A_DISEASE = "it is named like a disease"
_NEGATIVE = r"no|not|non|neg|negative|absent|healthy|controls?|unaffected"
_CHANCE_IN_REVIEW = f"{names.CHANCE}|^prob(ability)?$"


@dataclass(frozen=True)
class Outcome:
    settings: dict[str, Guess]
    column: Column | None = None
    labels: pl.DataFrame | None = None  # id and label, which is null if it cannot be read
    rivals: list[Column] = field(default_factory=list)  # these may be labels too
    # Two values, of which either may be the case. In `labels` the second is.
    undecided: list[str] = field(default_factory=list)
    may_be_comorbid: bool = False  # only its name tells, and everyone has a value

    @property
    def name(self) -> str:
        return self.column.name if self.column else ""

    @property
    def is_binary(self) -> bool:
        return "family" not in self.settings

    def oriented(self, with_anchor: Link) -> "Outcome":
        """The cases are those who have the anchor, if that is clear."""
        if not self.undecided or not with_anchor.is_clear or self.labels is None:
            return self
        is_second = with_anchor.log_odds > 0
        control, case = self.undecided if is_second else reversed(self.undecided)
        coding = {
            "cases": Guess([case], "these people have the anchor far more often."),
            "controls": Guess([control], "the other value."),
        }
        label = pl.col("label") if is_second else 1 - pl.col("label")
        labels = self.labels.with_columns(label=label)
        return replace(self, settings=self.settings | coding, labels=labels, undecided=[])


@dataclass(frozen=True)
class _Candidate:
    column: Column
    coding: dict[str, Guess]
    evidence: dict[str, float]

    @property
    def score(self) -> float:
        return sum(self.evidence.values())

    def codes(self, key: str) -> list[str]:
        """Those under cases, controls or missing."""
        return self.coding[key].names if key in self.coding else []

    @property
    def undecided(self) -> list[str]:
        """The two values, if it is open which is the case."""
        if "cases" not in self.coding or not self.coding["cases"].is_open:
            return []
        return sorted(set(self.column.levels or ()) - set(self.codes("missing")))


def guess_outcome(
    tables: Sequence[People], rounds: Sequence[People], anchors: Sequence[str], has_records: bool
) -> Outcome:
    """With something that may be an anchor, a study may well have no labels.

    It `has_records` if there are events, in which an anchor can be counted.
    """
    drawn = {name_key(name) for one in rounds for name in one.glance.names}
    columns = (column for table in (*tables, *rounds) for column in table.columns)
    found = [_candidate(column, tables[0], drawn, anchors) for column in columns]
    ranked = sorted((one for one in found if one and one.score > 0), key=lambda one: -one.score)
    candidates = [one.column.name for one in ranked]
    likely = [one.column for one in ranked if one.score >= _ENOUGH]
    if not likely and (anchors or has_records):
        return Outcome({})
    if not likely:
        guess = question("label", "No column is plainly labels.", candidates, _WITHOUT_LABELS)
        return Outcome({"column": guess}, rivals=[one.column for one in ranked])
    best = ranked[0]
    name = name_key(best.column.name)
    others = [one for one in ranked if name_key(one.column.name) != name]
    if others and best.score - others[0].score < 1:
        guess = question("label", "Several columns could be the labels.", candidates)
        return Outcome({"column": guess}, rivals=likely)

    guess = chosen(best.column.name, reasons(best.evidence), (one.column.name for one in others))
    homes = [one for one in (*tables, *rounds) if one.glance.table.has(name)]
    labels = pl.concat(_labels(home, best) for home in homes).unique("id", maintain_order=True)
    first = labels.filter(~pl.col("id").is_in([i for one in rounds for i in one.ids]))
    settings = {"column": guess, **best.coding, **_design(tables, first, best.column.home)}
    rivals = [one.column for one in others if one.score > _ENOUGH]
    may_be_comorbid = best.score == _ENOUGH and bool(best.evidence[_A_DISEASE]) and not anchors
    return Outcome(settings, best.column, labels, rivals, best.undecided, may_be_comorbid)


def _candidate(
    column: Column, base: People, drawn: set[str], anchors: Sequence[str]
) -> _Candidate | None:
    name = column.name
    home = column.home
    everyone = len(base.ids)
    named = names.says(name, names.LABEL)
    is_form = (
        home is not base and is_checkbox(name) and bool(status_column(home.glance.table, name))
    )
    apart = len(home.ids) < everyone * 0.8 or is_form
    if names.of_a_diagnosis(name) and not (named or apart) and column.filled > everyone * 0.8:
        return None
    design = f"{names.CHANCE}|{names.STRATA}|^probability$|review round|{names.REVIEWER}"
    if not column.filled or names.says(name, design) or name in home.glance.dates:
        return None
    coding = _coding(column)
    if coding is None:
        if not (named or (apart and len(home.columns) == 1)) or not _is_measured(column):
            return None
        why = "it holds many numbers. For counts, poisson may suit."
        coding = {"family": Guess("gaussian", why)}
    blank = 1 - min(column.filled / everyone, 1)
    other_role = f"{names.PREDICTOR}|{names.SURROGATE}|{names.ANCESTRY}|{names.ETHNICITY}"
    # In a chart review, dx is the reviewer's diagnosis and not a count of codes.
    has_other_role = names.says(name, other_role) and not (apart and names.says(name, "dx"))
    # Beside an anchor, any other disease is a predictor.
    is_own = not anchors or any(names.of_one_disease(anchor, name) for anchor in anchors)
    evidence = {
        "it has two values": 0 if "family" in coding else 0.5 if "cases" in coding else 1,
        f"it is empty for {min(blank, 0.99):.0%} of people": 3 if blank >= 0.5 else blank >= 0.2,
        f"{home.glance.path.name} looks like a chart review": 2 * apart,
        "it is named like a label": 4 * named,
        _A_DISEASE: 2 * (is_own and not named and names.says(name, names.DISEASE)),
        "a round of review has it": 4 * (name_key(name) in drawn),
        "it is named for another role": -3 * (not named and has_other_role),
        "it is named like a note on the review": -2 * names.says(name, "reviewed|done|complete"),
    }
    return _Candidate(column, coding, evidence)


def _is_measured(column: Column) -> bool:
    if column.levels is not None and len(column.levels) < 6:
        return False
    try:
        column.home.glance.cells.numbers(column.name)
    except InputError:
        return False
    return True


def _coding(column: Column) -> dict[str, Guess] | None:
    """The settings with which a column reads as cases and controls, or None if it cannot."""
    if not column.levels or len(column.levels) > 5:
        return None
    levels = sorted(column.levels)
    if levels == ["1", "2"]:
        return _open_coding(levels)
    if levels == ["-9", "1", "2"]:
        return {
            "cases": Guess(["2"], "with -9 for unknown, this is PLINK's coding."),
            "controls": Guess(["1"], "the other value."),
            "missing": Guess(["-9"], "PLINK's code."),
        }
    if _reads(column, levels):
        return {}
    unsure = [level for level in levels if names.says(level, f"^({_UNSURE})$") or level in "?-"]
    sure = [level for level in levels if level not in unsure]
    missing = {"missing": Guess(unsure, "neither a case nor a control.")} if unsure else {}
    if set(sure) != {"1", "2"} and _reads(column, sure):
        return missing
    if len(sure) != 2 or min(column.levels[level] for level in sure) < 2:
        return None
    controls = [level for level in sure if names.says(level, _NEGATIVE)]
    if len(controls) == 1:
        cases = Guess([level for level in sure if level not in controls], "the other value.")
        return {"cases": cases, "controls": Guess(controls, "it reads as a no."), **missing}
    return _open_coding(sure) | missing


def _open_coding(levels: Sequence[str]) -> dict[str, Guess]:
    return {
        "cases": Guess([placeholder("case")], f"Which of {listing(levels)} is a case?"),
        "controls": Guess([placeholder("control")], "The other value."),
    }


def _reads(column: Column, levels: Sequence[str]) -> bool:
    codes = column.home.glance.table.codes_behind(column.name)
    behind = {label.lower(): code for label, code in codes.items()}
    cells = _cells(pl.Series(levels, dtype=pl.String))
    try:
        labels = read_labels(cells, "value", "binomial", codes_behind=behind)
    except InputError:
        return False
    return labels.drop_nulls().n_unique() == 2


def _cells(values: pl.Series) -> Cells:
    return Cells(values.to_frame("value").with_row_index(ROW), "")


def _labels(home: People, best: _Candidate) -> pl.DataFrame:
    name = best.column.name
    frame = home.read(name)
    cells = _cells(frame["value"])
    cases = best.undecided[1:] or best.codes("cases")
    controls = best.undecided[:1] or best.codes("controls")
    family = "gaussian" if "family" in best.coding else "binomial"
    behind = home.glance.table.codes_behind(name)
    status = status_column(home.glance.table, name)
    try:
        labels = read_labels(cells, "value", family, cases, controls, best.codes("missing"), behind)
        if family == "binomial" and status:
            states = frame.join(home.read(status), on="id", how="left", maintain_order="left")
            forms = Cells(states["value_right"].to_frame(status), "")
            labels = without_unread(labels, forms, name, status, "")
    except InputError:
        filled = frame.filter(cells.text("value").is_not_null())
        return filled.select("id", label=pl.lit(None, pl.Float64))
    return frame.select("id", label=labels).drop_nulls()


def _design(tables: Sequence[People], labels: pl.DataFrame, review: People) -> dict[str, Guess]:
    """How the charts were drawn, if a column says so. `strifle check` asks if one is needed.

    `review` is the table that has these labels.
    """
    columns = [column for table in tables for column in table.columns]
    is_sample = len(labels) < len(tables[0].ids) / 2
    for column in columns:
        beside = column.home is review and review is not tables[0]
        is_named = names.says(column.name, _CHANCE_IN_REVIEW if beside else names.CHANCE)
        is_of_review = is_sample and column.filled == len(labels)
        if not is_named and not is_of_review:
            continue
        values = column.home.read(column.name).join(labels, on="id")["value"]
        chances = parsed(values, None).drop_nulls()
        if not len(chances) or not chances.is_between(0, 1, closed="right").all():
            continue
        # Each chart stands for 1/p people, so together they stand for about a population.
        adds_up = 2 * len(labels) < (1 / chances).sum() < 1.5 * len(tables[0].ids)
        if is_named or (adds_up and column.levels):
            why = "its name or its values are those of an inclusion probability."
            return {"review_probability": Guess(column.name, why)}
    for column in columns:
        is_named = names.says(column.name, f"{names.STRATA}|^strat(um|a)$")
        if is_named and column.levels and column.filled > len(tables[0].ids) / 10 + len(labels):
            return {"review_strata": Guess(column.name, "it is named like the review's strata.")}
    return {}
