"""What is true of some events and may bear on the counts: a note if they are few, or a stop."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from strifle.errors import InputError, note, share

FEW = 0.02


class Doubt(NamedTuple):
    text: str  # it follows "5% of the events"
    tolerated: float = 1  # the largest share of the events that leaves the counts right
    of_listed: bool = False  # that share is of the events with a listed code, and not of all
    is_sign: bool = False  # it is never told, and only dispels others
    unless: "tuple[Doubt, ...]" = ()  # the signs that dispel it, in the same table
    unless_matched: int | None = None  # the entry of the code list whose events dispel it
    least: int = 0  # the fewest events that can raise it


def settle(
    name: str, doubts: Mapping[Doubt, int], rows: int, listed: int, matched: Collection[int] = ()
) -> None:
    """Of the `rows` events, `listed` have a listed code. They match the entries in `matched`."""
    for doubt, count in doubts.items():
        if not count or doubt.is_sign or rows < doubt.least:
            continue
        if doubt.unless_matched in matched or any(map(doubts.get, doubt.unless)):
            continue
        text = f"{name}: {share(count, rows)} of the events {doubt.text}."
        if count > doubt.tolerated * (listed if doubt.of_listed else rows):
            raise InputError(text)
        note(text)
