"""Hiding the counts that are small, or whose differences are.

They are those of cohort.tsv, and of the lists whose rows count the people with a variant or a code.
"""

import math
import re
from collections.abc import Container
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from strifle.arrays import Floats
from strifle.errors import CELLS_IN_A_NOTE, PEOPLE_IN_A_NOTE, RARE_CELL_IN_A_NOTE
from strifle.preprocessing.rare import LEAST_FOR_TEXT, few_carriers, is_small

MASKED = "masked"
_MOST_CODES = 100


def stand_in(count: float, min_count: int) -> str:
    """What stands in a table for a count that may not be shown. A 0 looks like the few."""
    return f"<{min_count}" if count < min_count else MASKED


def mask_flow(
    flow: pl.DataFrame, min_count: int, few_unlabelled: Container[str], few_labels: Container[str]
) -> pl.DataFrame:
    """With its counts as text. The populations are those of `Masking`'s attributes."""
    if not min_count:
        return flow
    rows = flow.to_dicts()
    for name in flow["population"].unique():
        secrets = ["people"] if name in few_unlabelled else []
        secrets += ["labels", "cases"] if name in few_labels else []
        _mask_steps([row for row in rows if row["population"] == name], min_count, secrets)
    texts = [{k: v if v is None else str(v) for k, v in row.items()} for row in rows]
    return pl.DataFrame(texts, dict.fromkeys(flow.columns, pl.String))


def _mask_steps(steps: list[dict[str, Any]], min_count: int, secrets: Container[str]) -> None:
    """The last step's counts are kept where they can be, and earlier ones give way to them.

    The steps are one population's, and are changed in place. `secrets` names the totals whose last
    count would give a small one.
    """

    def small(*counts: int) -> bool:
        return any(is_small(count, min_count) for count in counts)

    true = [dict(step) for step in steps]
    # The steps that would tell whether a few people have labels, or whether they are cases.
    telling: set[int] = set()
    for total in ("people", "labels", "cases"):
        shown = None  # the next step that shows this total
        for place in reversed(range(len(steps))):
            step = steps[place]
            known = true[place]
            if (count := known[total]) is None:
                continue
            # What subtracting would give: the unlabelled or the controls, and those lost.
            rest = abs(count - (known["labels"] or 0))
            lost = count - shown[total] if shown else 0
            rest_lost = rest - abs(shown[total] - (shown["labels"] or 0)) if shown else 0
            near_secret = total in secrets and count - true[-1][total] < min_count
            following = true[min(place + 1, len(true) - 1)][total]
            if small(count, lost, count - following):
                telling.add(place)
            # Where nobody has a label, or is a case, a 0 is no news about the few.
            tells = place in telling and (true[0][total] or small(known["people"]))
            if tells or near_secret or small(rest, rest_lost):
                step[total] = stand_in(count, min_count)
            else:
                shown = known
    for before, step in pairwise(steps):
        for total in ("people", "labels"):
            ends = [isinstance(one[total], str) for one in (before, step)]
            beside = step["people_lost"] == MASKED and true[0][total]
            if any(ends) and (step[f"{total}_lost"] or beside or not all(ends)):
                step[f"{total}_lost"] = MASKED


def safe_decimals(size: int) -> int:
    """A share of so many people, with no more decimals than this, could be any number of them."""
    return int(math.log10(size))


def round_steps(sizes: ArrayLike, min_count: int) -> Floats:
    """For shares of so many people, round steps that each hold `min_count` or more of them."""
    steps = np.outer(10.0 ** np.arange(-6, 1), [1, 2, 5]).ravel()
    return np.asarray(steps[steps.searchsorted(np.minimum(min_count / np.maximum(sizes, 1), 1))])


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


def masked_notes(notes: list[str], min_count: int) -> list[str]:
    notes = [RARE_CELL_IN_A_NOTE.sub("the cell given in logs/", note) for note in notes]
    if not min_count:
        return notes

    def roughly(found: re.Match[str]) -> str:
        count = int(found[1].replace(",", ""))
        if is_small(count, min_count):
            return f"fewer than {min_count} people"
        rough = float(f"{count:.1g}")
        if rough < min_count:  # "about 10" would read as a small count
            rough = 5 * math.ceil(count / 5)
        return f"about {rough:,.0f} people" if count else found[0]

    notes = [CELLS_IN_A_NOTE.sub("the values given in logs/", note) for note in notes]
    return [PEOPLE_IN_A_NOTE.sub(roughly, note) for note in notes]
