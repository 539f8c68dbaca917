"""The methods that impute labels, each as the steps that it is made of."""

from strifle.method.outcome import Recipe
from strifle.method.pipeline import Pipeline
from strifle.method.transfer import accepted


def sas(pipeline: Pipeline) -> Recipe:
    return Recipe("target_only", pipeline.sources)


def meta(pipeline: Pipeline) -> Recipe:
    return Recipe("meta", pipeline.sources)


def strifle(pipeline: Pipeline) -> Recipe:
    helpful = tuple(accepted(pipeline.transfer))
    return Recipe("meta", helpful) if helpful else sas(pipeline)


def stack(pipeline: Pipeline) -> Recipe:
    return Recipe("stack", pipeline.sources)


def stack_plus(pipeline: Pipeline) -> Recipe:
    return Recipe("stack_plus", pipeline.sources, pipeline.guided_outcome.__call__)
