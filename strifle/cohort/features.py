"""Reading predictors and surrogates. The workflow and the estimators both do it here."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.patterns import among
from strifle.errors import InputError, listing, note
from strifle.method.study import Anchor
from strifle.preprocessing.encoding import CellRules, Coding, positions_of
from strifle.readers.columns import Cells
from strifle.readers.table import named_by

_PRESENT = dict.fromkeys(["yes", "y", "true", "t", "positive", "present", "case"], 1.0)
_ABSENT = dict.fromkeys(["no", "n", "false", "f", "negative", "absent", "control"], 0.0)
_TICKS = {"1", "x", "checked", "✓", "yes", "y", "true"}


def cell_rules(
    names: Sequence[str],
    missing: Sequence[Mapping[str, Sequence[str]]],
    zeros: Sequence[str],
    real: Mapping[str, Sequence[str]] = {},
) -> dict[str, CellRules]:
    """For those of the columns that the settings speak of."""
    codes = _by_column(names, missing)
    values = _by_column(names, [real])
    blank = {name for pattern in zeros for name in named_by(pattern, names)}
    return {
        name: CellRules(
            missing=codes.get(name, ()), blank_is_zero=name in blank, real=values.get(name, ())
        )
        for name in names
        if name in codes or name in blank or name in values
    }


def _by_column(
    names: Sequence[str], settings: Sequence[Mapping[str, Sequence[str]]]
) -> dict[str, tuple[str, ...]]:
    found: dict[str, tuple[str, ...]] = {}
    for setting in settings:
        for pattern, values in setting.items():
            for name in named_by(pattern, names) if values else ():
                found[name] = found.get(name, ()) + tuple(values)
    return found


def read_features(
    cells: Cells,
    names: Sequence[str],
    rules: dict[str, CellRules],
    categorical: Collection[str],
) -> dict[str, pl.Series]:
    """`rules` gains those of the columns that are either ticked or blank."""
    for name in filter(rules.__contains__, names):
        cells = cells.settled(name, rules[name].missing, rules[name].blank_is_zero)
    features = cells.features(names, categorical).to_dict()
    ticked = [name for name in names if _is_ticked(features[name], rules.get(name, CellRules()))]
    for name in ticked:
        rules[name] = rules.get(name, CellRules()).model_copy(update={"blank_is_zero": True})
        features[name] = cells.settled(name, (), True).features([name], categorical).to_series()
    if ticked:
        note(f"A blank was read as no where all other cells are ticked: {listing(ticked, 20)}.")
    return features


def _is_ticked(column: pl.Series, rules: CellRules) -> bool:
    """On any other reading the column would be the same for everyone, and tell nothing."""
    if rules.missing or not 0 < column.null_count() < len(column):
        return False
    if column.dtype != pl.String:
        return column.min() == column.max() == 1
    return set(column.drop_nulls().str.to_lowercase().unique()) <= _TICKS


def with_measured(
    surrogates: pl.DataFrame, patterns: Sequence[str], y: Floats, setting: str
) -> pl.DataFrame:
    """With whether each of these was measured, and each other one for which that tells much."""
    names = list(dict.fromkeys(among(patterns, surrogates.columns, setting)))
    telling = [one.name for one in surrogates if one.name not in names and _blanks_tell(one, y)]
    telling = [name for name in telling if f"{name} measured" not in surrogates]
    if telling:
        note(
            f"Whether {listing(telling)} was measured at all goes with the label, so that is a "
            "surrogate too."
        )
    marks = (
        surrogates[name].is_not_null().cast(pl.Float64).alias(f"{name} measured")
        for name in names + telling
    )
    return surrogates.with_columns(marks)


def _blanks_tell(column: pl.Series, y: Floats) -> bool:
    """A test that is ordered mostly for the sick says much by having been done at all."""
    labelled = ~np.isnan(y)
    if not column.has_nulls() or labelled.sum() <= 10 or not np.ptp(y[labelled]):
        return False
    measured = column.is_not_null().to_numpy()[labelled]
    if measured.all() or not measured.any() or column.n_unique() <= 2:
        return False
    link = abs(np.corrcoef(measured, y[labelled])[0, 1])
    return bool(link > max(0.3, 4 / np.sqrt(labelled.sum())))


def event_counts(predictors: pl.DataFrame) -> list[str]:
    """A table's own numbers are read as floats, so only counts of events are integers."""
    return [column.name for column in predictors if column.dtype.is_integer()]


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


def anchor_sign(surrogates: pl.DataFrame, anchors: Sequence[str]) -> pl.Series | None:
    """The sum of those of the raw surrogates that these names or globs stand for, if any do."""
    names = dict.fromkeys(name for one in anchors for name in named_by(one, surrogates.columns))
    if not names:
        return None
    counts = [_as_count(surrogates[name]) for name in names]
    return pl.Series(" + ".join(names), np.sum(counts, axis=0))


def _as_count(column: pl.Series) -> Floats:
    count = column
    if column.dtype == pl.String:
        words = _PRESENT | _ABSENT
        count = column.str.to_lowercase().replace_strict(words, default=-1, return_dtype=pl.Float64)
    count = count.cast(pl.Float64).zip_with(column.is_not_null(), pl.Series([0.0]))
    if (count < 0).any():
        raise InputError(
            f"The anchor {column.name!r} must be a count, or yes and no, but it has the value "
            f"{column.filter(count < 0)[0]!r}. "
            "List that value as missing, or the codes that mean yes in surrogates.present."
        )
    return count.to_numpy()
