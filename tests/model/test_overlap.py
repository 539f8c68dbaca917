"""Telling a model of the same people from another sample's, by the means that it holds."""

from types import SimpleNamespace

import numpy as np
import pytest

from strifle.model.overlap import holds_their_means, same_sample


def recognised(theirs, ours, decimals):
    stored = theirs.mean(axis=0)
    stored = stored if decimals is None else stored.round(decimals)
    return same_sample(stored, ours.mean(axis=0), ours.var(axis=0) / len(ours))


def people(rng, count, variants):
    covariates = [rng.normal(55, 12, count), rng.random(count) < 0.5]
    return np.column_stack([*covariates, rng.binomial(2, 0.3, (count, variants))])


@pytest.mark.parametrize("decimals", [None, 2])
@pytest.mark.parametrize("variants", [0, 30])
def test_the_same_people_are_recognised_and_others_of_their_population_are_not(variants, decimals):
    rng = np.random.default_rng(0)
    ours = people(rng, 400, variants)
    assert recognised(ours, ours, decimals)
    assert sum(recognised(people(rng, 400, variants), ours, decimals) for _ in range(200)) <= 1


def test_a_few_people_may_have_left_since():
    ours = people(np.random.default_rng(1), 2000, 30)
    assert recognised(ours, ours[100:], None)


def test_a_model_is_recognised_although_masking_has_rounded_a_share():
    rng = np.random.default_rng(2)
    ours = people(rng, 400, 0)
    means = {"age": round(ours[:, 0].mean(), 2), "male": 0.44}
    terms = [SimpleNamespace(name=name, mean=float(mean)) for name, mean in means.items()]
    model = SimpleNamespace(covariates=terms, computed_columns=[])
    assert holds_their_means(model, list(means), ours)
    others = (people(rng, 400, 0) for _ in range(200))
    assert sum(holds_their_means(model, list(means), one) for one in others) <= 4
