"""The phenotype against which the genome is scanned. It reads nothing of the target."""

import numpy as np

from strifle.arrays import Floats
from strifle.method.anchored.identification import identify
from strifle.method.anchored.latent_class import fit_latent_classes
from strifle.method.anchored.phenotype import Phenotype
from strifle.method.anchored.population import Population
from strifle.method.outcome import impute
from strifle.method.people import thinned
from strifle.method.requirements import can_be_fitted
from strifle.method.source_fits import surrogates_model
from strifle.method.study import Everyone
from strifle.settings.method import FitSettings

_MOST_PEOPLE = 100_000  # of one source, for the latent classes
_LEAST_LABELS = 10


def source_phenotypes(everyone: Everyone, settings: FitSettings) -> Floats:
    """A source's labels where it has them, and elsewhere what the surrogates say. NaN for the rest.

    The features are the surrogates and then, with an anchor, its count.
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
            people = Population(everyone.group(own), charts, anchor, np.empty(0), settings)
            found[own] = people.from_surrogates(Phenotype.of(latent, 0))
        return found
    for name, own in rows.items():
        charts = everyone.labelled(name)
        if len(charts) < _LEAST_LABELS or not can_be_fitted(
            charts.y, settings.family, charts.families
        ):
            continue
        labelled, others = np.split(own, [len(charts)])
        found[labelled] = charts.y
        if charts.features.shape[1] and len(others):
            model = surrogates_model(charts, 0, settings)
            found[others] = impute(model, everyone.features[others], charts, settings)
    return found
