"""The quality of calls: how well a variant was imputed, and whether the reference is called."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats
from strifle.readers.genotypes.calls import Calls, Tally

QUALITY = "imputation_r2"  # a column of the variants, only if their file states it
# Its names in the field INFO, by Minimac, Beagle, IMPUTE and GLIMPSE, STITCH, and others.
_KEYS = ("R2", "DR2", "INFO", "INFO_SCORE", "IMPINFO", "RSQ", "Rsq")
_SURELY_SEEN = 8  # calls of no copies: where so many are expected, chance gives some


def stated_in(info: pl.Expr) -> pl.Expr:
    """From the text of the field INFO. A dash or -1 says that it is not known."""
    text = info.str.extract(rf"(?:^|;)(?:{'|'.join(_KEYS)})=([^;,-][^;,]*)")
    return text.cast(pl.Float32, strict=False).alias(QUALITY)


def with_stated(variants: pl.DataFrame, records: list[Any]) -> pl.DataFrame:
    """From the same variants' records in a VCF."""
    texts = pl.Series([*map(_stated_text, records)])
    if not texts.count():
        return variants
    return variants.with_columns(stated_in(pl.lit(texts)))


def _stated_text(record: Any) -> str | None:
    key = next((key for key in _KEYS if record.INFO.get(key) is not None), None)
    return key and f"{key}={record.INFO[key]}"


def well_imputed(calls: Calls, least: float) -> Calls:
    """Those of the variants that reach this r² in all the file's samples."""
    if calls.is_packed and QUALITY not in calls.variants:
        return calls
    return calls.take(np.flatnonzero(imputation_r2(calls.variants, calls.tally()) >= least))


def imputation_r2(variants: pl.DataFrame, tally: Tally, least_calls: int = 0) -> Floats:
    """What the file states, or else MaCH's r². It is 1 at most, and where nothing shows it.

    That is the dosages' variance, as a share of what true genotypes of their frequency would have.
    """
    means = tally.means
    variance = tally.squares / tally.called.clip(min=1) - means**2
    expected = means * (1 - means / 2)
    is_shown = (expected > 0) & (tally.called >= least_calls)
    shown = np.divide(variance, expected, out=np.ones(len(means)), where=is_shown)
    stated = variants[QUALITY].to_numpy() if QUALITY in variants else np.nan
    # Rounded, so that a stated 0.7 reaches a limit of 0.7 in single precision too.
    return np.asarray(np.where(np.isnan(stated), shown, stated).clip(0, 1).round(6))


def lacks_reference_calls(dosages: NDArray[Any]) -> bool:
    """Whether the calls of no copies, which Hardy and Weinberg expect, are blank instead."""
    ones = (dosages == 1).sum(axis=1)
    twos = (dosages == 2).sum(axis=1)
    # It needs no allele frequency, which the blanks would distort.
    expected = ones**2 / (4 * (twos + 1))
    blanks = np.isnan(dosages).sum()
    owed = min(expected.sum(), blanks)
    are_absent = owed >= _SURELY_SEEN and (dosages < 0.5).sum() < owed / 10
    return bool(are_absent and blanks > ones.sum() / 4)
