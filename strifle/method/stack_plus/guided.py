"""Fits whose penalty pulls towards multiples of other models, and not towards 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Mask, Matrix
from strifle.method.fitting import Tuned, tuned_fit
from strifle.method.options import FitSettings, PenaltyOptions
from strifle.method.study import Labelled, Study

LASSO, RIDGE = PenaltyOptions(name="lasso"), PenaltyOptions(name="ridge")
# Ridge keeps every column in play, and beyond this many it takes far longer than the lasso.
MOST_RIDGE_PREDICTORS = 1000


@dataclass(frozen=True)
class Guided(Tuned):
    guide_weights: Floats  # per SD of each guide's score


def guided_fit(
    X: Matrix,
    y: Floats,
    settings: FitSettings,
    penalty: PenaltyOptions,
    factor: Floats | Mask,
    guides: Sequence[Floats] = (),
) -> Guided:
    """Each guide's score is a free column, and its multiple is folded back into the result."""
    p = X.shape[1]
    # Columns that are free already need no guide.
    directions = np.reshape(guides, (len(guides), p)).T * (factor > 0)[:, None]
    scores = X @ directions.astype(X.dtype)
    spread = scores.std(axis=0, dtype=np.float64)
    used, weights = spread > 1e-6, np.zeros(len(guides))
    columns = np.hstack([X, (scores[:, used] / spread[used]).astype(X.dtype)])
    factors: Floats = np.concatenate([factor, np.zeros(used.sum())], dtype=float)
    fit = tuned_fit(Labelled(columns, y, np.ones(len(y))), settings, penalty, factors)
    weights[used] = fit.coef[p:]
    coef = fit.coef[:p] + directions[:, used] @ (weights[used] / spread[used])
    return Guided(fit.intercept, coef, fit.out_of_fold, weights)


def eased_penalty(study: Study, expected: Floats | None = None) -> Floats:
    """The predictors' penalty factors: lighter where a large effect is expected, 0 for priors."""
    factor = study.penalised[: study.n_predictors].astype(float)
    factor[study.prior_columns] = 0
    if expected is not None and expected[factor > 0].any():
        factor /= np.sqrt(1 + expected**2 / np.mean(expected[factor > 0] ** 2))
    return factor
