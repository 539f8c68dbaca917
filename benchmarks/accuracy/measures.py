"""How often the intervals of the thresholds, subgroups, curve and odds ratios hold the truth.

A study has 3,000 people and about 100 charts. Its model is fixed, and somewhat miscalibrated, and
its imputation is cross-fitted to the charts. The truth is that of 400,000 more people.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from strifle.arrays import Floats, Indices, Mask
from strifle.evaluation.assisted import HeldOut, Target
from strifle.evaluation.performance import has_labels_enough, performance, threshold_table
from strifle.evaluation.regression import CONTRASTS, calibration_curve, genetic_effects
from strifle.evaluation.validation import as_held_out

PEOPLE, CHARTS, FOLDS, STUDIES, FIRST_SEED = 3000, 100, 5, 300, 10_000
THRESHOLDS, RISKS = (0.1, 0.2, 0.4), (0.1, 0.2, 0.35)
INTERCEPTS = {"13% cases": -2.4, "28% cases": -1.4}
# How many SDs the cases' surrogate lies above the controls'. `strifle validate` has none.
SURROGATES = {"weak surrogate": 1.0, "strong surrogate": 3.0, "validate": None}


@dataclass(frozen=True)
class People:
    covariates: Floats  # age and sex
    genetic: Floats
    risk: Floats
    y: Floats


def draw_people(size: int, intercept: float, rng: np.random.Generator) -> People:
    age, sex, own = rng.normal(size=(3, size))
    sex, genetic = (sex > 0).astype(float), 0.5 * (own + 0.3 * age)
    eta = 0.8 * age + 0.4 * sex + genetic
    y = (rng.random(size) < expit(intercept + 0.85 * eta + 0.1 * age**2)).astype(float)
    return People(np.column_stack([age, sex]), genetic, expit(intercept + 0.2 + eta), y)


def imputed(X: Floats, y: Floats, weights: Floats, folds: Indices) -> Floats:
    """By a logistic regression with a light ridge, fitted to the other folds' charts."""
    result, ridge = np.empty(len(folds)), np.diag([0.01, 1, 1])
    for fold in range(FOLDS):
        rows, coef = ~np.isnan(y) & (folds != fold), np.zeros(3)
        x, w = X[rows], weights[rows] / weights[rows].mean()
        for _ in range(8):
            p = expit(x @ coef)
            gradient = x.T @ (w * (y[rows] - p)) - ridge @ coef
            coef += np.linalg.solve(x.T * (w * p * (1 - p)) @ x + ridge, gradient)
        result[folds == fold] = expit(X[folds == fold] @ coef)
    return result


def study(
    intercept: float, separation: float | None, enriched: bool, seed: int
) -> tuple[HeldOut, Floats]:
    """With the covariates. An enriched review triples the chances of the likeliest quarter."""
    rng = np.random.default_rng(seed)
    people = draw_people(PEOPLE, intercept, rng)
    surrogate = (separation or 1) * people.y + rng.normal(size=PEOPLE)
    likely = surrogate + 2 * people.risk
    inclusion = np.where(enriched & (likely > np.quantile(likely, 0.75)), 3.0, 1)
    inclusion *= CHARTS / inclusion.sum()
    read, folds = rng.random(PEOPLE) < inclusion, rng.integers(FOLDS, size=PEOPLE)
    if separation is None:
        own = (values[read] for values in (people.y, inclusion, people.risk, people.genetic))
        return as_held_out("model", "binomial", *own), people.covariates[read]
    y = np.where(read, people.y, np.nan)
    X = np.column_stack([np.ones(PEOPLE), logit(people.risk), surrogate])
    target = Target(y, inclusion, imputed(X, y, 1 / inclusion, folds), binary=True)
    held = HeldOut(target, folds, {"model": people.risk}, {"model": people.genetic})
    return held, people.covariates


@cache
def truth(intercept: float, size: int = 400_000) -> dict[tuple[str, object], float]:
    people = draw_people(size, intercept, np.random.default_rng(0))
    y, risk, found = people.y, people.risk, dict[tuple[str, object], float]()

    def slope(*columns: Floats | Mask, rows: Mask | slice = slice(None)) -> float:
        fit = LogisticRegression(C=1e9, solver="newton-cholesky")
        return float(fit.fit(np.column_stack(columns)[rows], y[rows]).coef_[0, 0])

    for cut in THRESHOLDS:
        above = risk >= cut
        found["sensitivity", cut] = above[y == 1].mean()
        found["specificity", cut] = 1 - float(above[y == 0].mean())
        found["ppv", cut] = y[above].mean()
        found["net_benefit", cut] = float(np.mean(above * (y - (1 - y) * cut / (1 - cut))))
    for sex in (0, 1):
        own = people.covariates[:, 1] == sex
        found["subgroup auc", sex] = roc_auc_score(y[own], risk[own])
        found["subgroup mean_observed", sex] = y[own].mean()
        found["subgroup calibration_slope", sex] = slope(logit(risk), rows=own)
    for at in RISKS:
        found["curve", at] = y[abs(logit(risk) - logit(at)) < 0.15].mean()
    score = people.genetic / people.genetic.std()
    for name, share in CONTRASTS.items():
        exposure = score > np.quantile(score, share) if share else score
        found[f"odds ratio, {name}", name] = np.exp(slope(exposure, people.covariates))
    return found


def intervals(held: HeldOut, covariates: Floats) -> Iterator[tuple[str, object, float, float]]:
    """Each that the report would show."""
    for row in threshold_table([held], "model", THRESHOLDS).to_dicts():
        for name in ("sensitivity", "specificity", "ppv", "net_benefit"):
            yield name, row["threshold"], row[f"{name}_low"], row[f"{name}_high"]
    for sex in (0, 1):
        if has_labels_enough(held.target, own := covariates[:, 1] == sex):
            row = performance([held], "model", "binomial", own)
            for name in ("auc", "mean_observed", "calibration_slope"):
                yield f"subgroup {name}", sex, row[f"{name}_low"], row[f"{name}_high"]
    grid, _, *ends = calibration_curve([held], "model", "binomial").to_numpy().T
    for at in (at for at in RISKS if len(grid) and grid[0] <= at <= grid[-1]):
        yield "curve", at, float(np.interp(at, grid, ends[0])), float(np.interp(at, grid, ends[1]))
    for name, _, low, high, *_ in genetic_effects([held], "model", covariates, "binomial").rows():
        yield f"odds ratio, {name}", name, low, high


def covered(
    intercept: float, separation: float | None, enriched: bool, seeds: Iterable[int], size: int
) -> pl.DataFrame:
    """A row for each interval. `size` is the number of people behind the truth."""
    true = truth(intercept, size)
    rows = [
        (name, str(where), bool(low <= true[name, where] <= high))
        for seed in seeds
        for name, where, low, high in intervals(*study(intercept, separation, enriched, seed))
        if low is not None and not np.isnan(low)
    ]
    return pl.DataFrame(rows, ["measure", "where", "covered"], orient="row")


def run(folder: Path) -> None:
    cells = []
    for i, (cases, surrogate, review) in enumerate(
        product(INTERCEPTS, SURROGATES, ("random", "enriched"))
    ):
        seeds = range(FIRST_SEED + i * STUDIES, FIRST_SEED + (i + 1) * STUDIES)
        design = INTERCEPTS[cases], SURROGATES[surrogate], review == "enriched"
        found = covered(*design, seeds, 400_000)
        cells.append(
            found.with_columns(
                cell=i, cases=pl.lit(cases), surrogate=pl.lit(surrogate), review=pl.lit(review)
            )
        )
    everything = pl.concat(cells)
    percent = (pl.mean("covered") * 100).round(1)
    by_cell = everything.group_by("measure", "cell").agg(percent)
    table = everything.group_by("measure", maintain_order=True).agg(
        given=(100 * pl.len() / pl.n_unique("where") / STUDIES / len(cells)).round(),
        **{
            r: (100 * pl.col("covered").filter(review=r).mean()).round(1)
            for r in ("random", "enriched")
        },
    )
    extremes = by_cell.group_by("measure").agg(lowest=pl.min("covered"), highest=pl.max("covered"))
    print(f"Percent, over {len(cells)} kinds of study, with {STUDIES} of each.")
    with pl.Config(tbl_rows=-1, tbl_formatting="MARKDOWN", tbl_hide_column_data_types=True):
        print(table.join(extremes, on="measure", maintain_order="left"))
