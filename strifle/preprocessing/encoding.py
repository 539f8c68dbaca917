"""Columns into numbers: indicators for categories, and log(1+x) for counts."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, model_serializer

from strifle.arrays import Floats, Mask
from strifle.errors import InputError, listing, note
from strifle.limits import require_few_features
from strifle.names import Name, as_written, held
from strifle.preprocessing.spread import Spread, learn_spread
from strifle.readers.columns import Cells
from strifle.settings.preprocessing import Log1p

MOST_LEVELS = 100
_BLANK_STEPS = (0.1, 0.25, 0.5, 0.75, 0.9)
_ABBREVIATIONS = (
    {"f": "female", "m": "male"},
    {"y": "yes", "n": "no"},
    {"t": "true", "f": "false"},
)


class CellRules(BaseModel, frozen=True, extra="forbid"):
    """What the user has said of a column's cells. New people's are read by it too."""

    missing: tuple[str, ...] = ()
    blank_is_zero: bool = False
    real: tuple[str, ...] = ()

    @model_serializer(mode="wrap")
    def _without_empty_real(self, plain: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in plain(self).items() if value or key != "real"}


class Coding(BaseModel, frozen=True, extra="forbid"):
    """How one column becomes features.

    Attributes
    ----------
    column : its name in the cohort table.
    levels : a category's levels, or None for a number. The first is the reference, and each of the
        others is a feature that is 1 or 0.
    log1p : whether the feature is log(1 + x).
    rules : the codes that mean unknown (`missing`), whether a blank means 0 (`blank_is_zero`) and
        the values that only look like codes (`real`), or None if there is nothing to say.
    spread : how a number was spread in the target, or None if too few people had one.
    most_blank : a coarse upper bound on the share of the target that had no value, or None.
    pooled : whether the fit had rare levels too, which it did not name.
    """

    column: Name
    levels: tuple[str, ...] | None = None
    log1p: bool = False
    rules: CellRules | None = None
    spread: Spread | None = None
    most_blank: float | None = None
    pooled: bool = False

    @model_serializer(mode="wrap")
    def _without_absent_parts(self, plain: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        optional = ("rules", "spread", "most_blank", "pooled")
        return {k: v for k, v in plain(self).items() if v or k not in optional}

    @property
    def features(self) -> list[str]:
        if self.levels is None:
            return [self.column]
        return [held(f"{as_written(self.column)}={level}") for level in self.levels[1:]]


def learn_codings(
    frame: pl.DataFrame, log1p: Log1p = "none", rules: Mapping[str, CellRules] = {}
) -> list[Coding]:
    """Decide each column's coding. Text columns are categories, and empty ones are dropped."""
    empty = [column.name for column in frame if not column.count()]
    if empty:
        note(f"Columns with no values were dropped: {listing(empty, most=20)}.")
    codings = []
    for column in filter(pl.Series.count, frame):
        levels = _levels(column) if column.dtype == pl.String else None
        is_logged = levels is None and _takes_log1p(column, log1p)
        name = column.name
        codings.append(Coding(column=name, levels=levels, log1p=is_logged, rules=rules.get(name)))
    require_few_features(len(feature_names(codings)), len(frame))
    return codings


def feature_names(codings: Sequence[Coding]) -> list[str]:
    return [name for coding in codings for name in coding.features]


def feature_places(codings: Sequence[Coding]) -> Iterator[tuple[Coding, slice]]:
    """Each coding, and where its features stand among all the features."""
    start = 0
    for coding in codings:
        stop = start + len(coding.features)
        yield coding, slice(start, stop)
        start = stop


def positions_of(columns: Collection[str], codings: Sequence[Coding]) -> list[int]:
    """Where the features that come from these columns stand among all the features."""
    owners = [coding.column for coding in codings for _ in coding.features]
    return [position for position, owner in enumerate(owners) if owner in columns]


def encode(frame: pl.DataFrame, codings: Sequence[Coding]) -> Floats:
    """One column for each feature, NaN where a value is missing or its level is unknown."""
    values = np.empty((len(frame), len(feature_names(codings))))
    for coding, places in feature_places(codings):
        column = frame[coding.column]
        if coding.levels is None:
            numbers = column.to_numpy()
            values[:, places.start] = np.log1p(numbers) if coding.log1p else numbers
        else:
            values[:, places] = _indicators(column, coding.levels)
    return values


def with_spreads(
    codings: Sequence[Coding], values: Floats, min_count: int = 0, used: Mask | None = None
) -> list[Coding]:
    """With the spread of each number among these people, or of those that a model has `used`."""
    # With min_count added, no bound says that only a few people lacked a value.
    shares = (np.isnan(values).sum(axis=0) + min_count) / max(len(values), 1)
    found = []
    for coding, places in feature_places(codings):
        first = places.start
        changes: dict[str, Any] = {"spread": None, "most_blank": None}
        if coding.levels is None and (used is None or used[first]):
            changes["spread"] = learn_spread(values[:, first], min_count)
        if coding.features:
            changes["most_blank"] = next((s for s in _BLANK_STEPS if shares[first] <= s), 0.99)
        found.append(coding.model_copy(update=changes))
    return found


def read_new(cells: Cells, codings: Sequence[Coding]) -> pl.DataFrame:
    """New people's cells, with these columns read as in training."""
    for coding in codings:
        if coding.rules:
            cells = cells.settled(coding.column, coding.rules.missing, coding.rules.blank_is_zero)
    columns = [cells.text(c.column) if c.levels else cells.numbers(c.column) for c in codings]
    return cells.frame.with_columns(columns)


def _takes_log1p(column: pl.Series, log1p: Log1p) -> bool:
    if log1p == "auto":
        return ((column >= 0) & (column == column.round())).all()
    wanted = log1p == "all" if isinstance(log1p, str) else column.name in log1p
    if wanted and (column < 0).any():
        raise InputError(
            f"Surrogate {column.name!r} has negative values, so log(1+x) does not suit it. "
            "Set log1p to auto, or to a list that leaves this column out."
        )
    return wanted


def level_of(column: pl.Series) -> pl.Series:
    """Each cell's level, in one spelling."""
    text = _tidy(column)
    found = set(text.drop_nulls().unique())
    if len(found) > MOST_LEVELS:
        raise InputError(
            f"Column {column.name!r} is text with {len(found):,} different values, and a category "
            f"may have {MOST_LEVELS}. Group its values, or leave it out."
        )
    for words in _ABBREVIATIONS:
        if found <= {*words, *words.values()}:
            return text.replace(words)
    return text


def _levels(column: pl.Series) -> tuple[str, ...]:
    """The levels in alphabetical order, after the commonest."""
    text = level_of(column).drop_nulls()
    counts: dict[str, int] = dict(text.rename("level").value_counts().sort("level").iter_rows())
    reference = max(counts, key=lambda level: counts[level])
    return (reference, *(level for level in counts if level != reference))


def _indicators(column: pl.Series, levels: tuple[str, ...]) -> Floats:
    index = {re.sub(r"^(-?\d+)\.0+$", r"\1", level): float(i) for i, level in enumerate(levels)}
    for words in _ABBREVIATIONS:
        if set(levels) <= set(words.values()):
            index |= {short: index[word] for short, word in words.items() if word in index}
    text = _tidy(column)
    codes = text.replace_strict(index, default=None, return_dtype=pl.Float64)
    code = codes.to_numpy()[:, None]
    return np.where(np.isnan(code), np.nan, code == np.arange(1, len(levels)))


def _tidy(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.normalize().str.to_lowercase().str.replace_all(r"\s+", " ")
