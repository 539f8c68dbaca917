from dataclasses import replace

import numpy as np
import pytest

from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.method import outcome
from strifle.method.catalog import METHODS
from strifle.method.options import FitSettings
from strifle.method.pipeline import Pipeline
from tests.studies import arrays, study_from

SETTINGS = FitSettings(tuning={"folds": 3})


@pytest.fixture
def study():
    return study_from(*arrays(labels=60, unlabelled=200))


def test_a_held_out_persons_label_and_surrogates_do_not_reach_their_prediction(study):
    folds = repeat_folds(study.target.y, 3, seed=0, repeat=1)
    before = out_of_fold(Pipeline(study, SETTINGS), list(METHODS), folds)
    y, features = study.target.y.copy(), study.target.features.copy()
    y[7], features[7, study.n_predictors :] = 1 - y[7], 9
    changed = replace(study, target=replace(study.target, y=y, features=features))
    after = out_of_fold(Pipeline(changed, SETTINGS), list(METHODS), folds)
    same_fold = folds == folds[7]
    for method in METHODS:
        np.testing.assert_array_equal(after[method][same_fold], before[method][same_fold])
    assert (after["strifle"][~same_fold] != before["strifle"][~same_fold]).any()


def test_held_out_people_and_their_relatives_are_absent_from_the_outcome_model(study, monkeypatch):
    fitted, real = [], outcome.tuned_fit

    def spy(people, *arguments):
        fitted.append(set(people.features[:, 0]))
        return real(people, *arguments)

    monkeypatch.setattr(outcome, "tuned_fit", spy)
    folds, relatives = repeat_folds(study.target.y, 3, seed=0, repeat=1), np.arange(200) % 7 - 4
    out_of_fold(Pipeline(study, SETTINGS), ["strifle"], folds, relatives.clip(min=-1))
    assert len(fitted) == 3
    for fold, rows in enumerate(fitted):
        labelled = study.target.features[folds != fold, 0]
        assert rows == {*labelled, *study.unlabelled[relatives != fold, 0]}


def test_repeats_differ_and_are_seeded(study):
    first, second, again = (repeat_folds(study.target.y, 10, 1, repeat) for repeat in (1, 2, 1))
    assert (first != second).any()
    assert (first == again).all()


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_family_stays_in_one_fold(family):
    y, families = arrays(family)[1][:80], np.arange(80) // 3
    folds = repeat_folds(y, 5, 1, 1, families)
    assert set(folds) == set(range(5))
    assert all(len(set(folds[families == one])) == 1 for one in set(families))
