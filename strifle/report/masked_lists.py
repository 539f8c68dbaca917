"""Masking the lists of variants and of codes, each row of which counts the people who have it."""

import math

import polars as pl

from strifle.preprocessing.rare import LEAST_FOR_TEXT, few_carriers, is_small
from strifle.report.masked_flow import MASKED, stand_in

_MOST_CODES = 100


def safe_decimals(size: int) -> int:
    """A share of so many people, with no more decimals than this, could be any number of them."""
    return int(math.log10(size))


def rare_variants(verdicts: pl.DataFrame, name: str, size: int, min_count: int) -> pl.Series:
    """Those that few may carry, of the `size` people of the population `name`."""
    called = (verdicts[f"call_rate_{name}"] * size).round()
    frequency = verdicts[f"frequency_{name}"]
    return pl.Series(few_carriers(frequency.to_numpy(), called.to_numpy(), min_count))


def variants(
    verdicts: pl.DataFrame, name: str, size: int, min_count: int, secret: bool
) -> pl.DataFrame:
    """What variants.tsv says of the population `name`, whose `size` may be a `secret`."""
    frequency = verdicts[f"frequency_{name}"]
    rate = verdicts[f"call_rate_{name}"]
    called = (rate * size).round()
    few = rare_variants(verdicts, name, size, min_count)
    few_calls = is_small(called, min_count) | is_small(size - called, min_count)
    rough = few_calls | secret
    if min_count:
        frequency = frequency.round(safe_decimals(size)).zip_with(rough, frequency)
        rate = rate.round(safe_decimals(size)).zip_with(rough, rate)
    quoted = verdicts["detail"].str.contains(rf"^(r = )?-?\d.* in {pl.escape_regex(name)}")
    return verdicts.with_columns(
        frequency.set(few, None),
        rate.set(few_calls, None),
        verdicts["detail"].set(((few | rough) & quoted).fill_null(False), MASKED),
    )


def matched_codes(matched: pl.DataFrame, min_count: int) -> pl.DataFrame:
    """Codes that few people have are summed, and so are all but each entry's 100 commonest."""
    least = max(min_count, LEAST_FOR_TEXT)
    people = pl.col("people").explode().n_unique()
    common = pl.col("people").list.len() >= least
    place = pl.int_range(pl.len()).over("feature", "listed")
    shown = (common | (pl.col("code") == pl.col("listed"))) & (place < _MOST_CODES)
    summed = matched.group_by(
        "feature",
        "listed",
        pl.when(people.over("vocabulary") >= least).then("vocabulary").otherwise(pl.lit("")),
        pl.when(shown).then("code").otherwise(pl.lit("(others)")),
        maintain_order=True,
    ).agg(pl.sum("events"), people)
    counts = [
        stand_in(events, min_count) if is_small(people, min_count) else str(events)
        for events, people in summed["events", "people"].iter_rows()
    ]
    return summed.drop("people").with_columns(events=pl.Series(counts, dtype=pl.String))


def discovered_codes(
    codes: pl.DataFrame, everyone: int, min_count: int, secret: bool
) -> pl.DataFrame:
    """An anchor, which has no strength, may hold another anchor's people and a few more."""
    counts = []
    anchors: list[int] = []
    for people, strength in codes["people", "strength"].iter_rows():
        wholes = [0, everyone]
        if strength is None:
            wholes += anchors
            anchors.append(people)
        is_near = any(is_small(abs(whole - people), min_count) for whole in wholes)
        is_hidden = is_near or (secret and people == everyone)
        counts.append(stand_in(people, min_count) if is_hidden else str(people))
    return codes.with_columns(people=pl.Series(counts, dtype=pl.String))
