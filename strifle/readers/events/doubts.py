"""What is true of some events and may bear on the counts: a note if they are few, or a stop."""

from typing import NamedTuple

FEW = 0.02


class Doubt(NamedTuple):
    text: str  # it follows "5% of the events"
    tolerated: float = 1  # the largest share of the events that leaves the counts right
    of_listed: bool = False  # that share is of the events with a listed code, and not of all
    is_sign: bool = False  # it is never told, and only dispels others
    unless: "tuple[Doubt, ...]" = ()  # the signs that dispel it, in the same table
    unless_matched: int | None = None  # the entry of the code list whose events dispel it
    least: int = 0  # the fewest events that can raise it
