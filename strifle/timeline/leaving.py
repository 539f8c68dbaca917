"""The end of observation, for people whose records do not state it.

The last event will not do. A diagnosis is itself an event, so the silence after the last one would
count only for those who fall ill in it. Each person's end is drawn from what is known of it.
"""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Integers, Mask
from strifle.errors import InputError
from strifle.readers.events.dates import as_dates, as_days
from strifle.timeline.reading import INDEX_SLOT, SLOTS, slot_length, slot_of, slots_seen
from strifle.timeline.recapture import Recapture, Sightings

_OWN_FIT = 1000  # people, with whom a population needs no others to show how it leaves
_FEW = 0.05
_LEAST_ONSETS = 10
_GOLDEN = (5**0.5 - 1) / 2


def estimated_ends(dates: pl.DataFrame, horizon: int, people: pl.DataFrame) -> pl.Series:
    """Each lies from `end`, the last day on which they surely were observed, to `latest`.

    `people` has their `population`, and whether each `is_case` by a chart that no anchor dates.
    """
    ends = as_days(dates["end"]).copy()
    is_unstated = ~dates["has_end"].to_numpy()
    dates = dates.filter(is_unstated)
    people = people.filter(is_unstated)
    index, end, latest = (as_days(dates[name]) for name in ("index", "end", "latest"))
    sightings = _sightings(dates, horizon)
    is_in_doubt = ~sightings.has_onset & (end < np.minimum(latest, index + horizon))
    if not is_in_doubt.any():
        return as_dates(ends)

    dies = (dates["death"] <= dates["latest"]).fill_null(False).to_numpy() & ~sightings.has_onset
    # Those who die are often silent first, and cases are seen more often from their onset.
    is_typical = ~dies & ~people["is_case"].to_numpy()
    well = sightings.of(is_typical & ~sightings.has_onset)
    if _come_back(well):
        groups = people["population"].to_numpy()
        slot = _last_slots(sightings, is_in_doubt, is_typical, dies, groups)
        leaves = index + (slot + 1 - INDEX_SLOT) * slot_length(horizon) - 1
        is_at_last_event = (slot == sightings.last) | _leave_with_an_event(well)
        found = np.select([slot >= sightings.until, is_at_last_event], [latest, end], leaves)
    else:
        _require_closing_events(sightings, is_in_doubt & ~dies)
        found = np.where(dies, latest, end)
    ends[is_unstated] = np.where(is_in_doubt, np.maximum(found, end), end)
    return as_dates(ends)


def _sightings(dates: pl.DataFrame, horizon: int) -> Sightings:
    """From the start of the records to the onset, since the ill are seen more often."""
    index = as_days(dates["index"])
    onset = as_days(dates["onset"])
    has_onset = onset > 0
    first = slot_of(as_days(dates["start"]) - index, horizon).clip(max=INDEX_SLOT - 1)
    # A slot counts if the data cover half of it.
    until = slot_of(as_days(dates["latest"]) - index - slot_length(horizon) // 2, horizon)
    until = np.where(has_onset, slot_of(onset - index, horizon) - 1, until).clip(first)

    slots = np.arange(SLOTS)
    seen = slots_seen(dates["seen"])
    is_late = (seen & (slots > until[:, None])).any(axis=1) & ~has_onset
    seen &= (slots > first[:, None]) & (slots <= until[:, None])
    seen[np.arange(len(seen)), first] = True
    seen[is_late, until[is_late]] = True
    return Sightings(seen, until, has_onset)


def _come_back(people: Sightings) -> bool:
    """Whether the events are a run of visits. Otherwise they mark only the ends of the records."""
    times = people.seen[:, INDEX_SLOT + 1 :].sum(axis=1)
    return bool((times > 1).sum() > _FEW * (times > 0).sum())


def _leave_with_an_event(people: Sightings) -> bool:
    """Whether those who leave have an event on that day, such as a discharge.

    Otherwise many of the first to leave would have had their last event well before they did.
    """
    last = people.last[people.last < people.until]
    earlier = np.sum(last <= INDEX_SLOT)
    in_next_two = np.sum((last > INDEX_SLOT) & (last <= INDEX_SLOT + 2))
    return bool(earlier + 2 * np.sqrt(earlier + 1) < in_next_two)


def _require_closing_events(people: Sightings, is_silent: Mask) -> None:
    """If onsets follow a person's only visit, then such a visit does not close the records."""
    after_a_visit = people.seen[people.has_onset, INDEX_SLOT + 1 :].any(axis=1)
    is_common = after_a_visit.sum() >= max(_LEAST_ONSETS, 2 * _FEW * after_a_visit.size)
    if is_common and is_silent.mean() > _FEW:
        raise InputError(
            "Hardly anyone without the disease has two visits after the index date, so the events "
            "cannot tell who left from who stayed well. Give the last day of follow-up, or a "
            "column of them, as timeline.end."
        )


def _last_slots(
    people: Sightings, is_in_doubt: Mask, is_typical: Mask, dies: Mask, groups: Indices
) -> Integers:
    """The last in which each of those in doubt was there. The typical show how people leave."""
    found = np.full(len(groups), SLOTS)
    names, sizes = np.unique(groups[is_typical], return_counts=True)
    large = names[sizes >= _OWN_FIT]
    parts = [(groups == name, groups == name) for name in large]
    parts.append((~np.isin(groups, large), np.ones(len(groups), dtype=bool)))
    for own, peers in parts:
        rows = np.flatnonzero(own & is_in_doubt)
        if not len(rows):
            continue
        model = Recapture(people.of(peers & is_typical))
        left_by = model.left_by(people.of(rows))
        # However long their silence, those who die have left no more often than others.
        dying = people.of(own & dies)
        expected = model.left_between(dying.seen.argmax(axis=1), dying.until).sum()
        implied = left_by[dies[rows], -1].sum()
        if implied > expected:
            left_by[dies[rows]] *= expected / implied
        found[rows] = (left_by < _even_draws(left_by[:, -1])[:, None]).sum(axis=1)
    return found


def _even_draws(order: Floats) -> Floats:
    """Spread evenly over 0 to 1 among people who are alike, so that they add little noise."""
    found: Floats = (order.argsort(kind="stable").argsort() * _GOLDEN + 0.5) % 1
    return found
