"""How much of a genetic score rests on each variant."""

import numpy as np
import polars as pl

from strifle.arrays import Floats

_LEAST_VARIANCE = 1e-3  # of a count of alleles, whose mean may have been rounded to 0


def variant_variances(variants: pl.DataFrame) -> Floats:
    """What each adds to the genetic score's variance, were they unlinked."""
    means = variants["mean"].to_numpy()
    variances = np.maximum(means * (1 - means / 2), _LEAST_VARIANCE)
    return np.asarray(variants["weight"].to_numpy() ** 2 * variances)
