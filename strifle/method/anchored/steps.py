"""The whole fit: what is fitted once, with no label of the target, and what each fold adds.

A population's steps are the same in a source and in the target. First the phenotype from the
surrogates alone is regressed on the predictors. That score then joins the phenotype, and the
regression of the result on the predictors is the risk model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strifle.arrays import Floats, Matrix
from strifle.errors import note
from strifle.glm.families import get_family
from strifle.method.anchored.identification import Identification, identify
from strifle.method.anchored.latent_class import LatentClass, fit_latent_classes
from strifle.method.anchored.phenotype import Phenotype, correction
from strifle.method.fitting import (
    LASSO,
    MANY_PEOPLE,
    MOST_RIDGE_PREDICTORS,
    RIDGE,
    Linear,
    WithScores,
    constant_fit,
    fit_with_scores,
)
from strifle.method.outcome import unreviewed_shift
from strifle.method.people import Labelled, thinned
from strifle.method.pipeline import Pipeline, Reads
from strifle.method.source_fits import adaptive_factors
from strifle.method.study import Anchor, Study
from strifle.settings.method import FitSettings

# Of one population, for the latent classes and a source's first regression. These have few
# parameters, or only lead to the risk model, which is fitted to everyone.
_MOST_PEOPLE = 100_000


@dataclass(frozen=True)
class Completed:
    phenotype: Phenotype
    labels: Floats  # the charts' where there are any, and probabilities elsewhere
    score_multiple: float
    surrogates_change: Linear  # the part of the charts' correction that may hold elsewhere

    @property
    def multiples(self) -> dict[str, float]:
        """Of the latent class model's evidence from the anchor, and the surrogates, and of x."""
        signs, columns = self.phenotype.latent.signs.coef, self.phenotype.surrogate_columns
        return {
            "anchor": float(self.phenotype.coef[columns.stop]),
            "surrogates": float(self.phenotype.coef[columns] @ signs / (signs @ signs or 1)),
            "predictors": self.score_multiple,
        }


@dataclass(frozen=True)
class Population:
    people: Labelled  # all of them, and the `charts` come first
    charts: Labelled
    anchor: Anchor
    penalised: Floats  # for each predictor, 0 if it is never penalised, and otherwise 1
    settings: FitSettings

    @property
    def features(self) -> Matrix:
        return self.people.features

    @property
    def predictors(self) -> Matrix:
        return self.features[:, : len(self.penalised)]

    def from_surrogates(self, start: Phenotype) -> Floats:
        """Labels that owe nothing to the predictors, so that λ can be cross-validated on them."""
        change = correction(start, self.anchor, self.features, self.charts)
        return self._labels(start.shifted(change)(self.features))

    def completed(self, start: Phenotype, score: WithScores) -> Completed:
        """Each person's score is from a fit without them, or their record would count twice."""
        centre = float(score.out_of_fold.mean())
        centred = score.out_of_fold - centre
        variances = prior_variances([score.coef], self.penalised)
        change = correction(start, self.anchor, self.features, self.charts, centred, variances)
        multiple, corrected = change.score_multiple, start.shifted(change)
        labels = self._labels(corrected(self.features) + multiple * centred)
        in_score = Linear(multiple * (score.intercept - centre), multiple * score.coef)
        portable = change.coef * (np.arange(len(change.coef)) >= len(self.penalised))
        return Completed(
            corrected.shifted(in_score), labels, multiple, Linear(change.intercept, portable)
        )

    def regression(
        self,
        y: Floats,
        expected: Sequence[Floats] = (),
        external: Sequence[Floats] = (),
        level: float | None = None,
    ) -> WithScores:
        """Of these probabilities on the predictors, penalised less where `expected` is large."""
        people = replace(self.people, features=self.predictors, y=y)
        penalty = self.settings.penalty.outcome
        if penalty == LASSO and len(self.penalised) <= MOST_RIDGE_PREDICTORS:
            penalty = RIDGE  # in place of the default, since most diseases have many small causes
        constant = constant_fit(people, len(external))
        if constant:
            return constant
        variances = prior_variances(expected, self.penalised)
        ridge = penalty == RIDGE
        factor = self.penalised / (variances if ridge else np.sqrt(variances))
        return fit_with_scores(
            people, self.settings, penalty, factor, external, level, skip_ahead=ridge
        )

    def _labels(self, log_odds: Floats) -> Floats:
        read, unread = np.split(log_odds, [len(self.charts)])
        unread = unread + unreviewed_shift("binomial", self.charts, read, unread)
        return np.append(self.charts.y, get_family("binomial").mean(unread))


def prior_variances(expected: Sequence[Floats], penalised: Floats) -> Floats:
    """Each predictor's, relative to the others': larger where these models found a large effect.

    Large is beside a model's other terms. Beside a lasso's many zeros, its chance picks would be.
    """
    variances = np.ones(len(penalised))
    for coef in expected:
        squares = (coef * penalised) ** 2
        variances += squares * np.count_nonzero(coef) / (squares.sum() or 1) / len(expected)
    return variances


@dataclass(frozen=True)
class AnchoredSource:
    phenotype: Phenotype
    model: Floats  # its own risk model


@dataclass(frozen=True)
class Start:
    """All that is known before the target's charts are read."""

    phenotype: Phenotype  # the target's
    sources: dict[str, AnchoredSource]


@dataclass(frozen=True)
class TargetFit:
    score: WithScores  # the surrogates' phenotype, regressed on the predictors
    completed: Completed


def start(pipeline: Pipeline) -> Start:
    return pipeline.once(_fit_start, reads=_start_reads(pipeline))


def resume_start(pipeline: Pipeline, found: Start) -> None:
    pipeline.resume(_fit_start, found, _start_reads(pipeline))


def target_fit(pipeline: Pipeline) -> TargetFit:
    return pipeline.once(_fit_target)


def risk_model(pipeline: Pipeline, y: Floats) -> WithScores:
    """At the λ of the score: cross-validation would take the score's part in `y` for signal."""
    target, score = _target(pipeline.with_priors, pipeline.settings), target_fit(pipeline).score
    external = [source.model for source in start(pipeline).sources.values()]
    return target.regression(y, [score.coef], external, score.level)


def _fit_target(pipeline: Pipeline) -> TargetFit:
    first, target = start(pipeline), _target(pipeline.with_priors, pipeline.settings)
    if pipeline.settings.imputation.binarize:
        note("With an anchor, Stack+ imputes probabilities, so binarize does not apply to it.")
    external = [source.model for source in first.sources.values()]
    y = target.from_surrogates(first.phenotype)
    score = target.regression(y, external, external)
    return TargetFit(score, target.completed(first.phenotype, score))


def _start_reads(pipeline: Pipeline) -> Reads:
    """With a source, the target gives only the latent classes' few parameters."""
    return Reads.NO_LABELS if pipeline.with_priors.everyone.sources else Reads.LABELS


def _fit_start(pipeline: Pipeline) -> Start:
    study, settings = pipeline.with_priors, pipeline.settings.only("family", "seed", "tuning")
    if not study.everyone.sources:
        return Start(_without_sources(study, settings), {})
    quick, p = settings.model_copy(update={"tuning": MANY_PEOPLE}), study.n_predictors
    sources = {name: _source(study, name, quick) for name in study.everyone.sources}
    target = study.everyone.group(study.everyone.sample(study.everyone.target, _MOST_PEOPLE))
    people = [target, *(source.people for source in sources.values())]

    found = _identified(study, people)
    first = _latent_classes(study, people, found)[1:]
    scores = [_score(*pair) for pair in zip(sources.values(), first, strict=True)]
    # The target's own regression waits for the folds, so that it never sees a held-out person.
    borrowed = Linear(0, np.mean([score.coef for score in scores], axis=0))(target.features)
    every_score = [borrowed] + [score.out_of_fold for score in scores]
    own, *others = _latent_classes(study, people, found, every_score)

    fits, changes = {}, []
    for (name, source), latent, score in zip(sources.items(), others, scores, strict=True):
        completed = source.completed(Phenotype.of(latent, p), score)
        model = source.regression(completed.labels, [score.coef])
        fits[name] = AnchoredSource(completed.phenotype, model.coef)
        changes.append(completed.surrogates_change)
    # Where nobody has the anchor, the charts cannot say how it errs.
    charts = np.array([len(one.charts) * one.features[:, -1].any() for one in sources.values()])
    # Nor does a correction of the anchor alone suit a latent class, or the other way round.
    alike = 1 - np.abs(found.degrees[1:] - found.degrees[0])
    shared = Linear.weighted_sum(changes, alike * charts / (charts.sum() or 1))
    return Start(Phenotype.of(own, p).shifted(shared), fits)


def _without_sources(study: Study, settings: FitSettings) -> Phenotype:
    target = replace(_target(study, settings), charts=study.target.rows(slice(0)))
    found = _identified(study, [target.people])
    (latent,) = _latent_classes(study, [target.people], found)
    score = _score(target, latent)
    (latent,) = _latent_classes(study, [target.people], found, [score.out_of_fold])
    return Phenotype.of(latent, study.n_predictors)


def _identified(study: Study, populations: list[Labelled]) -> Identification:
    assert study.anchor
    samples = [people.rows(_thinned(people.y)) for people in populations]
    return identify(samples, study.n_predictors, study.anchor)


def _latent_classes(
    study: Study,
    populations: list[Labelled],
    found: Identification,
    scores: list[Floats] | None = None,
) -> list[LatentClass]:
    surrogates = [one.features[_thinned(one.y), study.n_predictors :] for one in populations]
    centred = [(score - score.mean())[_thinned(score)] for score in scores or ()]
    return fit_latent_classes(surrogates, found, centred)


def _score(people: Population, latent: LatentClass) -> WithScores:
    """The first regression on the predictors, with an out-of-fold score for everyone."""
    y = people.from_surrogates(Phenotype.of(latent, people.predictors.shape[1]))
    rows = _thinned(y)
    fit = replace(people, people=people.people.rows(rows)).regression(y[rows])
    score = fit(people.features) if rows.step > 1 else np.empty(len(y))
    score[rows] = fit.out_of_fold
    return replace(fit, out_of_fold=score)


def _thinned(values: Matrix) -> slice:
    return thinned(len(values), _MOST_PEOPLE)


def _target(study: Study, settings: FitSettings) -> Population:
    assert study.anchor
    features = np.vstack([study.target.features, study.unlabelled])
    people = study.whole_target(features)
    return Population(people, study.target, study.anchor, adaptive_factors(study), settings)


def _source(study: Study, name: str, settings: FitSettings) -> Population:
    assert study.anchor
    people = study.everyone.group(study.source_rows(name))
    charts = study.everyone.labelled(name)
    return Population(people, charts, study.anchor, adaptive_factors(study), settings)
