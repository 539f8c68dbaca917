"""Recognising a saved model that was fitted to the very people of a study.

A model holds the mean of each feature in its target. Another sample's means would differ from these
people's by a standard error or more, and their own differ only by rounding.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.model.saved import RiskModel

_NEARLY_ALL = 0.9  # of the means, to be equal
_MOSTLY_SHARED = 0.2  # the mean squared z, which is about the share of the people who differ
_COINCIDENCE = 1e-4
_FEW_VALUES = 10
_COMMON = 0.8  # the furthest that a common variant's mean count lies from 1
_ENOUGH = 10_000  # variants to compare


def require_other_people(
    name: str,
    model: RiskModel,
    features: Sequence[str],
    values: Floats,
    account: pl.DataFrame | None = None,
) -> None:
    if holds_their_means(model, features, values, account):
        raise InputError(
            f"The prior {name} seems to have been fitted to the same people as this study: it "
            "holds their means. It would get far too much weight, and flatter every figure. "
            "Remove it from priors or, if it comes from other people, give it other_people: true."
        )


def holds_their_means(
    model: RiskModel, features: Sequence[str], values: Floats, account: pl.DataFrame | None = None
) -> bool:
    """`values` has the people's covariates, and `account` is that of the model's variants."""
    theirs = {term.name: term.mean for term in model.covariates}
    for name in model.computed_columns:  # any study's have a mean near 0
        del theirs[name]
    rows = []
    for feature, column in zip(features, values.T, strict=True):
        known = column[~np.isnan(column)].astype(float)
        if feature in theirs and len(known) and np.ptp(known):
            is_fine = len(np.unique(known)) > _FEW_VALUES
            rows.append((theirs[feature], known.mean(), known.var() / len(known), is_fine))
    if account is not None and len(account):
        both = (
            model.variant_table()
            .select("weight", stored="mean")
            .hstack(account["mean", "per_copy"])
        )
        for weight, stored, mean, per_copy in both.gather_every(len(both) // _ENOUGH + 1).rows():
            if mean is not None and 0 < mean < 2:
                own = mean if per_copy * weight > 0 else 2 - mean
                rows.append(
                    (stored, own, own * (1 - own / 2) / len(values), abs(own - 1) < _COMMON)
                )
    # Masking rounds the mean of a share, of a few codes or of a rare variant far more than others.
    every = [row[:3] for row in rows]
    fine = [row[:3] for row in rows if row[3]]
    return any(same_sample(*np.array(some).T) for some in (every, fine) if some)


def same_sample(stored: Floats, means: Floats, variances: Floats) -> bool:
    """Whether the stored means are these, or far closer to them than another sample's would be."""
    from scipy.special import chdtr

    # A round number such as 0.5 may be exact, so the longest one shows how they were rounded.
    decimals = max(-int(Decimal(repr(value)).as_tuple().exponent) for value in stored.tolist())
    equal = np.isclose(stored, means, rtol=1e-6, atol=0.501 * 10.0**-decimals)
    squares = (stored - means) ** 2 / variances
    close = squares.mean() < _MOSTLY_SHARED and chdtr(len(means), squares.sum()) < _COINCIDENCE
    return bool(equal.mean() >= _NEARLY_ALL or close)
