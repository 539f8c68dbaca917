"""Reading the outcome column."""

import math
from collections.abc import Mapping, Sequence, Set

import polars as pl

from strifle.readers.columns import Cells

_CASES = ("1", "yes", "y", "true", "t", "case", "checked")
_CONTROLS = ("0", "no", "n", "false", "f", "control", "unchecked")
_PLINK_MISSING = "-9"
_OTHER_VERDICTS = ", or list it under outcome.missing or outcome.ineligible"
GIVE_INCLUSION = "Give every labelled person's inclusion probability."


def read_labels(
    cells: Cells,
    name: str,
    family: str,
    cases: Sequence[str] = (),
    controls: Sequence[str] = (),
    missing: Sequence[str] = (),
    codes_behind: Mapping[str, str] = {},
    pooled: Set[str] = frozenset(),
    ineligible: Sequence[str] = (),
) -> pl.Series:
    """The labels as numbers, null where a person was not reviewed, and NaN if found ineligible.

    `pooled` has the `label_codes` of all the study's tables, since a part of a review may have
    only one of PLINK's two codes.
    """
    missing = [*missing, *ineligible]
    if codes_behind and cells.frame[name].dtype == pl.String:
        # Stata's numbers stand in for labels that are not known, unless 1 might be a control.
        known = {word.lower() for word in (*(cases or _CASES), *(controls or _CONTROLS), *missing)}
        sure = (
            cases or family != "binomial" or set(codes_behind.values()) - set(missing) <= {"0", "1"}
        )
        numbers = {k: v for k, v in codes_behind.items() if sure and k.lower() not in known}
        cells = Cells(cells.frame.with_columns(cells.frame[name].replace(numbers)), cells.origin)
    text = _canonical(cells.text(name))
    unreviewed = text.is_in(_canonical(pl.Series(missing, dtype=pl.String)).to_list())
    unreviewed = unreviewed.fill_null(True)
    verdicts = _canonical(pl.Series(ineligible, dtype=pl.String))
    is_ineligible = text.is_in(verdicts.implode()).fill_null(False)
    if family != "binomial":
        blanked = cells.frame.with_columns(pl.when(~unreviewed).then(cells.frame[name]).alias(name))
        values = Cells(blanked, cells.origin).numbers(name, _OTHER_VERDICTS)
        if family == "poisson":
            cells.refuse(name, values < 0, "A Poisson outcome is a count, and cannot be negative.")
        return values.set(is_ineligible, math.nan)

    text = text.set(unreviewed, None)
    if not cases:
        text = text.replace(_PLINK_MISSING, None)
        cases, controls = _CASES, _CONTROLS
        own = set(text.drop_nulls())
        # PLINK writes 2 for a case, and surveys write 1 for yes, so this reading is only a guess.
        if {"1", "2"} in (own, pooled) or (own == {"2"} and "1" in pooled):
            cases, controls = ["2"], ["1"]
    codes = _canonical(pl.Series([*cases, *controls]))
    coding = dict(zip(codes, [1.0] * len(cases) + [0.0] * len(controls), strict=True))
    labels = text.replace_strict(coding, default=None, return_dtype=pl.Float64)
    cells.refuse(
        name,
        labels.is_null() & text.is_not_null(),
        f"A label should be {' or '.join([cases[0], controls[0]])}, or empty if not reviewed. "
        "For other codes, list them under outcome.cases, outcome.controls and outcome.missing, "
        "or under outcome.ineligible if the person should not be in the study.",
    )
    return labels.set(is_ineligible, math.nan)


def label_codes(cells: Cells, name: str, missing: Sequence[str]) -> set[str]:
    unreviewed = _canonical(pl.Series([*missing, _PLINK_MISSING]))
    return set(_canonical(cells.text(name).drop_nulls().unique())) - set(unreviewed)


def _canonical(text: pl.Series) -> pl.Series:
    return (
        text.str.strip_chars().str.to_lowercase().str.replace(r"^(-?\d+)([.,]0+)?(e\+00)?$", "${1}")
    )


def read_probabilities(cells: Cells, name: str) -> pl.Series:
    given = cells.numbers(name)
    cells.refuse(
        name, (given <= 0) | (given > 1), "An inclusion probability is above 0, and at most 1."
    )
    return given


def lacks_inclusion(given: pl.Series, population: pl.Series, target: str) -> pl.Series:
    """A source with none at all is a random sample."""
    stated = population.is_in([target, *population.filter(given.is_not_null()).unique()])
    return given.is_null() & stated
