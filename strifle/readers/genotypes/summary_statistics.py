"""A GWAS's results, as variants ranked by their evidence."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.limits import MOST_VARIANTS_READ
from strifle.readers.columns import Cells
from strifle.readers.genotypes.listings import Layout, Listing, in_build, key

# Columns' names, as `key` writes them, from the most to the least preferred.
_KINDS = {
    "log": r"(neg|minus|m|n)?log(10)?p(val(ue)?)?|lp",
    "p": r"p(val(ue)?)?|pboltlmm(inf)?|pwald|\w*(add|meta)p(val(ue)?)?",
    "z": r"z(score|stat)?",
}
# A shorter table, or one with few null results, is a list of candidates that has p-values too.
_LEAST_ROWS, _NULL_SHARE, _NULL = 500, 0.25, 0.05
UNASKED_LEADS, UNASKED_P = 1000, 0.01  # without genotypes.screen


def read_ranked(path: Path, build: str | None, required: bool) -> pl.DataFrame | None:
    """The variants with their `log10_p`, the strongest first, or None for a list of candidates.

    If summary statistics are `required`, any table with p-values is taken for them.
    """
    listing = Listing.open(path)
    found = [
        (kind, name)
        for kind, pattern in _KINDS.items()
        for name in (listing.columns if listing else ())
        if re.fullmatch(pattern, key(name))
    ]
    if required and not found:
        raise InputError(
            f"genotypes.screen chooses by p-values, and {path} has no column of them. Call it P, "
            "LOG10P or Z. Or remove screen to use every variant listed, or variants to scan."
        )
    if not listing or not found:
        return None
    (kind, name), layout, tests = found[0], Layout.of(listing, build), listing.called("test")[:1]
    cells = listing.read([*tests, name, *layout.columns])
    strength = _strength(cells, name, kind)
    for test in tests:  # plink2 gives each covariate a row too
        if (additive := cells.text(test).str.to_uppercase().eq_missing("ADD").to_numpy()).any():
            strength[~additive] = np.nan
    known = strength[~np.isnan(strength)]
    is_whole = len(known) >= _LEAST_ROWS and np.mean(known < -np.log10(_NULL)) >= _NULL_SHARE
    if not required and not is_whole:
        return None
    if kind == "p":
        cells.refuse(name, pl.Series(strength < 0), "A p-value is from 0 to 1.")
    least = 0 if required else -np.log10(UNASKED_P)
    rows = np.flatnonzero(strength >= least)
    rows = rows[np.argsort(-strength[rows], kind="stable")][:MOST_VARIANTS_READ]
    variants = layout.variants(Cells(cells.frame[rows], cells.origin)).drop("effect_is_ref")
    return in_build(variants.with_columns(log10_p=strength[rows]), layout.build, build, path)


def log10_p(z: Floats) -> Floats:
    """Minus the logarithm of the two-sided p-value."""
    from scipy.special import log_ndtr

    return np.asarray(-(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10) + 0.0)


def _strength(cells: Cells, name: str, kind: str) -> Floats:
    text = cells.text(name).cast(pl.String).str.replace(",", ".", literal=True)
    values = text.cast(pl.Float64, strict=False).to_numpy()
    if kind != "p":
        return log10_p(values) if kind == "z" else np.abs(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        strength = np.where(values < 0, -np.inf, -np.log10(values))
    # A p-value such as 1e-400 is too small for a float.
    tiny = np.flatnonzero(values == 0)
    exponent = text[tiny].str.extract(r"(?i)e-(\d+)$").cast(pl.Float64)
    strength[tiny] = exponent.fill_null(np.inf).to_numpy()
    return strength
