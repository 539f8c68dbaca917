"""Accuracy over the whole target, with imputed labels whose errors the real ones correct.

This is augmented inverse-probability weighting, which the results call "assisted".
A person's pseudo-label is m + w·(y − m), where m is their imputed label and w the number of people
that their chart stands for: 0 if it was not reviewed. It is unbiased whatever m is.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.evaluation.metrics import auc, correlation, percentile_interval, resampled_counts
from strifle.method.people import effective_size, family_sums
from strifle.timeline.follow_up import WEIGHT, stands_for

_BY_PERSON = ("y", "inclusion", "imputed", "families", "censoring")


def design_weights(people: pl.DataFrame) -> Floats:
    """How many people each chart stands for, the censored included."""
    return stands_for(people) / (people["chance"].to_numpy() if "chance" in people else 1)


@dataclass(frozen=True)
class Linearised:
    """An estimate, and each person's influence on it."""

    value: float
    expected: Floats  # if their label were the imputed one
    residual: Floats  # what their real label adds to that
    slope: Floats  # the residual for each unit of label

    def __sub__(self, other: "Linearised") -> "Linearised":
        return Linearised(*map(np.subtract, vars(self).values(), vars(other).values()))

    def __truediv__(self, whole: "Linearised") -> "Linearised":
        value = np.divide(self.value, whole.value)
        _, *pairs = zip(vars(self).values(), vars(whole).values(), strict=True)
        return Linearised(value, *((above - value * below) / whole.value for above, below in pairs))

    @staticmethod
    def mean(parts: Sequence["Linearised"]) -> "Linearised":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Linearised(*(np.mean(values, axis=0) for values in fields))


@dataclass(frozen=True)
class Target:
    """Every target person. Nobody's `imputed` label may come from a fit that saw their real one."""

    y: Floats  # NaN where unlabelled
    inclusion: Floats  # probabilities: only the labelled people's ratios to one another matter
    imputed: Floats
    binary: bool
    families: Indices | None = None
    only_labelled: bool = False  # if the population's other people are not here
    censoring: Floats | None = None  # the censoring weights, which `inclusion` allows for too

    @classmethod
    def of(cls, people: pl.DataFrame, family: str) -> "Target":
        families = people["family"].to_numpy() if "family" in people else None
        y, imputed = people["outcome"].to_numpy(), people["imputed"].to_numpy()
        known = (y, 1 / design_weights(people), imputed, family == "binomial", families)
        return cls(*known, censoring=people[WEIGHT].to_numpy() if WEIGHT in people else None)

    @cached_property
    def weights(self) -> Floats:
        inverse = np.where(np.isnan(self.y), 0, 1 / self.inclusion)
        scaled: Floats = inverse * len(inverse) / (inverse.sum() or 1)
        return scaled

    @cached_property
    def stands_for(self) -> Floats:
        """Each person's part in the population, with mean 1."""
        if self.only_labelled:
            return self.weights
        if self.censoring is None:
            return np.ones(len(self.y))
        return np.asarray(self.censoring / self.censoring.mean())

    @cached_property
    def pseudo_labels(self) -> Floats:
        """Their sum over a group of these people estimates its number of cases."""
        return self.imputed + self.weights / self.stands_for * self.errors

    @cached_property
    def errors(self) -> Floats:
        return np.nan_to_num(self.y - self.imputed)

    def mean_label(self) -> Linearised:
        return self._mean(self.imputed, self.errors, np.ones(len(self.y)))

    def mean_of(self, of: Callable[[Floats], Floats]) -> Linearised:
        """The population's mean of a function of each person's label."""
        expected, none = of(self.imputed), np.zeros(len(self.y))
        residual = of(self.imputed + self.errors) - expected
        return self._mean(expected, residual, of(none + 1) - of(none))

    def counts(self, who: Mask) -> list[float]:
        """Among these people and then the rest: the estimated cases and controls, or the people."""
        kinds = [self.pseudo_labels, 1 - self.pseudo_labels] if self.binary else [np.ones(len(who))]
        return [round(float(kind @ side), 6) for side in (who, ~who) for kind in kinds]

    def among(self, who: Mask | slice) -> "Target":
        parts = {name: getattr(self, name) for name in _BY_PERSON}
        return replace(self, **{name: one[who] for name, one in parts.items() if one is not None})

    def mse(self, prediction: Floats) -> Linearised:
        m = self.imputed
        expected = (m - prediction) ** 2 + (m * (1 - m) if self.binary else 0)
        residual = np.nan_to_num((self.y - prediction) ** 2 - expected)
        return self._mean(expected, residual, 1 - 2 * prediction)

    def auc(self, prediction: Floats) -> Linearised:
        """A person is a case with the weight of their pseudo-label, and a control with the rest."""
        as_case = self.stands_for * self.pseudo_labels
        as_control = self.stands_for - as_case
        level = np.unique(prediction, return_inverse=True)[1]
        cases, controls = np.bincount(level, as_case), np.bincount(level, as_control)
        total_cases, total_controls = cases.sum(), controls.sum()
        below = (controls.cumsum() - controls / 2)[level]
        above = total_cases - (cases.cumsum() - cases / 2)[level]
        with_self = as_case @ as_control
        value = (as_case @ below - with_self / 2) / (total_cases * total_controls - with_self)
        if_case = (below / total_controls - value) * len(level) / total_cases
        if_control = (above / total_cases - value) * len(level) / total_controls
        slope = if_case - if_control
        return Linearised(value, if_control + slope * self.imputed, slope * self.errors, slope)

    def half_width(self, estimate: Linearised, unseen: int = 0) -> float:
        """Half the width of the 95% interval, allowing for this many more errors than were seen.

        It comes from each person's or family's influence. For a binary outcome the variance is
        raised halfway to the one that the imputation foresees, if that is larger. The prevalence
        allows for one unseen error, as Agresti and Coull's interval does.
        """
        from scipy.special import stdtrit

        w, people = self.weights, len(self.y)
        expected = self.stands_for * (estimate.expected - self._average(estimate.expected))
        influence = expected + w * (estimate.residual - w @ estimate.residual / people)
        influence = family_sums(influence, self.families)
        variance = influence @ influence
        if self.binary:
            # The imputation's large errors are rare, and 100 charts often hold too few of them.
            model_based = (w * estimate.slope) ** 2 @ (self.imputed * (1 - self.imputed))
            variance = max(variance, (variance + expected @ expected + model_based) / 2)
            variance += unseen * (w**3).sum() / w.sum()
        degrees = max(effective_size(family_sums(w, self.families)) - 1, 1)
        return float(stdtrit(degrees, 0.975) * np.sqrt(variance) / people)

    def _mean(self, expected: Floats, residual: Floats, slope: Floats) -> Linearised:
        value = self._average(expected) + float(np.mean(self.weights * residual))
        return Linearised(value, expected, residual, slope)

    def _average(self, values: Floats) -> float:
        return float(np.mean(self.stands_for * values))


@dataclass(frozen=True)
class HeldOut:
    """One repeat's predictions for every target person, each from the fits that left them out."""

    target: Target
    folds: Indices
    predictions: Mapping[str, Floats]
    genetic: Mapping[str, Floats] = field(default_factory=dict)  # that part of a linear predictor

    def ranks(self, method: str) -> Floats:
        """Within each fold, since each fold's model has its own scale."""
        frame = pl.DataFrame({"risk": self.predictions[method], "fold": self.folds})
        ranks = frame.select(((pl.col("risk").rank() - 0.5) / pl.len()).over("fold"))
        return ranks.to_series().to_numpy()

    def auc(self, method: str) -> Linearised:
        return self.target.auc(self.ranks(method))

    def mse(self, method: str) -> Linearised:
        return self.target.mse(self.predictions[method])


def averaged_target(repeats: Sequence[HeldOut]) -> Target:
    imputed = np.mean([one.target.imputed for one in repeats], axis=0)
    return replace(repeats[0].target, imputed=imputed)


def summarise_assisted(repeats: Sequence[HeldOut]) -> pl.DataFrame:
    """A row for each method. Differences are from the first."""
    target, methods = averaged_target(repeats), list(repeats[0].predictions)
    measures: dict[str, Callable[[HeldOut, str], Linearised]] = {"mse": HeldOut.mse}
    if target.binary:
        measures = {"auc": HeldOut.auc} | measures
    rows: list[dict[str, float]] = [{} for _ in methods]
    for name, measure in measures.items():
        found = [Linearised.mean([measure(one, method) for one in repeats]) for method in methods]
        for row, own in zip(rows, found, strict=True):
            row |= limits(f"{name}_assisted", own.value, target.half_width(own), target.binary, 0)
            gap = own - found[0]
            row |= limits(f"{name}_assisted_difference", gap.value, target.half_width(gap))
    return pl.DataFrame(rows)


def gain(held: HeldOut, method: str, comparator: str) -> dict[str, float]:
    """The method's AUC, or R² if the outcome is not binary, less the comparator's."""
    target = held.target
    if target.binary:
        gap = held.auc(method) - held.auc(comparator)
        unit = 1.0
    else:
        gap = held.mse(comparator) - held.mse(method)
        unit = float(np.cov(np.nan_to_num(target.y), aweights=target.weights))
    return limits("gain", gap.value / unit, target.half_width(gap) / unit)


def phenotyping(repeats: Sequence[HeldOut], alone: Floats, seed: int) -> dict[str, float | str]:
    """How well the surrogates recover the label, and how common the outcome is.

    `alone` has the surrogates' part of each repeat's held-out imputations.
    """
    target = averaged_target(repeats)
    known = ~np.isnan(target.y)
    families = None if target.families is None else target.families[known]
    counts = resampled_counts(int(known.sum()), seed, families) * target.weights[known]
    measure = auc if target.binary else correlation
    found: dict[str, float | str] = {"measure": "auc" if target.binary else "correlation"}
    imputed = np.array([one.target.imputed for one in repeats])
    for name, scores in (("surrogates", alone), ("imputation", imputed)):
        values = np.mean([measure(target.y[known], one[known], counts) for one in scores], axis=0)
        found |= {key: float(v[0]) for key, v in percentile_interval(name, values[None]).items()}
    mean = Linearised.mean([one.target.mean_label() for one in repeats])
    return found | limits("mean", mean.value, target.half_width(mean, unseen=1), target.binary)


def limits(
    name: str, value: float, half_width: float, share: bool = False, least: float = -np.inf
) -> dict[str, float]:
    bounds = (0, 1) if share else (least, np.inf)
    ends = np.clip([value, value - half_width, value + half_width], *bounds)
    return dict(zip((name, f"{name}_low", f"{name}_high"), ends.tolist(), strict=True))
