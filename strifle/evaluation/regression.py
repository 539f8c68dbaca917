"""Regressions of the outcome on held-out scores: the genetic score's effect, and calibration.

Each is the GLM that would be fitted if everyone were labelled, estimated from the pseudo-labels.
Calibration, the regression on the predictions, shows whether they mean what they say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.evaluation.assisted import HeldOut, Linearised, Target, averaged_target, limits
from strifle.evaluation.metrics import with_limits
from strifle.glm.families import get_family
from strifle.method.people import effective_size, family_sums

CONTRASTS = {"per SD": None, "top 10%": 0.9, "top 5%": 0.95}
EFFECTS = {"contrast": pl.String(), **dict.fromkeys(with_limits("estimate"), pl.Float64())}
EFFECTS |= {"summarised": pl.Boolean(), "counts": pl.List(pl.Float64)}
_MOST_STEPS = 30
_LABELS_PER_TERM = 5
_LEAST_IN_A_TOP = 3  # labels
CURVE = dict.fromkeys(["predicted", *with_limits("observed")], pl.Float64())
_POINTS = 60


@dataclass(frozen=True)
class Regression:
    target: Target
    design: Floats  # standardised, so that no column's unit makes it look singular
    coef: Floats  # of the design
    fitted: Floats
    bread: Floats  # the inverse of the mean information
    unscaling: Floats  # turns `coef` into that of the columns as given

    @classmethod
    def of(cls, target: Target, columns: Sequence[Floats], family_name: str) -> Self | None:
        """With an intercept first. None if the labels give it no finite solution.

        Pseudo-labels may lie outside the family's range, which the penalised solver refuses.
        """
        family = get_family(family_name)
        base = target.stands_for
        given = np.column_stack(columns)
        centre = given.mean(axis=0)
        scale = given.std(axis=0)
        if (scale <= 1e-12 * np.abs(centre)).any():
            return None
        design = np.column_stack([np.ones(len(base)), (given - centre) / scale])
        unscaling = np.diag(np.append(1, 1 / scale))
        unscaling[0, 1:] = -centre / scale
        totals = design.T @ (base * target.pseudo_labels)
        coef = np.zeros(design.shape[1])
        coef[0] = family.link(totals[0] / len(base))
        for _ in range(_MOST_STEPS):
            fitted = family.mean(design @ coef)
            information = design.T * (base * family.variance(fitted)) @ design
            if np.linalg.matrix_rank(information, hermitian=True) < len(coef):
                return None
            step = np.linalg.solve(information, totals - design.T @ (base * fitted))
            change = np.sqrt(np.mean((design @ step) ** 2))
            if family_name == "gaussian" or change < 1e-8:
                coef += step
                bread = np.asarray(np.linalg.inv(information / len(base)))
                return cls(target, design, coef, family.mean(design @ coef), bread, unscaling)
            coef += step / max(change, 1)
        return None

    def contrast(self, weights: Floats) -> Linearised:
        """This weighted sum of the coefficients of the intercept and the columns as given."""
        weights = weights @ self.unscaling
        slope = self.design @ (self.bread @ weights)
        expected = slope * (self.target.imputed - self.fitted)
        return Linearised(float(weights @ self.coef), expected, slope * self.target.errors, slope)

    @property
    def slope(self) -> Linearised:
        return self.contrast(np.eye(len(self.coef))[1])


def genetic_effects(
    repeats: Sequence[HeldOut], method: str, covariates: Floats, family_name: str
) -> pl.DataFrame:
    """The odds ratio, rate ratio or difference for each of `CONTRASTS`, given the covariates.

    If the labels are too few for a term for each covariate, two scores stand for them all
    (`summarised`): their part of the model, and their prediction of the contrast itself. `counts`
    has the people in each top and outside it, for the masking.
    """
    target = averaged_target(repeats)
    scores = [_standardised(one.genetic[method], one.folds, target) for one in repeats]
    span = _span(covariates)
    link = get_family(family_name).link
    summarised = span.shape[1] > max(informative_labels(target) / _LABELS_PER_TERM - 1, 2)
    rows = []
    for name, share in CONTRASTS.items():
        found = []
        counts: list[float] = []
        for one, score in zip(repeats, scores, strict=True):
            exposure = score
            if share is not None:
                top = score > quantile(score, target, share)
                if (top & (target.weights > 0)).sum() < _LEAST_IN_A_TOP:
                    continue
                counts = one.target.counts(top)
                exposure = top.astype(float)
            others = span
            if summarised:
                own = link(one.predictions[method]) - one.genetic[method]
                others = _span(span @ (span.T @ np.column_stack([own, exposure])))
            fit = Regression.of(one.target, [exposure, others], family_name)
            if fit:
                found.append(fit.slope)
        row = estimated("estimate", found, target)
        if family_name != "gaussian":
            # Newcombe's inverse sinh: a few labels make Wald's limits for a ratio far too wide.
            half_width = 2 * np.arcsinh((row["estimate_high"] - row["estimate"]) / 2)
            row = limits("estimate", row["estimate"], half_width)
            row = {key: float(np.exp(min(value, 700))) for key, value in row.items()}
        rows.append({"contrast": name, **row, "summarised": summarised, "counts": counts})
    return pl.DataFrame(rows, EFFECTS).fill_nan(None)


def estimated(name: str, parts: Sequence[Linearised], target: Target) -> dict[str, float]:
    """The mean of the repeats' estimates, and its limits. They are NaN if there is none."""
    if not parts:
        return limits(name, np.nan, np.nan)
    mean = Linearised.mean(parts)
    return limits(name, mean.value, target.half_width(mean))


def informative_labels(target: Target) -> float:
    """The effective number of labels or, if they are binary, of the rarer kind."""
    kinds = [target.y == 0, target.y == 1] if target.binary else [~np.isnan(target.y)]
    return min(effective_size(target.weights[kind]) if kind.any() else 0 for kind in kinds)


def quantile(values: Floats, target: Target, shares: float | Sequence[float]) -> Floats:
    """Of a value for each person, in the population that they stand for."""
    return np.asarray(np.quantile(values, shares, method="inverted_cdf", weights=target.stands_for))


def _standardised(score: Floats, folds: Indices, target: Target) -> Floats:
    """Within each fold, since each fold's model has its own scale."""
    result = np.zeros(len(score))
    for fold in np.unique(folds):
        own = score[folds == fold]
        weights = target.stands_for[folds == fold]
        if np.ptp(own):
            centred = own - np.average(own, weights=weights)
            result[folds == fold] = centred / np.sqrt(np.average(centred**2, weights=weights))
    return result


def _span(columns: Floats) -> Floats:
    """Uncorrelated columns with SD 1 that say all that these do. A missing value is the mean."""
    if columns.size:
        columns = pl.DataFrame(columns, nan_to_null=True).fill_null(strategy="mean").to_numpy()
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    kept = variances > 1e-8
    return np.asarray(scaled @ (directions[:, kept] / np.sqrt(variances[kept])))


def calibration_line(target: Target, prediction: Floats, family: str) -> Regression | None:
    """The outcome on the linear predictor. A calibrated model has intercept 0 and slope 1."""
    return Regression.of(target, [get_family(family).link(prediction)], family)


def calibration(labelled: Target, repeats: Floats, family: str) -> dict[str, float]:
    """The means, their gap and the slope, from the labelled people alone.

    `repeats` has a row of their predictions for each repeat. The slope and its sandwich standard
    error are each averaged over the repeats.
    """
    shares = labelled.weights / len(labelled.y)

    def sandwich(influence: Floats) -> float:
        return float(np.linalg.norm(family_sums(shares * influence, labelled.families)))

    lines = (calibration_line(labelled, prediction, family) for prediction in repeats)
    slopes = [line.slope for line in lines if line]
    found = [(one.value, sandwich(one.expected + one.residual)) for one in slopes]
    slope, slope_error = np.mean(found, axis=0) if found else (np.nan, np.nan)
    predicted = repeats.mean(axis=0)
    bias = float(shares @ (predicted - labelled.y))
    bias_error = sandwich(predicted - labelled.y - bias)
    if labelled.binary:
        # Few cases among the heavily weighted would make the sandwich too small.
        bias_error = max(bias_error, np.sqrt(shares**2 @ (predicted * (1 - predicted))))
    return {
        "mean_observed": float(shares @ labelled.y),
        "mean_predicted": float(shares @ predicted),
        **limits("calibration_slope", slope, 1.96 * slope_error),
        **limits("mean_bias", bias, 1.96 * bias_error),
    }


def calibration_curve(repeats: Sequence[HeldOut], method: str, family_name: str) -> pl.DataFrame:
    """The mean outcome at each of the method's predictions, with pointwise limits.

    It is a restricted cubic spline of the linear predictor, or a line if no spline can be fitted.
    It spans the middle 90% of the predictions, so that neither end is one person's.
    """
    family = get_family(family_name)
    target = averaged_target(repeats)
    etas = [family.link(one.predictions[method]) for one in repeats]

    def quantiles(shares: Sequence[float]) -> Floats:
        return np.asarray(np.mean([quantile(eta, target, shares) for eta in etas], axis=0))

    span = quantiles([0.05, 0.95])
    low, high = family.mean(span)
    if low == high:
        return pl.DataFrame(schema=CURVE)
    step = 10 ** np.floor(np.log10((high - low) / 10))
    grid = np.linspace(np.ceil(low / step) * step, np.floor(high / step) * step, _POINTS)
    many = informative_labels(target) >= 100
    places = (0.05, 0.35, 0.65, 0.95) if many else (0.1, 0.5, 0.9)  # Harrell's
    for knots in (np.unique(quantiles(places)), span):
        fits = [
            Regression.of(one.target, _spline(eta, knots), family_name) if len(knots) > 1 else None
            for one, eta in zip(repeats, etas, strict=True)
        ]
        found = [fit for fit in fits if fit]
        if found:
            break
    else:
        return pl.DataFrame(schema=CURVE)
    rows = []
    for point in np.column_stack([np.ones(_POINTS), *_spline(family.link(grid), knots)]):
        eta = Linearised.mean([fit.contrast(point) for fit in found])
        rows.append(eta.value + target.half_width(eta) * np.array([0, -1, 1]))
    return pl.DataFrame(np.column_stack([grid, family.mean(np.array(rows))]), CURVE, orient="row")


def _spline(x: Floats, knots: Floats) -> list[Floats]:
    """A natural cubic spline's basis. With two knots, it is a line."""
    x = (x - knots[0]) / np.ptp(knots)
    knots = (knots - knots[0]) / np.ptp(knots)
    cubics = [((x - knot).clip(0) ** 3 - (x - 1).clip(0) ** 3) / (1 - knot) for knot in knots[:-1]]
    return [x] + [cubic - cubics[-1] for cubic in cubics[:-1]]
