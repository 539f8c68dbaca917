"""Each person's probability of the disease from their chart or their surrogates alone.

No predictor enters it, so it can be tested against any of them, or against a variant.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strifle.arrays import Floats
from strifle.method.anchored.identification import identify
from strifle.method.anchored.latent_class import fit_latent_classes
from strifle.method.anchored.phenotype import Phenotype, correction
from strifle.method.anchored.population import Population
from strifle.method.anchored.steps import MOST_PEOPLE, shared_change
from strifle.method.options import FitSettings
from strifle.method.study import Everyone


def from_surrogates(everyone: Everyone, populations: Sequence[str], n_covariates: int) -> Floats:
    """NaN for the censored, and outside these populations, among which the target comes last.

    The features are the covariates, the surrogates and the anchor's count. The covariates only
    show whether the surrogates tell anything of their own.
    """
    anchor = everyone.anchor
    assert anchor
    rows = [np.append(everyone.rows(n), everyone.rows(n, labelled=False)) for n in populations]
    thinned = [own[:: -(-len(own) // MOST_PEOPLE)] for own in rows]
    samples = [everyone.group(own, everyone.features[own]) for own in thinned]
    identified = identify(samples, n_covariates, anchor)
    # With no score of the predictors to steady its class, a population whose own people cast doubt
    # on the others' surrogates stays with the anchor.
    degrees = identified.degrees * (identified.degrees == identified.degrees.max())
    identified = replace(identified, degrees=degrees)
    classes = fit_latent_classes([one.features[:, n_covariates:] for one in samples], identified)

    found = np.full(len(everyone.y), np.nan)
    changes = []
    counts = []
    for name, own, latent in zip(populations, rows, classes, strict=True):
        start = Phenotype.of(latent, 0)
        if name == everyone.target and changes:
            start = start.shifted(shared_change(changes, counts, np.roll(degrees, 1)))
        features = everyone.features[own][:, n_covariates:]
        charts = everyone.labelled(name)
        people = Population(
            everyone.group(own, features), charts, anchor, np.empty(0), FitSettings()
        )
        change = correction(start, anchor, features, charts)
        found[own] = people.labels(start.shifted(change)(features))
        changes.append(change)
        counts.append(people.telling_charts)
    return found
