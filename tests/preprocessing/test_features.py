import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.arrays import blocks_of
from strifle.preprocessing import scaling
from strifle.preprocessing.encoding import encode, feature_names, learn_codings


@given(st.integers(0, 1000), st.sampled_from(["per_population", "target", "none"]))
def test_standardising_in_blocks_equals_the_formula(seed, mode):
    rng = np.random.default_rng(seed)
    population = rng.choice(["A", "B"], 100)
    values = rng.normal(50, 3, (100, 3)) + 4 * (population == "B")[:, None]
    values[rng.random(values.shape) < 0.2] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scaling, "blocks_of", lambda rows, width: blocks_of(rows, width, 21))
        found = np.vstack(list(scaling.standardise(values.__getitem__, population, "A", mode)[1]))

    filled = {name: values[population == name] for name in "AB"}
    filled = {name: np.where(np.isnan(v), np.nanmean(v, axis=0), v) for name, v in filled.items()}
    for name, own in filled.items():
        scale = own if mode == "per_population" else filled["A"]
        expected = own if mode == "none" else (own - scale.mean(axis=0)) / scale.std(axis=0)
        np.testing.assert_allclose(found[population == name], expected, atol=1e-5)


def test_log1p_takes_only_counts_by_default():
    frame = pl.DataFrame({"count": [0.0, 3, None], "lab": [0.5, 2, 1], "signed": [-1.0, 2, 1]})
    values = encode(frame, learn_codings(frame, "auto"))
    np.testing.assert_allclose(values.T, [[0, np.log(4), np.nan], [0.5, 2, 1], [-1, 2, 1]])


def test_text_is_coded_once_and_an_unseen_level_is_missing():
    sexes = ["F", "f", "Female", "M", None]
    frame = pl.DataFrame({"sex": sexes, "site": ["b", "a", "b", "d", "c"]})
    codings = learn_codings(frame)
    assert feature_names(codings) == ["sex=male", "site=a", "site=c", "site=d"]
    new = encode(pl.DataFrame({"sex": ["m", "FEMALE"], "site": ["A", "e"]}), codings)
    np.testing.assert_array_equal(new, [[1, 1, 0, 0], [0, np.nan, np.nan, np.nan]])
