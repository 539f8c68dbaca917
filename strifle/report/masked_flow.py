"""Hiding the counts of cohort.tsv that are small, or whose differences are."""

from collections.abc import Container
from itertools import pairwise
from typing import Any

import polars as pl

from strifle.preprocessing.rare import is_small

MASKED = "masked"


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
