"""The phenotype against which the genome is scanned. It reads nothing of the target."""

import numpy as np

from strifle.arrays import Floats
from strifle.method.anchored.from_surrogates import from_surrogates
from strifle.method.options import FitSettings
from strifle.method.outcome import impute
from strifle.method.requirements import can_be_fitted
from strifle.method.source_fits import surrogates_model
from strifle.method.study import Everyone

_LEAST_LABELS = 10


def source_phenotypes(everyone: Everyone, settings: FitSettings) -> Floats:
    """A source's labels where it has them, and elsewhere what the surrogates say. NaN for the rest.

    The features are the surrogates and then, with an anchor, its count.
    """
    if everyone.anchor:
        return from_surrogates(everyone, everyone.sources, 0)
    found = np.full(len(everyone.y), np.nan)
    for name in everyone.sources:
        charts = everyone.labelled(name)
        if len(charts) < _LEAST_LABELS or not can_be_fitted(
            charts.y, settings.family, charts.families
        ):
            continue
        others = everyone.rows(name, labelled=False)
        found[everyone.rows(name)] = charts.y
        if charts.features.shape[1] and len(others):
            model = surrogates_model(charts, 0, settings)
            found[others] = impute(model, everyone.features[others], charts, settings)
    return found
