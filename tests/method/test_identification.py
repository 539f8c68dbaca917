"""When nothing but the anchor tells of the disease, the phenotype stays with the code."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.accuracy.sparse_signs import sparse_trial
from strifle import StrifleClassifier
from strifle.method.anchored.identification import identify
from strifle.method.people import Labelled
from strifle.method.study import Anchor

PEOPLE = 3000
_rng = np.random.default_rng(0)
IN_TARGET = np.arange(PEOPLE) < 1200
X = _rng.normal(size=(PEOPLE, 4))
TRUTH = _rng.random(PEOPLE) < expit(X[:, 0] + X[:, 1] / 2 - 1.7)
CARE = np.exp(_rng.normal(0.2 * X[:, 0], 0.7))
COUNT = _rng.poisson(CARE * np.where(TRUTH, 0.6, 0.01)) * _rng.integers(1, 4, PEOPLE)


def following(rate, columns=5):
    return _rng.poisson(rate[:, None], (PEOPLE, columns))


VISITS = following(4 * CARE, 1)
NOISE = following(np.ones(PEOPLE))
SIGNS = following(np.where(TRUTH, 2, 0.5))
# With utilisation last, wherever it is named.
NO_OTHER_SIGN = {
    "the anchor alone": ([COUNT], None),
    "utilisation": ([COUNT, VISITS], -1),
    "noise": ([COUNT, NOISE], None),
    "what follows age": ([COUNT, following(np.exp(X[:, 0]))], None),
    "what follows utilisation": ([COUNT, following(CARE), VISITS], -1),
    "copies": ([COUNT, COUNT > 0, 2 * COUNT, VISITS], -1),
    "yes or no": ([COUNT > 0, NOISE, VISITS], -1),
    "a rare anchor": ([COUNT * (np.arange(PEOPLE) % 5 == 0), NOISE, VISITS], -1),
    "signs only in the source": ([COUNT, np.where(IN_TARGET[:, None], NOISE, SIGNS), VISITS], -1),
}


def fitted(columns, utilization, charts=0):
    y = np.where(np.arange(PEOPLE) < charts, TRUTH, np.nan)
    model = StrifleClassifier("target", "stack_plus", cv=3, anchor=0, utilization=utilization)
    return model.fit(X, y, np.column_stack(columns), np.where(IN_TARGET, "target", "source"))


@pytest.mark.parametrize("case", NO_OTHER_SIGN)
def test_with_no_other_sign_the_phenotype_is_the_code(case):
    model = fitted(*NO_OTHER_SIGN[case])
    coded = NO_OTHER_SIGN[case][0][0][IN_TARGET] > 0
    phenotype = model.phenotype_[IN_TARGET]
    assert model.predict_proba(X[IN_TARGET])[:, 1].mean() == pytest.approx(coded.mean(), rel=0.05)
    assert phenotype[coded].mean() > 0.9
    assert phenotype[~coded].mean() < 0.01


def test_charts_correct_a_code_that_nothing_else_could_check():
    model = fitted([COUNT, VISITS], -1, charts=200)
    assert (COUNT > 0).mean() < 0.6 * TRUTH.mean()
    assert model.phenotype_[IN_TARGET].mean() == pytest.approx(TRUTH[IN_TARGET].mean(), rel=0.2)


def test_a_copy_of_the_anchor_does_not_silence_the_real_signs():
    phenotype = fitted([COUNT, SIGNS, COUNT, VISITS], -1).phenotype_
    np.testing.assert_allclose(phenotype, fitted([COUNT, SIGNS, VISITS], -1).phenotype_, atol=1e-3)
    assert roc_auc_score(TRUTH[COUNT == 0], phenotype[COUNT == 0]) > 0.9


def test_a_source_with_no_other_sign_leaves_the_target_its_own():
    signs = np.where(IN_TARGET[:, None], SIGNS, NOISE)
    phenotype = fitted([COUNT, signs, VISITS], -1).phenotype_
    missed = IN_TARGET & (COUNT == 0)
    assert roc_auc_score(TRUTH[missed], phenotype[missed]) > 0.9
    # So few people rule the signs out only in part, so the source lies between the code and them.
    coded = COUNT[~IN_TARGET] > 0
    assert phenotype[~IN_TARGET].mean() == pytest.approx(coded.mean(), rel=0.15)
    with_truth = np.corrcoef([TRUTH[~IN_TARGET], phenotype[~IN_TARGET], coded])[0]
    assert with_truth[1] > with_truth[2] - 0.01


def test_noise_that_relatives_share_is_no_sign():
    families = np.arange(500).repeat(6)
    features = np.column_stack([COUNT, NOISE, following(np.ones(PEOPLE), 20), COUNT])[families]
    anchor = Anchor(features[:, -1], (0,), None)

    def degree(families):
        people = Labelled(features.astype(float), np.zeros(3000), np.ones(3000), families=families)
        return identify([people], 0, anchor).degrees[0]

    assert degree(None) > 0
    assert degree(families) == 0


@pytest.mark.parametrize("scenario", ["a whole hospital", "only people with an anchor"])
def test_among_hundreds_of_sparse_surrogates_it_is_as_good_as_phenorm_and_map(scenario):
    found = sparse_trial(scenario, 100)
    assert found["Stack+"] > max(found["PheNorm"], found["MAP"]) - 0.005
