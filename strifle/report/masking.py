"""Hiding small counts of people, and the figures from which they could be worked out."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

MASKED = "masked"


def masked_count(count: float, least: int) -> float | str:
    return f"<{least}" if 0 < count < least else count


def masked_note(text: str, least: int) -> str:
    def mask(found: re.Match[str]) -> str:
        small = 0 < int(found[1].replace(",", "")) < least
        return f"fewer than {least} people" if small else found[0]

    return re.sub(r"\b(\d[\d,]*) (?:people|person)\b", mask, text)


def masked_codes(matched: pl.DataFrame, least: int) -> pl.DataFrame:
    """A rare code can point to a person, so those are summed. So are all but the 100 commonest."""
    place = pl.int_range(pl.len()).over("feature", "listed")
    shown = (pl.col("events") >= least) & (place < 100)
    code = pl.when(shown).then("code").otherwise(pl.lit("(others)"))
    summed = matched.group_by("feature", "listed", "vocabulary", code, maintain_order=True).agg(
        pl.sum("events")
    )
    counts = [str(masked_count(count, least)) for count in summed["events"]]
    return summed.with_columns(events=pl.Series(counts, dtype=pl.String))


def masked_flow(flow: pl.DataFrame, least: int) -> pl.DataFrame:
    """The last step's counts are kept where they can be, and earlier ones give way to them."""
    if not least:
        return flow
    rows = flow.to_dicts()
    for name in flow["population"].unique():
        _mask_population([row for row in rows if row["population"] == name], least)
    return pl.DataFrame([{k: v if v is None else str(v) for k, v in row.items()} for row in rows])


def _mask_population(steps: list[dict[str, Any]], least: int) -> None:
    def small(*counts: int) -> bool:
        return any(0 < count < least for count in counts)

    true = [dict(step) for step in steps]
    for total, whole in (("people", None), ("labels", "people"), ("cases", "labels")):
        shown = None  # the next step that shows this total
        for step, known in zip(steps[::-1], true[::-1], strict=True):
            if (count := known[total]) is None:
                continue
            # What a reader could get by subtracting: the rest of the whole, and those lost.
            rest = known[whole] - count if whole else 0
            lost = count - shown[total] if shown else 0
            rest_lost = known[whole] - shown[whole] - lost if shown and whole else 0
            if small(count, rest, lost, rest_lost):
                step[total] = f"<{least}" if small(count) else MASKED
            else:
                shown = known
    for before, step, known in zip(steps, steps[1:], true[1:], strict=False):
        for total in ("people", "labels"):
            if known[f"{total}_lost"] and str in (type(before[total]), type(step[total])):
                step[f"{total}_lost"] = MASKED


def masked_variants(verdicts: pl.DataFrame, sizes: Mapping[str, int], least: int) -> pl.DataFrame:
    """Blank the frequencies that rest on few carriers, and the call rates that few people miss."""
    for name, size in sizes.items() if least else ():
        frequency, rate = verdicts[f"frequency_{name}"], verdicts[f"call_rate_{name}"]
        # A carrier may have two copies.
        copies = ((0.5 - (frequency - 0.5).abs()) * 2 * rate * size).round()
        few = ((copies > 0) & (copies < 2 * least)).fill_null(False)
        uncalled = ((0.5 - (rate - 0.5).abs()) * size).round()
        few_uncalled = (uncalled > 0) & (uncalled < least)
        quoted = verdicts["detail"].str.contains(f" in {name}, below", literal=True)
        hidden = ((few | few_uncalled) & quoted).fill_null(False)
        verdicts = verdicts.with_columns(
            frequency.round(3).set(few, None),  # more digits would give the number called
            rate.set(few_uncalled, None),
            verdicts["detail"].set(hidden, MASKED),
        )
    return verdicts
