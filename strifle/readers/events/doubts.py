"""What is true of some events and may bear on the counts: a note if they are few, or a stop."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from strifle.errors import InputError, note, share

FEW = 0.02


class Doubt(NamedTuple):
    text: str  # it follows "5% of the events"
    tolerated: float = 1  # the largest share of the events that leaves the counts right
    of_listed: bool = False  # that share is of the events with a listed code, and not of all
    # What else in the same table dispels it.
    unless: "Doubt | None" = None
    unless_matched: int | None = None  # an entry of the code list
    least: int = 0  # the fewest events that can raise it


KEEPS_ZEROS = Doubt("")  # no doubt itself, but a sign that the codes were never numbers


def settle(
    name: str, doubts: Mapping[Doubt, int], rows: int, listed: int, matched: Collection[int] = ()
) -> None:
    """Of the `rows` events, `listed` have a listed code. They match the entries in `matched`."""
    for doubt, count in doubts.items():
        if not count or not doubt.text or rows < doubt.least:
            continue
        if doubt.unless_matched in matched or (doubt.unless and doubts.get(doubt.unless)):
            continue
        text = f"{name}: {share(count, rows)} of the events {doubt.text}."
        if count > doubt.tolerated * (listed if doubt.of_listed else rows):
            raise InputError(text)
        note(text)
