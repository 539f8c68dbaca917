"""Each person's probability of having the disease."""

from dataclasses import replace

import numpy as np

from strifle.arrays import Floats, Matrix, blocks_of
from strifle.glm.families import get_family
from strifle.method.anchored.from_surrogates import from_surrogates
from strifle.method.pipeline import Imputing, Method, Pipeline
from strifle.method.study import Everyone


def anchored_phenotypes(everyone: Everyone, features: Matrix, n_covariates: int) -> Floats:
    """For association studies. `features` are standardised covariates, and then the surrogates.

    Families are set aside, since they may have been found from the genotypes.
    """
    assert everyone.anchor
    features = np.column_stack([features, everyone.anchor.count.astype(features.dtype)])
    own = replace(everyone, features=features, families=None)
    return from_surrogates(own, [*everyone.sources, everyone.target], n_covariates)


def imputed_phenotypes(method: Method, pipeline: Pipeline, everyone: Everyone) -> Floats:
    """With no anchor: a label where there is one, and otherwise the method's imputation.

    A method that imputes nothing has only its risk model to go by.
    """
    found = everyone.y.copy()
    study = method.study(pipeline) if isinstance(method, Imputing) else pipeline.study
    model = pipeline.once(method.fit_imputation if isinstance(method, Imputing) else method.fit)
    for name in (everyone.target, *everyone.sources):
        rows = everyone.rows(name, labelled=False)
        for block in blocks_of(len(rows), len(study.penalised)):
            log_odds = model(study.everyone.features[rows[block]])
            found[rows[block]] = get_family("binomial").mean(log_odds)
    return found
