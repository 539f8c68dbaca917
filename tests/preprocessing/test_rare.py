import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.preprocessing.encoding import encode, feature_names, learn_codings
from strifle.preprocessing.rare import encode_common, too_rare_to_fit


def common(target, source, min_count):
    frame = pl.DataFrame({"x": [*target, *source], "age": np.arange(len(target + source)) / 7})
    in_target = np.arange(len(frame)) < len(target)
    with collected_notes() as notes:
        codings, values = encode_common(frame, learn_codings(frame), in_target, min_count, True)
    assert values.shape[1] == len(feature_names(codings))
    np.testing.assert_array_equal(values[:, -1], frame["age"])
    return codings[:-1], values[:, :-1], " ".join(notes)


@pytest.mark.parametrize(
    ("target", "kept_by_default", "kept_at_11"),
    [
        ([4.2] + [None] * 49, False, False),
        ([4.2, 6.1] + [None] * 48, False, False),
        ([4.2] + [0.0] * 49, False, False),
        ([*np.arange(10.0)] + [None] * 40, True, False),
        ([*np.arange(11.0)] + [None] * 39, True, True),
        ([1.0] + [0.0] * 49, True, True),
        ([1.0] * 40 + [0.0] * 10, True, True),
        ([1.0, 0.0] * 5 + [None] * 40, True, False),
        ([1.0] * 39 + [0.0] * 11, True, True),
        ([None] * 50, True, True),
    ],
)
def test_a_number_that_rests_on_few_people_is_left_out(target, kept_by_default, kept_at_11):
    for min_count, kept in ((0, kept_by_default), (11, kept_at_11)):
        codings, _, notes = common(target, [0.0, 1.0] * 20, min_count)
        assert (bool(codings), "left out: 'x'." in notes) == (kept, not kept)


def test_a_flag_that_is_rare_in_the_whole_study_is_left_out():
    assert not common([1.0] * 4 + [0.0] * 46, [1.0] * 6 + [0.0] * 40, 11)[0]
    assert common([1.0] * 4 + [0.0] * 46, [1.0] * 7 + [0.0] * 40, 11)[0]


def test_a_level_that_is_rare_in_the_target_alone_is_kept_with_no_note():
    (coding,), _, notes = common(["a"] * 30 + ["b"] * 3 + ["c"], ["b"] * 20, 11)
    assert (coding.levels, notes) == (("a", "b"), "")


def test_a_variant_is_too_rare_only_by_its_copies_in_the_whole_study():
    frequencies = np.array([[0.01, 0.01, 0.99, 0.3, 0.01], [0.3, 0.01, 0.99, 0.3, np.nan]])
    called = np.array([[100, 100, 100, 5, 100], [400, 400, 400, 400, 0]])
    assert too_rare_to_fit(frequencies, called, 11).tolist() == [False, True, True, True, True]
    assert not too_rare_to_fit(frequencies, called, 0).any()


def test_a_column_that_only_one_person_of_a_source_has_is_left_out():
    assert not common([None] * 50, [4.2] + [None] * 30, 0)[0]


def test_by_default_only_one_persons_level_is_pooled():
    (coding,), values, notes = common(["a"] * 20 + ["b", "see p7"], ["b", "c", "c"], 0)
    assert coding.levels == ("a", "b", "c")
    assert values[-4].tolist() == [0, 0]
    assert "p7" not in notes


@given(*[st.lists(st.sampled_from([0, 1, 10, 11, 30]), min_size=4, max_size=4)] * 2)
def test_no_level_that_is_left_has_few_people_and_common_ones_keep_their_coding(target, source):
    target, source = ([*np.repeat([*"abcd"], n).tolist(), *[None] * 12] for n in (target, source))
    if not any(target):
        return
    codings, values, _ = common(target, source, 11)
    for coding in codings:
        assert all((target + source).count(level) >= 11 for level in coding.levels)
        # New people are coded as these were.
        kept = np.isin(np.array(target + source), coding.levels)
        frame = pl.DataFrame({"x": target + source}).filter(kept)
        np.testing.assert_array_equal(encode(frame, codings), values[kept])
    assert bool(codings) or sum(target.count(level) >= 11 for level in "abcd") < 2
