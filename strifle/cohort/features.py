"""Reading predictors and surrogates. The workflow and the estimators both do it here."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.selection import among, named_by, resolved_log1p
from strifle.errors import InputError
from strifle.method.study import Anchor
from strifle.preprocessing.encoding import CellRules, Coding, learn_codings, positions_of
from strifle.preprocessing.options import Log1p
from strifle.readers.columns import Cells
from strifle.readers.oddities import note_oddities, note_telling_blanks

_PRESENT = dict.fromkeys(["yes", "y", "true", "t", "positive", "present"], 1.0)
_ABSENT = dict.fromkeys(["no", "n", "false", "f", "negative", "absent"], 0.0)


def cell_rules(
    names: Sequence[str], missing: Sequence[Mapping[str, Sequence[str]]], zeros: Sequence[str]
) -> dict[str, CellRules]:
    """For those of the columns that the settings speak of."""
    codes: dict[str, list[str]] = {}
    for pattern, own in (item for setting in missing for item in setting.items()):
        for name in named_by(pattern, names) if own else ():
            codes.setdefault(name, []).extend(own)
    blank = {name for pattern in zeros for name in named_by(pattern, names)}
    return {
        name: CellRules(missing=tuple(codes.get(name, ())), blank_is_zero=name in blank)
        for name in names
        if name in codes or name in blank
    }


def read_features(
    cells: Cells,
    names: Sequence[str],
    rules: Mapping[str, CellRules],
    categorical: Collection[str],
    surrogates: Collection[str],
    section: str,
) -> dict[str, pl.Series]:
    for name in filter(rules.__contains__, names):
        cells = cells.settled(name, rules[name].missing, rules[name].blank_is_zero)
    features = cells.features(names, categorical)
    for column in features:
        is_count = column.name in surrogates and column.dtype != pl.String
        is_count = is_count and (column == column.round()).all()
        note_oddities(column, Path(cells.origin).name, section, is_count)
    return features.to_dict()


def with_measured(
    surrogates: pl.DataFrame, patterns: Sequence[str], y: Floats, setting: str
) -> pl.DataFrame:
    """With a column that says whether each of these was measured."""
    names = list(dict.fromkeys(among(patterns, surrogates.columns, setting)))
    note_telling_blanks(surrogates.drop(names), y, setting)
    marks = (
        surrogates[name].is_not_null().cast(pl.Float64).alias(f"{name} measured") for name in names
    )
    return surrogates.with_columns(marks)


def event_counts(predictors: pl.DataFrame) -> list[str]:
    """A table's own numbers are read as floats, so only counts of events are integers."""
    return [column.name for column in predictors if column.dtype.is_integer()]


def study_codings(
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    log1p: Log1p,
    rules: Mapping[str, CellRules],
    counts: Sequence[str] = (),
) -> dict[str, list[Coding]]:
    """`counts` are the last of the surrogates: counts of events, which always take log(1+x)."""
    log1p = resolved_log1p(log1p, surrogates.columns)
    return {
        "predictors": learn_codings(predictors, event_counts(predictors), rules),
        "surrogates": learn_codings(surrogates.drop(counts), log1p)
        + learn_codings(surrogates.select(counts), "all"),
    }


def find_anchor(
    surrogates: pl.DataFrame,
    codings: Sequence[Coding],
    anchors: Sequence[str],
    utilization: str | None,
) -> Anchor:
    """`surrogates` is raw, and has the columns that `anchors` and `utilization` name."""
    count = np.sum([_as_count(surrogates[name]) for name in anchors], axis=0)
    if not np.ptp(count):
        raise InputError(
            f"The anchor {anchors[0]!r} is {'the same' if count.any() else '0'} for everyone, so "
            "it cannot stand for the disease. Check its codes, or choose another."
        )
    if utilization and (utilization in anchors or surrogates[utilization].dtype == pl.String):
        raise InputError(
            f"The utilization {utilization!r} must be a number, such as a count of visits, and "
            "not an anchor. Choose another surrogate."
        )
    places = positions_of([utilization] if utilization else [], codings)
    return Anchor(count, tuple(positions_of(anchors, codings)), next(iter(places), None))


def _as_count(column: pl.Series) -> Floats:
    count = column
    if column.dtype == pl.String:
        words = _PRESENT | _ABSENT
        count = column.str.to_lowercase().replace_strict(words, default=-1, return_dtype=pl.Float64)
    count = count.cast(pl.Float64).zip_with(column.is_not_null(), pl.Series([0.0]))
    if (count < 0).any():
        raise InputError(
            f"The anchor {column.name!r} must be a count, or yes and no, but it has the value "
            f"{column.filter(count < 0)[0]!r}. Recode it, or list that value as missing."
        )
    return count.to_numpy()
