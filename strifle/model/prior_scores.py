"""Priors' scores on a study's own predictors, and the scale on which all their scores enter."""

from collections.abc import Mapping, Sequence

import numpy as np

from strifle.arrays import Floats, Singles, Texts, blocks_of
from strifle.errors import InputError, listing, note
from strifle.preprocessing.options import Standardize
from strifle.preprocessing.scaling import Scaling, standardise

Weights = Mapping[str, float] | Sequence[float] | Floats


def weight_matrix(priors: Mapping[str, Weights], features: Sequence[str]) -> Floats:
    """A column for each prior, and a row for each feature."""
    matrix = np.zeros((len(features), len(priors)))
    for column, (name, given) in zip(matrix.T, priors.items(), strict=True):
        if hasattr(given, "keys"):  # a pandas Series too
            named = dict(given)
            if absent := [key for key in named if key not in features]:
                if len(absent) == len(named):
                    raise InputError(
                        f"The prior {name!r} weights {listing(absent)}, but X has "
                        f"{listing(features)}. Name its weights as coef_names_ does."
                    )
                note(f"The prior {name!r} weights features that X lacks: {listing(absent)}.")
            given = np.array([named.get(feature, 0) for feature in features])
        weights = np.asarray(given, dtype=float)
        if weights.shape != column.shape or not np.isfinite(weights).all():
            raise InputError(
                f"The prior {name!r} needs a finite weight for each of X's {len(features):,} "
                "features, or a dict of them by name."
            )
        column[:] = weights
    return matrix


def weighted_sums(values: Floats, means: Floats, weights: Floats) -> Floats:
    """With `means` for missing values, as when new people are scored."""
    sums = np.zeros((len(values), weights.shape[1]))
    for rows in blocks_of(len(values), values.shape[1]) if weights.any() else ():
        sums[rows] = np.where(np.isnan(values[rows]), means, values[rows]) @ weights
    return sums


def standardise_scores(
    scores: Floats, population: Texts, target: str, mode: Standardize
) -> tuple[Scaling, Singles]:
    """A score's unit means nothing, so it is scaled even where the predictors are not."""
    if not scores.size:
        return Scaling(*np.zeros((4, 0))), scores.astype(np.float32)
    mode = "target" if mode == "none" else mode
    scaling, blocks = standardise(scores.__getitem__, population, target, mode)
    return scaling, np.vstack(list(blocks))
