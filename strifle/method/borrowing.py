"""The sources and priors of a method that borrows, and the same study without some of them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from strifle.method.pipeline import Borrowing, Pipeline
from strifle.method.study import Study


@dataclass(frozen=True)
class Borrowed:
    """
    Attributes
    ----------
    weight : the coefficient of its score in the outcome model, per SD in the target.
    gain : None until the evaluation measures it. One fit cannot, since it has seen every label.
    """

    name: str
    kind: Literal["source", "prior"]
    weight: float
    gain: float | None = None


def borrowed(method: Borrowing, pipeline: Pipeline) -> list[Borrowed]:
    study, whole = pipeline.with_priors, pipeline.once(method.fit)
    weights = zip(method.sources(pipeline), whole.score_weights.tolist(), strict=True)
    found = [Borrowed(name, "source", weight) for name, weight in weights]
    for name, column in zip(study.priors, study.prior_columns, strict=True):
        spread = np.append(study.target.features[:, column], study.unlabelled[:, column]).std()
        found.append(Borrowed(name, "prior", float(whole.coef[column] * spread)))
    return found


def comparator_name(kind: str, name: str) -> str:
    return f"without the {kind} {name}"


def without_each(method: Borrowing, pipeline: Pipeline) -> Iterator[tuple[str, Pipeline]]:
    """They share no step with `pipeline`, whose imputed labels carry what was borrowed."""
    study, settings = pipeline.with_priors, pipeline.settings
    for name in method.sources(pipeline):
        yield comparator_name("source", name), Pipeline(study.without_source(name), settings)
    for name in study.priors:
        fewer = study.first_predictors(study.n_own_predictors, set(study.priors) - {name})
        yield comparator_name("prior", name), Pipeline(fewer, settings)


def genetic_columns(study: Study, covariates: int, covariate_priors: Collection[str]) -> list[int]:
    """The study's own variants, which follow its covariates, and the priors' scores of variants."""
    priors = zip(study.priors, study.prior_columns, strict=True)
    scores = [column for name, column in priors if name not in covariate_priors]
    return [*range(covariates, study.n_own_predictors), *scores]


def without_variants(
    pipeline: Pipeline, covariates: int, covariate_priors: Collection[str]
) -> Pipeline | None:
    """Without the genetic columns. None if there are none, or no others."""
    study = pipeline.with_priors
    if not 0 < len(genetic_columns(study, covariates, covariate_priors)) < study.n_predictors:
        return None
    return Pipeline(study.first_predictors(covariates, covariate_priors), pipeline.settings)
