"""What a model that starts from an anchor is compared with.

PheNorm and MAP here are our own implementations, from the papers, and not the authors' R packages.
"""

import numpy as np
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, PoissonRegressor

from benchmarks.shared.anchor_draws import phenotype_auc, utilization_of
from benchmarks.shared.draws import Draw
from benchmarks.shared.held_out import accuracy
from strifle.arrays import Floats, Matrix
from strifle.glm import cv_fit
from strifle.method.baselines import fit_code_rule
from strifle.method.fitting import Linear
from strifle.method.pipeline import Pipeline
from strifle.method.study import Anchor, Everyone, Study
from strifle.preprocessing.scaling import standardise
from strifle.settings.method import FitSettings

_DROPOUT = 0.3  # PheNorm's default
_EM_STEPS = 50


def rivals(draw: Draw, cell: str) -> dict[str, float]:
    scaling, blocks = standardise(
        lambda rows: draw.X[rows].astype(float), draw.population, "target", "per_population"
    )
    X, new = np.vstack(list(blocks)), np.where(np.isnan(draw.new_X), scaling.mean, draw.new_X)
    found: dict[str, float] = {}
    for name, model in (("code rule", _code_rule(draw, X)), ("all labels", _all_labels(draw, X))):
        intercept, coef = scaling.to_raw(model.intercept, model.coef)
        measures = accuracy(draw.new_y, intercept + new @ coef)
        found |= {f"{name} {measure}": value for measure, value in measures.items()}
    target = draw.rows(draw.population == "target")
    counts, column = np.nan_to_num(target.surrogates).astype(float), utilization_of(cell)
    use = np.zeros(len(counts)) if column is None else np.log1p(counts[:, column])
    phenotypes = {
        "anchor": counts[:, 0],
        "PheNorm": phenorm(counts, use),
        "MAP": multimodal_automated_phenotyping(counts[:, 0], use),
    }
    return found | {f"{k} phenotype": phenotype_auc(target, v) for k, v in phenotypes.items()}


def phenorm(counts: Floats, use: Floats) -> Floats:
    """The score of Yu and others (2018), which their probability only rescales.

    The log anchor, less the multiple of log utilisation that makes it most like a mixture of two
    normals, is regressed on itself and the other surrogates under dropout.
    """
    logs = np.log1p(counts)
    normalised = min((logs[:, 0] - a * use for a in np.linspace(0, 1, 21)), key=_mixture_distance)
    features = np.column_stack([normalised, logs[:, 1:]])
    features -= features.mean(axis=0)
    # The limit of least squares on ever more corrupted copies of the data.
    gram = features.T @ features
    corrupted = (1 - _DROPOUT) * gram + _DROPOUT * np.diag(np.diag(gram))
    return np.asarray(features @ np.linalg.lstsq(corrupted, gram[:, 0])[0])


def multimodal_automated_phenotyping(anchor: Floats, use: Floats) -> Floats:
    """After Liao and others (2019), with one count and no notes.

    It averages a Poisson mixture of the count and a normal mixture of its log, each adjusted for
    utilisation. People without the code get 0.
    """
    coded, logs = anchor > 0, np.log1p(anchor)
    both = np.column_stack([np.repeat([0, 1], len(use)), np.tile(use, 2)])
    posteriors = []
    for poisson in (True, False):
        case, y = np.where(coded, 0.9, 0.1), np.tile(anchor if poisson else logs, 2)
        model = (
            PoissonRegressor(alpha=1e-6, solver="newton-cholesky")
            if poisson
            else LinearRegression()
        )
        for _ in range(_EM_STEPS):
            weights = np.append(1 - case, case)
            mean = model.fit(both, y, sample_weight=weights).predict(both)
            variance = np.average((y - mean) ** 2, weights=weights) + 1e-6
            fit = y * np.log(mean) - mean if poisson else -((y - mean) ** 2) / (2 * variance)
            as_control, as_case = fit.reshape(2, -1)
            case = expit(as_case - as_control + np.log(case.mean() / (1 - case.mean())))
        posteriors.append(case)
    return np.asarray(np.mean(posteriors, axis=0) * coded)


def _mixture_distance(values: Floats) -> float:
    """The area between their distribution function and that of two normals with one variance."""
    values = np.sort(values)
    case = expit((values - values.mean()) / values.std())
    for _ in range(_EM_STEPS):
        shares = np.array([1 - case, case]) + 1e-12
        means, sizes = shares @ values / shares.sum(axis=1), shares.mean(axis=1)
        squares = (values - means[:, None]) ** 2
        variance = (shares * squares).sum() / len(values) + 1e-6
        case = expit((squares[0] - squares[1]) / (2 * variance) + np.log(sizes[1] / sizes[0]))
    grid = np.linspace(values[0], values[-1], 500)
    fitted = sizes @ norm.cdf(grid, means[:, None], np.sqrt(variance))
    observed = np.searchsorted(values, grid, side="right") / len(values)
    return float(np.trapezoid(np.abs(fitted - observed), grid))


def _code_rule(draw: Draw, X: Matrix) -> Linear:
    anchor = Anchor(np.nan_to_num(draw.surrogates[:, 0]).astype(float), (), None)
    everyone = Everyone(X, draw.y, draw.population, "target", anchor=anchor)
    return fit_code_rule(Pipeline(Study.of(everyone, {}, X.shape[1]), FitSettings()))


def _all_labels(draw: Draw, X: Matrix) -> Linear:
    """One lasso of both populations' true labels, and a ridge fit of the target's departure."""
    source, factor = draw.population != "target", np.append(np.ones(X.shape[1]), 0)
    fit = cv_fit(np.column_stack([X, source]), draw.truth, penalty_factor=factor)
    pooled = Linear(fit.intercept, fit.coef[:-1])
    own = cv_fit(X[~source], draw.truth[~source], penalty="ridge", offset=pooled(X[~source]))
    return pooled + Linear(own.intercept, own.coef)
