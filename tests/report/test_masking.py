from itertools import combinations

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from strifle.report.masking import masked_flow, masked_note, masked_variants

LEAST = 11
# The unlabelled, the controls and the cases: those lost at each step, and then those left.
GROUPS = st.lists(st.tuples(*[st.sampled_from([0, 1, 4, 10, 11, 40])] * 3), min_size=1, max_size=4)


def flow_of(groups):
    frame = pl.DataFrame(groups, schema=["unlabelled", "controls", "cases"], orient="row")
    return (
        frame.select(pl.all().cum_sum(reverse=True))
        .select(
            population=pl.lit("AFR"),
            people=pl.sum_horizontal(pl.all()),
            labels=pl.col("controls") + pl.col("cases"),
            cases="cases",
        )
        .with_columns((-pl.col("people", "labels").diff()).name.suffix("_lost"))
    )


@given(GROUPS)
def test_no_small_count_is_shown_or_is_the_difference_of_two_that_are(groups):
    masked = masked_flow(flow_of(groups), LEAST).drop("population")
    shown = masked.select(pl.all().cast(pl.Int64, strict=False))
    counts = [count for row in shown.rows() for count in row]
    for total in ("people", "labels", "cases"):
        counts += [a - b for a, b in combinations(shown[total].drop_nulls(), 2)]
    counts += [*(shown["people"] - shown["labels"]), *(shown["labels"] - shown["cases"])]
    assert not [count for count in counts if count and count < LEAST]


def test_large_counts_are_left():
    flow = flow_of([(40, 20, 11), (500, 60, 30)])
    assert masked_flow(flow, LEAST).equals(flow.cast(pl.String))


def test_notes():
    note = masked_note("Left out: 3 people, and 1,003 people.", LEAST)
    assert note == "Left out: fewer than 11 people, and 1,003 people."


def test_a_frequency_that_rests_on_few_carriers_is_blank():
    verdicts = pl.DataFrame(
        {
            "frequency_AFR": [0.002, 0.998, 0.3, 0.0],
            "call_rate_AFR": [1, 1, 0.997, 1.0],
            "detail": ["0.002 in AFR, below 0.08", None, None, None],
        },
        strict=False,
    )
    masked = masked_variants(verdicts, {"AFR": 1000}, LEAST)
    assert masked.rows() == [(None, 1, "masked"), (None, 1, None), (0.3, None, None), (0, 1, None)]
