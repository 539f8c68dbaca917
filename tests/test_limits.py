"""A study that is too large is refused by `check`, before it is coded as a matrix."""

from unittest import mock

import numpy as np
import polars as pl
import pytest

from tests.genotype_files import write_bed
from tests.studies import checked, cohort_table, refused


def test_the_levels_of_predictors_and_surrogates_count_together(tmp_path):
    levels = [f"level {i % 100}" for i in range(120)]
    columns = {f"{role}{i}": levels for role in "xs" for i in range(2)}
    table = cohort_table().drop("sex").hstack(pl.DataFrame(columns))
    named = {"predictors": {"columns": "x*"}, "surrogates": {"columns": "s*"}}
    with mock.patch("strifle.limits.MOST_FEATURES", 300), refused("396 features", "is 300."):
        checked(tmp_path, table, **named)


def test_the_limit_falls_with_the_number_of_people(tmp_path):
    with mock.patch("strifle.limits.MOST_STUDY_VALUES", 120), refused("of this size is 1."):
        checked(tmp_path, cohort_table())


@pytest.mark.slow
def test_too_many_variants_are_foreseen(tmp_path):
    table = cohort_table()
    calls = np.random.default_rng(0).binomial(2, 0.4, (33_000, len(table)))
    write_bed(tmp_path / "chip.bed", calls, table["person_id"])
    with refused("features would enter the model", "genotypes.variants"):
        checked(tmp_path, table, genotypes={"path": "chip.bed"})


def test_the_repeats_are_bounded(tmp_path):
    with refused("evaluation.repeats", "1000"):
        checked(tmp_path, cohort_table(), evaluation={"repeats": 1_000_000})
