"""How often the stops for a sign of disease, for one sex and for a lacking anchor are made."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.shared.measure import show
from strifle.arrays import Floats
from strifle.cohort.at_risk import is_spared
from strifle.errors import InputError
from strifle.timeline.follow_up import FollowUp
from strifle.timeline.signs import require_no_prevalent, separations

DRAWS = 1000
HORIZON = 1826
Days = Callable[[np.random.Generator, Floats], Floats]


def run(folder: Path) -> None:
    rng = np.random.default_rng(0)
    show([_signs(rng, name, days) for name, days in CARRIERS.items()])
    show([_separation(rng, auc, gap) for auc, gap in ((0.7, 0.74), (0.8, 1.19), (0.9, 1.81))])
    show([_spared(rng, ratio) for ratio in (1, 2, 4, 9, 100, 1000)])


def _coded(share: float, mean: float) -> Days:
    """This share of the carriers has the disease already, and is coded after so many days."""
    return lambda rng, days: np.where(
        rng.random(len(days)) < share, rng.exponential(mean, len(days)), days
    )


# From the days until each would have had the anchor without the predictor.
CARRIERS: dict[str, Days] = {
    "hazard ratio 2": lambda rng, days: days / 2,
    "hazard ratio 5": lambda rng, days: days / 5,
    "hazard ratio 10": lambda rng, days: days / 10,
    "all ill, coded in 6 months": _coded(1, 180),
    "all ill, coded in 2 years": _coded(1, 730),
    "70% ill, coded in 6 months": _coded(0.7, 180),
    "40% ill, coded in 6 months": _coded(0.4, 180),
}


def _signs(rng: np.random.Generator, name: str, change: Days) -> dict[str, str]:
    """The others' risk is 2% to 20%. A third of the people leave early, and 100 have charts."""
    row = {"carriers": name}
    for carriers in (15, 50, 300):
        size = 10 * carriers
        marked = np.arange(size) < carriers
        stops = 0
        for _ in range(DRAWS):
            days = rng.exponential(-HORIZON / np.log1p(-rng.uniform(0.02, 0.2)), size)
            days[marked] = change(rng, days[marked])
            observed = rng.exponential(2.5 * HORIZON, size).astype(int)
            needed = np.minimum(days, HORIZON).astype(int)
            has_onset = days <= np.minimum(observed, HORIZON)
            follow_up = FollowUp(needed, observed, has_onset, np.zeros(size, dtype=bool))
            weights = np.where(observed >= needed, np.exp(needed / (2.5 * HORIZON)), 0.0)
            y = np.where(rng.random(size) < 100 / size, has_onset, np.nan)
            try:
                require_no_prevalent(pl.DataFrame({"x": marked * 1}), y, weights, follow_up)
            except InputError:
                stops += 1
        row[f"{carriers} of them"] = f"{stops / DRAWS:.1%}"
    return row


def _separation(rng: np.random.Generator, auc: float, gap: float) -> dict[str, str]:
    row = {"AUC of a true predictor": str(auc)}
    for labels in (30, 50, 100):
        population = pl.repeat("target", labels, eager=True)
        stops = 0
        for _ in range(DRAWS):
            y = 1.0 * (rng.random(labels) < expit(rng.uniform(-2.5, 0)))
            predictors = pl.DataFrame({"x": rng.normal(gap * y)})
            stops += any(separations(predictors, y, population))
        row[f"{labels} labels"] = f"{stops / DRAWS:.1%}"
    return row


def _spared(rng: np.random.Generator, ratio: float) -> dict[str, str]:
    """Two groups of 5,000: the sexes, or two populations."""
    row = {"ratio of the rates": str(ratio)}
    for cases in (10, 20, 50, 100, 300):
        fewer = rng.binomial(cases, 1 / (1 + ratio), DRAWS)
        stops = sum(is_spared(int(own), 5000, cases - int(own), 5000) for own in fewer)
        row[f"{cases} cases"] = f"{stops / DRAWS:.1%}"
    return row
