"""Each person's probability of having the disease, given all that is known of them."""

import numpy as np

from strifle.arrays import Floats, Matrix, blocks_of
from strifle.glm.families import get_family
from strifle.method.anchored import steps
from strifle.method.anchored.identification import identify
from strifle.method.anchored.latent_class import fit_latent_classes
from strifle.method.anchored.phenotype import Phenotype
from strifle.method.fitting import Linear
from strifle.method.outcome import impute
from strifle.method.people import Labelled, thinned
from strifle.method.pipeline import Borrowing, Imputing, Method, Pipeline
from strifle.method.requirements import can_be_fitted
from strifle.method.source_fits import surrogates_model
from strifle.method.study import Everyone
from strifle.settings.method import FitSettings

_MOST_PEOPLE = 100_000  # of one source, for the latent classes
_LEAST_LABELS = 10


def phenotypes(method: Method, pipeline: Pipeline, everyone: Everyone) -> Floats:
    """A label where there is one, and otherwise the method's imputation.

    A method that imputes nothing has only its risk model to go by.
    """
    found, models = everyone.y.copy(), dict[str, Linear]()
    study = method.study(pipeline) if isinstance(method, Imputing) else pipeline.study
    if isinstance(method, Borrowing) and study.anchor:
        unread = method.completed_labels(pipeline)[len(study.target) :]
        found[everyone.rows(everyone.target, labelled=False)] = unread
        models |= {name: one.phenotype for name, one in steps.start(pipeline).sources.items()}
    else:
        step = method.fit_imputation if isinstance(method, Imputing) else method.fit
        models |= dict.fromkeys([everyone.target, *everyone.sources], pipeline.once(step))
    for name, model in models.items():
        rows = everyone.rows(name, labelled=False)
        for block in blocks_of(len(rows), len(study.penalised)):
            log_odds = model(study.everyone.features[rows[block]])
            found[rows[block]] = get_family("binomial").mean(log_odds)
    return found


def source_phenotypes(everyone: Everyone, settings: FitSettings) -> Floats:
    """A source's labels where it has them, and elsewhere what the surrogates say. NaN for the rest.

    The genome is scanned against this phenotype, which reads nothing of the target. The features
    are the surrogates and then, with an anchor, its count.
    """
    found, anchor = np.full(len(everyone.y), np.nan), everyone.anchor
    rows = {
        name: np.append(everyone.rows(name), everyone.rows(name, labelled=False))
        for name in everyone.sources
    }
    if anchor:
        samples = [everyone.group(own[thinned(len(own), _MOST_PEOPLE)]) for own in rows.values()]
        surrogates = [people.features for people in samples]
        classes = fit_latent_classes(surrogates, identify(samples, 0, anchor))
        for (name, own), latent in zip(rows.items(), classes, strict=True):
            charts = everyone.labelled(name)
            people = steps.Population(everyone.group(own), charts, anchor, np.empty(0), settings)
            found[own] = people.from_surrogates(Phenotype.of(latent, 0))
        return found
    for name, own in rows.items():
        charts = everyone.labelled(name)
        if not _are_enough(charts, settings):
            continue
        labelled, others = np.split(own, [len(charts)])
        found[labelled] = charts.y
        found[others] = _imputed(charts, everyone.features[others], settings)
    return found


def everyones_phenotypes(everyone: Everyone, settings: FitSettings) -> Floats:
    """As `source_phenotypes`. A population with no labels borrows the most labelled one's model."""
    found = source_phenotypes(everyone, settings)
    charts = max(map(everyone.labelled, everyone.sources), key=len)
    for name in everyone.sources:
        rows = np.append(everyone.rows(name), everyone.rows(name, labelled=False))
        if np.isnan(found[rows]).all() and _are_enough(charts, settings):
            found[rows] = _imputed(charts, everyone.features[rows], settings)
    return found


def _are_enough(charts: Labelled, settings: FitSettings) -> bool:
    is_many = len(charts) >= _LEAST_LABELS
    return is_many and can_be_fitted(charts.y, settings.family, charts.families)


def _imputed(charts: Labelled, surrogates: Matrix, settings: FitSettings) -> Floats:
    if not surrogates.size:
        return np.full(len(surrogates), np.nan)
    return impute(surrogates_model(charts, 0, settings), surrogates, charts, settings)
