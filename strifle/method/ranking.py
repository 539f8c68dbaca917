"""How well a score ranks one kind of person above another."""

import numpy as np

from strifle.arrays import Floats, Matrix


def auc(y: Floats, prediction: Matrix, counts: Floats) -> Floats:
    """`counts` says how often each person counts, with a row for each resample.

    A resample that has only one kind of label gives NaN.
    """
    order = np.argsort(prediction)
    ties = np.flatnonzero(np.diff(prediction[order], prepend=-np.inf))
    cases, controls = (
        np.add.reduceat(counts[..., order] * kind[order], ties, axis=-1) for kind in (y, 1 - y)
    )
    wins = (cases * (controls.cumsum(axis=-1) - controls / 2)).sum(axis=-1)
    pairs = cases.sum(axis=-1) * controls.sum(axis=-1)
    return np.asarray(wins / np.where(pairs > 0, pairs, np.nan))
