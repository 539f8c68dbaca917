"""Who gets no risk, and why."""

import polars as pl

from strifle.arrays import Mask
from strifle.errors import note, people


class Blanks:
    def __init__(self, size: int) -> None:
        self._size = size
        self._found: dict[str, tuple[Mask, str]] = {}

    def add(self, reason: str, who: Mask, advice: str = "") -> None:
        """Neither text may quote a cell, since notes are shared."""
        if who.any():
            self._found[reason] = (who, advice)

    def reasons(self) -> pl.Series:
        """Each person's, or null."""
        if not self._found:
            return pl.repeat(None, self._size, dtype=pl.String, eager=True)
        own = [pl.when(pl.Series(who)).then(pl.lit(text)) for text, (who, _) in self._found.items()]
        joined = pl.select(pl.concat_str(own, separator="; ", ignore_nulls=True)).to_series()
        return joined.replace("", None)

    def note(self) -> None:
        for reason, (who, advice) in self._found.items():
            note(f"No risk for {people(int(who.sum()))}, with {reason}. {advice}".strip())
