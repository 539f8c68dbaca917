"""One disease's signs and phenotype, where its truth is known."""

import numpy as np
import pytest
from scipy import sparse

from strifle.method.anchored.latent_class import posterior_mode
from strifle.method.study import Anchor
from strifle.phenome.estimation import Basis, People, estimate
from strifle.phenome.signs import choose_signs, strata_of

SIZE = 20_000
RNG = np.random.default_rng(0)
CARE = np.exp(RNG.normal(0, 0.7, SIZE))
IS_FEMALE = RNG.random(SIZE) < 0.5
ILL = RNG.random(SIZE) < 0.06 * IS_FEMALE
OTHER = RNG.random(SIZE) < 0.1


def chance(share):
    return RNG.random(SIZE) < share


COUNT = ILL * chance(0.75) * (1 + RNG.poisson(2, SIZE)) + chance(0.005 * CARE + 0.08 * OTHER)
COLUMNS = {
    "drug": chance(0.5 * ILL + 0.01),
    "test": chance(0.4 * ILL + 0.02 * CARE),
    "follows the code": RNG.binomial(COUNT, 0.5),
    "marks another disease": chance(0.7 * OTHER),
    "follows care": chance(0.05 * CARE**2),
    "follows sex": chance(0.2 * IS_FEMALE),
}
SIGNS = np.column_stack(list(COLUMNS.values())).astype(np.float32)
PEOPLE = People(np.zeros(SIZE, int), np.log(CARE)[:, None], RNG.random(SIZE))
NOBODY = np.zeros(SIZE, bool)


def r2(values):
    return np.corrcoef(values, ILL)[0, 1] ** 2


def test_what_only_follows_care_or_sex_or_repeats_its_codes_is_no_candidate():
    counts = sparse.csc_array(np.column_stack([SIGNS, COUNT, COUNT + OTHER]))
    related = sparse.csr_array(np.array([[0] * 6 + [1, 1]]))
    strata = strata_of(np.log(CARE), [IS_FEMALE])
    (chosen,) = choose_signs(counts, np.array([6]), related, strata, 11)
    assert {0, 1} <= set(chosen) <= {0, 1, 2, 3}


def test_it_keeps_its_own_signs_and_beats_the_code():
    found = estimate(COUNT, SIGNS[:, :4], NOBODY, PEOPLE, 0.6)
    assert (found.basis, found.signs.tolist()) == (Basis.SIGNS, [0, 1])
    assert r2(found.probability) > max(r2(COUNT > 0), r2(COUNT > 1)) + 0.08
    assert found.probability.mean() == pytest.approx(ILL.mean(), rel=0.2)


def test_with_no_sign_or_few_people_the_code_answers():
    found = estimate(COUNT, SIGNS[:, 2:3], NOBODY, PEOPLE, 0.6)
    assert found.basis == Basis.NO_SIGN
    np.testing.assert_equal(found.probability, np.array([0, 0.3, 0.7, 0.95])[COUNT.clip(max=3)])
    rare = COUNT * (np.arange(SIZE) < 300)
    assert estimate(rare, SIGNS[:, :2], NOBODY, PEOPLE, 0.6).basis == Basis.TOO_FEW


def test_where_codes_are_never_repeated_one_is_a_case():
    found = estimate(COUNT.clip(max=1), SIGNS[:, :0], NOBODY, PEOPLE, 0.0)
    np.testing.assert_allclose(found.probability, 0.95 * (COUNT > 0))


def test_a_weight_counts_as_so_many_copies_of_a_person():
    people = np.column_stack([np.log(CARE), SIGNS[:, :2], COUNT])[:3000]
    weights = 1 + np.arange(3000) % 3
    copies = people.repeat(weights, axis=0)
    anchor = Anchor(COUNT, (), 0)
    (weighted,) = posterior_mode([people], [np.zeros(3000)], anchor, [weights.astype(float)])
    (repeated,) = posterior_mode([copies], [np.zeros(len(copies))], anchor)
    np.testing.assert_allclose(weighted.signs.coef, repeated.signs.coef, atol=0.01)
    np.testing.assert_allclose(weighted.coding, repeated.coding, atol=0.01)
