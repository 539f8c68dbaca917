"""A review that leans only a little towards the coded is still found."""

import numpy as np
import polars as pl

from strifle.cohort.random_sample import enriched

PEOPLE = 2700
CODED = 860


def is_doubted(coded_charts):
    rng = np.random.default_rng(0)
    count = np.where(np.arange(PEOPLE) < CODED, 1 + rng.poisson(2, PEOPLE), 0)
    y = np.full(PEOPLE, np.nan)
    y[:coded_charts] = 1
    y[coded_charts - 100 :] = 0
    others = pl.DataFrame({name: rng.normal(size=PEOPLE) for name in "ab"})
    return bool(enriched(y, pl.Series(["AFR"] * PEOPLE), others, others, pl.Series("code", count)))


def test_half_the_charts_from_a_coded_third_stop_and_a_lucky_draw_does_not():
    assert is_doubted(48)  # 3.5 standard errors above the 32 that are expected
    assert not is_doubted(44)
