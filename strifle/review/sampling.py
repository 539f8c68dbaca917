"""Which charts to review next, and what that would buy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.evaluation.assisted import Target
from strifle.glm.families import get_family
from strifle.method.fitting import pooled_fit
from strifle.method.outcome import fit_outcome, impute, target_predictors
from strifle.method.pipeline import Pipeline
from strifle.method.stack import penalty_factors
from strifle.method.stack_plus import StackPlus
from strifle.method.study import Study
from strifle.readers.round_columns import ID, PROBABILITY, ROUND
from strifle.review.design import unreviewed
from strifle.settings.method import FitSettings

MORE_CHARTS = (50, 100, 200)
COMMENT = "comment"  # a column for the reviewer's own use
# This share of all inclusion probability is spread evenly, so a wrong imputation hides nobody.
_EVEN_SHARE = 0.2
# This share of the variance to be lowered is the prevalence's and the fit's, the rest the AUC's.
_GENERAL_SHARE = 0.2
# An anchor's imputation is unverified, so it is moved this far towards the prevalence.
_SHRINKAGE = 0.1


def rough_risks(study: Study, settings: FitSettings, with_target: bool) -> tuple[Floats, Floats]:
    """For the target, labelled people first: the imputed label, and the risk from predictors.

    The sources' labels are enough, so it serves a first round too.
    """
    populations = study.populations if with_target else study.populations[1:]
    factor, penalty = penalty_factors(study) * study.penalised, settings.penalty
    model = pooled_fit(populations, settings, penalty.imputation, factor)
    known = max(populations, key=len)
    parts = (study.target.features, study.unlabelled)
    imputed = np.concatenate([impute(model, part, known, settings) for part in parts])
    if not np.ptp(imputed):
        return imputed, imputed
    return imputed, fit_outcome(study, settings, imputed)(target_predictors(study))


def anchored_risks(study: Study, settings: FitSettings) -> tuple[Floats, Floats]:
    """The same from Stack+ with an anchor, which needs no label anywhere."""
    pipeline, method, mean = Pipeline(study, settings), StackPlus(), get_family("binomial").mean
    # A chart that has been read keeps the probability that says how uncertain its like are.
    read = mean(method.fit_imputation(pipeline)(study.target.features))
    imputed = np.append(read, method.completed_labels(pipeline)[len(read) :])
    imputed += _SHRINKAGE * (imputed.mean() - imputed)
    return imputed, mean(method.fit(pipeline)(target_predictors(study)))


@dataclass(frozen=True)
class Plan:
    """Neyman's allocation: a chart counts by its label's variance and its influence on the AUC."""

    target: Target
    risk: Floats
    family: str
    eligible: Mask

    def inclusion(self, charts: int) -> Floats:
        """Everyone's inclusion probability, adding up to `charts`."""
        variance = self._label_variance * (
            _GENERAL_SHARE + (1 - _GENERAL_SHARE) * _mean_one(self._influence)
        )
        sizes = _EVEN_SHARE + (1 - _EVEN_SHARE) * _mean_one(np.sqrt(variance[self.eligible]))
        return adding_up_to(sizes, self.eligible, charts)

    def draw(self, charts: int, rng: np.random.Generator) -> tuple[Indices, Floats]:
        """Exactly this many people, and their inclusion probabilities."""
        inclusion = self.inclusion(charts)
        drawn = evenly_spaced(inclusion, self.target.imputed, charts, rng)
        return drawn, inclusion[drawn]

    def half_width(self, charts: int, inclusion: Floats | None = None) -> float:
        """Half the width to expect of the AUC's interval after this many more.

        For an outcome that is not binary, only its ratios have a meaning.
        """
        spread, w = self._label_variance * self._influence, self.target.weights
        charts, done = min(charts, int(self.eligible.sum())), np.count_nonzero(w)
        share = done / (done + charts)
        variance = spread.sum() + share**2 * (w * (w - 1).clip(min=0)) @ spread
        if charts:
            chance = (self.inclusion(charts) if inclusion is None else inclusion)[self.eligible]
            variance += (1 - share) ** 2 * (1 / chance - 1) @ spread[self.eligible]
        return float(1.96 * np.sqrt(variance) / len(w))

    @cached_property
    def _label_variance(self) -> Floats:
        return get_family(self.family).variance(self.target.imputed)

    @cached_property
    def _influence(self) -> Floats:
        target = self.target
        if not np.ptp(self.risk):
            return np.ones(len(self.risk))
        if not target.binary:
            return np.square(self.risk - float(self.risk.mean()))
        unknown = Target(np.full(len(target.y), np.nan), target.inclusion, target.imputed, True)
        return unknown.auc(self.risk).slope ** 2


def adding_up_to(sizes: Floats, eligible: Mask, charts: int) -> Floats:
    """Everyone's inclusion probability, in proportion to these `sizes` of the eligible."""
    certain = np.zeros(len(sizes), dtype=bool)
    while not certain.all():
        sizes[~certain] *= (charts - certain.sum()) / sizes[~certain].sum()
        if sizes.max() <= 1:
            break
        certain = sizes >= 1
        sizes[certain] = 1
    inclusion = np.zeros(len(eligible))
    inclusion[eligible] = sizes
    return inclusion


def evenly_spaced(
    inclusion: Floats, along: Floats, charts: int, rng: np.random.Generator
) -> Indices:
    """So many people, from a random start `along` these values, and then in random order."""
    shuffled = rng.permutation(np.flatnonzero(inclusion))
    certain = inclusion[shuffled] > 1 - 1e-9
    rest = shuffled[~certain]
    rest = rest[np.argsort(along[rest], kind="stable")]
    marks = rng.random() + np.arange(charts - certain.sum())
    picked = rest[np.searchsorted(inclusion[rest].cumsum(), marks).clip(max=len(rest) - 1)]
    return rng.permutation(np.append(shuffled[certain], picked))


def plan_of(people: pl.DataFrame, family: str) -> Plan:
    return Plan(Target.of(people, family), people["risk"].to_numpy(), family, unreviewed(people))


def next_number(people: pl.DataFrame) -> int:
    return 1 + (people.select(pl.max("round")).item() or 0 if "round" in people else 0)


def next_round(
    people: pl.DataFrame, family: str, charts: int, seed: int, outcome: str
) -> tuple[pl.DataFrame, Plan]:
    """The table for the reviewer, from the target's people with their `imputed` and `risk`."""
    plan = plan_of(people, family)
    number = next_number(people)
    drawn, inclusion = plan.draw(charts, np.random.default_rng([seed, number, charts]))
    blank = pl.Series([None] * charts, dtype=pl.String)
    columns = {ID: people["id"][drawn], outcome: blank, COMMENT: blank}
    return pl.DataFrame({**columns, PROBABILITY: inclusion, ROUND: number}), plan


def _mean_one(values: Floats) -> Floats:
    return values / values.mean() if values.any() else np.ones(len(values))
