"""A GWAS's results, as variants ranked by their evidence."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.columns import Cells
from strifle.readers.genotypes.additive import additive_rows, columns_of_tests, require_additive
from strifle.readers.genotypes.listings import Layout, Listing, in_build, key
from strifle.readers.numbers import BOUND

# Columns' names, as `key` writes them, from the most to the least preferred.
_P = r"p(val(ue)?)?"
_KINDS = {
    "log": rf"(neg|minus|m|n)?log(10)?{_P}(meta)?|lp",
    "p": rf"{_P}|p(boltlmm(inf)?|wald|lrt|score|2?gc)|\w*(add|meta|fixedeffects?){_P}",
    "z": r"z(score|stat)?",
}
_EFFECTS, _ERRORS = "beta b effect logor", "se stderr standarderror sebeta"
# A shorter table, or one with few null results, is a list of candidates that has p-values too.
_LEAST_ROWS, _NULL_SHARE, _NULL = 500, 0.25, 0.05
UNASKED_LEADS, UNASKED_P = 1000, 0.01  # without genotypes.screen


def read_ranked(path: Path, build: str | None, required: bool) -> pl.DataFrame | None:
    """The variants with their `log10_p`, the strongest first, or None for a list of candidates.

    If summary statistics are `required`, any table with p-values is taken for them.
    """
    listing = Listing.open(path)
    found = listing and (_statistic(listing) or (required and _effect_and_error(listing)))
    if required and not found:
        raise InputError(
            f"genotypes.screen chooses by p-values, and {path} has no column of them. Call it P, "
            "LOG10P or Z, or give BETA and SE. Or remove screen to use every variant listed, or "
            "variants to scan."
        )
    if not listing or not found:
        return None
    kind, names = found
    layout = Layout.of(listing, build)
    cells = listing.read([*columns_of_tests(listing), *names, *layout.columns])
    numbers = [_plain(cells.text(name)) for name in names]
    strength = _strength(numbers, kind)
    additive = additive_rows(listing, cells)
    if additive.any():
        strength[~additive.to_numpy()] = np.nan
    known = strength[~np.isnan(strength)]
    is_whole = len(known) >= _LEAST_ROWS and np.mean(known < -np.log10(_NULL)) >= _NULL_SHARE
    if not required and not is_whole:
        return None
    require_additive(listing, cells, additive)
    for text in numbers:
        unread = text.str.contains(r"\w") & text.cast(pl.Float64, strict=False).is_null()
        cells.refuse(text.name, unread, "It should be a number. Correct it or leave it empty.")
    if not len(known):
        raise InputError(f"{path}: column {names[0]!r} is empty. Fill it in, or remove it.")
    if kind == "p":
        cells.refuse(names[0], pl.Series(strength < 0), "A p-value is from 0 to 1.")
    least = 0 if required else -np.log10(UNASKED_P)
    rows = np.flatnonzero(strength >= least)
    rows = rows[np.argsort(-strength[rows], kind="stable")][:MOST_VARIANTS_READ]
    variants = layout.variants(Cells(cells.frame[rows], cells.origin)).drop("effect_is_ref")
    return in_build(variants.with_columns(log10_p=strength[rows]), layout.build, build, path)


def log10_p(z: Floats) -> Floats:
    """Minus the logarithm of the two-sided p-value."""
    from scipy.special import log_ndtr

    return np.asarray(-(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10) + 0.0)


def _statistic(listing: Listing) -> tuple[str, list[str]] | None:
    """Its kind and its column. A standard layout may have a column that was left empty."""
    found = [
        (kind, [name])
        for kind, pattern in _KINDS.items()
        for name in listing.columns
        if re.fullmatch(pattern, key(name))
    ]
    return min(found, key=lambda one: not listing.holds(one[1][0], r"\d"), default=None)


def _effect_and_error(listing: Listing) -> tuple[str, list[str]] | None:
    names = listing.called(_EFFECTS)[:1] + listing.called(_ERRORS)[:1]
    return ("z", names) if len(names) == 2 else None


def _plain(text: pl.Series) -> pl.Series:
    """It is the strongest results that are written as <1e-300, 2 × 10-8 or 1D-20."""
    odd = (text.is_not_null() & text.cast(pl.Float64, strict=False).is_null()).arg_true()
    plain = text[odd].str.replace_all(rf"{BOUND}|\s", "").str.replace_many([",", "−"], [".", "-"])
    return text.scatter(odd, plain.str.replace(r"(?i)([x×*]10\^?|d)([+-]?\d+)$", "e${2}"))


def _strength(numbers: list[pl.Series], kind: str) -> Floats:
    values, *error = (text.cast(pl.Float64, strict=False).to_numpy() for text in numbers)
    with np.errstate(divide="ignore", invalid="ignore"):
        if error:
            values = np.where(error[0] > 0, values / error[0], np.nan)
        if kind != "p":
            return log10_p(values) if kind == "z" else np.abs(values)
        strength = np.where(values < 0, -np.inf, -np.log10(values))
    # A p-value such as 1e-400 is too small for a float.
    tiny = np.flatnonzero(values == 0)
    exponent = numbers[0][tiny].str.extract(r"(?i)e-(\d+)$").cast(pl.Float64)
    strength[tiny] = exponent.fill_null(np.inf).to_numpy()
    return strength
