"""The plots that there are, and which studies have each. Each is a method of `Figures`."""

from collections.abc import Callable

from strifle.config import Config
from strifle.method.catalog import first_borrowing, imputing


def _has_intervals(config: Config) -> bool:
    return config.intervals and bool(imputing(config.methods)) and config.may_have_labels


def _borrows(config: Config) -> bool:
    return bool(first_borrowing(config.methods) and (config.cohort.sources or config.priors))


def _classifies(config: Config) -> bool:
    return config.repeats > 0 and config.outcome.family == "binomial"


PLOTS: dict[str, Callable[[Config], bool]] = {
    "coefficients": lambda config: True,
    "intervals": _has_intervals,
    "weights": lambda config: config.weights_sources and bool(config.cohort.sources),
    "borrowed": _borrows,
    "ancestry": lambda config: bool(config.computed_pcs or config.given_pcs or config.lacks_pcs),
    "manhattan": lambda config: config.scans,
    "accuracy": lambda config: config.repeats > 0,
    "roc": _classifies,
    "calibration": lambda config: config.repeats > 0,
    "decision_curve": _classifies,
}


def plots(config: Config) -> list[str]:
    return [name for name, is_drawn in PLOTS.items() if is_drawn(config)]
