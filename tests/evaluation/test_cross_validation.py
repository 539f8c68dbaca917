from dataclasses import replace

import numpy as np
import pytest

from strifle.evaluation.cross_validation import out_of_fold, repeat_folds
from strifle.method.catalog import METHODS
from strifle.method.pipeline import Pipeline
from strifle.settings.method import FitSettings
from tests.studies import arrays, study_from

SETTINGS = FitSettings(tuning={"folds": 3})


@pytest.fixture
def study():
    return study_from(*arrays(labels=60, unlabelled=200))


def test_a_held_out_persons_label_and_surrogates_do_not_reach_their_prediction(study):
    folds = repeat_folds(study.target, 3, seed=0, repeat=1)
    before = out_of_fold(Pipeline(study, SETTINGS), list(METHODS), folds)
    y, features = study.target.y.copy(), study.target.features.copy()
    y[7], features[7, study.n_predictors :] = 1 - y[7], 9
    changed = replace(study, target=replace(study.target, y=y, features=features))
    after = out_of_fold(Pipeline(changed, SETTINGS), list(METHODS), folds)
    same_fold = folds == folds[7]
    for method in METHODS:
        np.testing.assert_array_equal(after[method][same_fold], before[method][same_fold])
    assert (after["strifle"][~same_fold] != before["strifle"][~same_fold]).any()


def test_repeats_differ_and_are_seeded(study):
    first, second, again = (repeat_folds(study.target, 10, 1, repeat) for repeat in (1, 2, 1))
    assert (first != second).any()
    assert (first == again).all()
