"""Whose rows, and which columns, a snapshot may hold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from strifle.readers.ids import Roster, tidy_ids
from strifle.readers.matching import FileMatch
from strifle.readers.table import name_key

# What takes the place of a withdrawn person's ID, so that the flow can still count them.
STAND_IN = r"^\(withdrawn \d+\)$"


def with_stand_ins(withdrawn: pl.Series, ids: pl.Series) -> pl.Series:
    """The IDs of the withdrawn, and those that stand for them among these."""
    return pl.concat([withdrawn, ids.filter(ids.str.contains(STAND_IN))])


@dataclass(frozen=True)
class People:
    """Every table with their ID column passes through `rows`."""

    ids: pl.Series
    column: str
    withdrawn: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))
    columns: Sequence[str] | None = None  # if not all. The others keep only their names.
    population: str = ""
    # The cohort's flow counts those who are left out, so a table with one of the columns
    # `counted_by` keeps their IDs, and their values in the columns `kept`.
    counted_by: Sequence[str] = ()
    kept: Sequence[str] = ()

    def rows(
        self, frames: Iterable[pl.DataFrame], columns: Sequence[str]
    ) -> Iterator[pl.DataFrame]:
        if not (found := named(columns, [self.column])):
            yield from frames
            return
        name, match = found[0], FileMatch(Roster(self.ids), Path())
        used = columns if self.columns is None else named(columns, self.columns)
        unused = {column: pl.lit(None, pl.String) for column in columns if column not in used}
        is_counted = bool(named(columns, self.counted_by))
        stand_ins: dict[str, str] = {}
        for frame in frames:
            frame = frame.with_columns(**unused)
            ours = pl.Series(match.find(frame, name) >= 0)
            if is_counted:
                frame = _blanked(frame, ~ours, [name, *self.kept])
                yield self._without_withdrawn(frame, name, stand_ins)
            else:
                yield frame.filter(ours)
        if not is_counted and (miss := match.near_miss()):
            # The study's own people, misspelt. With their IDs alone, the readers can say so.
            ids = miss.ids.filter(~miss.ids.is_in(self.withdrawn.implode())).sort()
            blank = {column: pl.lit(None, pl.String) for column in columns if column != name}
            yield ids.to_frame(name).with_columns(**blank).select(columns)

    def _without_withdrawn(
        self, frame: pl.DataFrame, name: str, stand_ins: dict[str, str]
    ) -> pl.DataFrame:
        ids = tidy_ids(frame[name])
        gone = ids.is_in(with_stand_ins(self.withdrawn, ids).implode()).fill_null(False)
        if not gone.any():
            return frame
        if not named(frame.columns, [self.population]):
            return frame.filter(~gone)
        for one in ids.filter(gone):
            stand_ins.setdefault(one, f"(withdrawn {len(stand_ins) + 1})")
        frame = _blanked(frame, gone, [self.population])
        return frame.with_columns(ids.replace(stand_ins).alias(name))


def named(columns: Sequence[str], names: Sequence[str]) -> list[str]:
    keys = set(map(name_key, names))
    return [column for column in columns if name_key(column) in keys]


def _blanked(frame: pl.DataFrame, rows: pl.Series, but: Sequence[str]) -> pl.DataFrame:
    kept = named(frame.columns, but)
    return frame.with_columns(
        pl.when(~rows).then(column).alias(column.name)
        for column in frame
        if column.name not in kept
    )
