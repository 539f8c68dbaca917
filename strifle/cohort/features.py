"""Reading predictors and surrogates. The workflow and the estimators both do it here."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, listing, note, suggestion
from strifle.method.study import Anchor
from strifle.preprocessing.encoding import CellRules, Coding, positions_of
from strifle.readers.columns import Cells
from strifle.readers.table import named_by
from strifle.settings.events import TOTAL

_PRESENT = dict.fromkeys(["yes", "y", "true", "t", "positive", "present", "case"], 1.0)
_ABSENT = dict.fromkeys(["no", "n", "false", "f", "negative", "absent", "control"], 0.0)
_TICKS = {"1", "x", "checked", "✓", "yes", "y", "true"}
_LEAST_CODED = 20  # people of a population, by whom to judge how an anchor is coded
_NEARLY_ALL = 0.9


def among(patterns: Sequence[str], columns: Sequence[str], setting: str) -> list[str]:
    """Those of the columns already chosen that these names or globs stand for."""
    found: list[str] = []
    for pattern in patterns:
        if not (names := named_by(pattern, columns)):
            hint = suggestion(pattern, columns) if columns else "It has none."
            raise InputError(
                f"{setting}: {pattern!r} is not among the columns in use there. {hint}"
            )
        found += names
    return found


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
    surrogates: pl.DataFrame, codings: Sequence[Coding], patterns: Sequence[str], use: str | None
) -> Anchor | None:
    """From the raw surrogates that the config's `anchor` and `utilization` name, if any."""
    found = among([use], surrogates.columns, "surrogates.utilization") if use else []
    if len(found) > 1:
        raise InputError(f"surrogates.utilization matches {listing(found)}. Name one.")
    anchors = list(dict.fromkeys(among(patterns, surrogates.columns, "surrogates.anchor")))
    if not anchors:
        return None
    utilization = next(iter(found or {TOTAL} & {*surrogates.columns} - {*anchors}), None)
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


def with_presence(
    cells: Cells,
    names: Sequence[str],
    present: Mapping[str, Sequence[str]],
    rules: Mapping[str, CellRules],
) -> Cells:
    """With 1 and 0 in the columns of which the user has said what means yes, such as PLINK's 2."""
    stated = {name: codes for one, codes in present.items() for name in named_by(one, names)}
    for name, codes in stated.items():
        cells = cells.settled(name, rules.get(name, CellRules()).missing, blank_is_zero=False)
        is_blank = cells.text(name).is_null()
        is_listed = cells.settled(name, codes, blank_is_zero=False).text(name).is_null()
        column = is_listed.cast(pl.Float64).set(is_blank, None).alias(name)
        cells = Cells(cells.frame.with_columns(column), cells.origin)
    return cells


def require_counts(column: pl.Series, population: pl.Series, advice: str) -> None:
    """An anchor that is 1 or 2 for nearly all of a population stands for yes and no.

    Counts of events are integers, and are counts for certain.
    """
    if not column.dtype.is_float():
        return
    for name in population.unique(maintain_order=True):
        own = column.filter(population == name)
        known = own.drop_nulls()
        # Where most are blank, it is the blank that means no.
        if len(known) < max(_LEAST_CODED, len(own) / 2) or not {1, 2} <= {*known.unique()}:
            continue
        if known.is_in([1.0, 2.0]).sum() >= _NEARLY_ALL * len(known):
            raise InputError(
                f"The anchor {column.name!r} seems to be coded 1 and 2 in {name}. Read as counts, "
                f"that gives nearly everyone the anchor. {advice}"
            )
