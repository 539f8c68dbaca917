"""An account of a long table's rows: whose each is, and how many are nobody's."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError, listing, note, share
from strifle.readers.ids import NearMiss, Roster, tidy_ids

_HELD = 1_000_000  # repeats of unknown IDs, before they are dropped
_SEVERAL = 10


class FileMatch:
    """One file's IDs against the study's, batch after batch."""

    def __init__(self, roster: Roster, path: Path) -> None:
        self.path, self._roster = path, roster
        self.seen = np.zeros(len(roster.ids), dtype=bool)
        self.rows = self.unmatched = self.blank = 0
        self._strangers, self._distinct = pl.Series(dtype=pl.String), 0

    def find(self, batch: pl.DataFrame, column: str, others: Sequence[str] = ()) -> Indices:
        """Each row's person, or -1. A row with no ID counts only if one of `others` is filled."""
        written = batch[column]
        text = written if written.dtype == pl.String else tidy_ids(written)
        person, empty = self._roster.places(text.fill_null("")), 0
        if len(lost := np.flatnonzero(person < 0)):
            tidied = tidy_ids(text.gather(lost))
            person[lost] = found = self._roster.places(tidied.fill_null(""))
            if tidied.has_nulls():
                blank = batch[lost].filter(tidied.is_null())
                filled = (_is_filled(blank[name]) for name in others)
                with_data = int(blank.select(pl.any_horizontal(False, *filled).sum()).item())
                self.blank, empty = self.blank + with_data, len(blank) - with_data
            self.unmatched += int((found < 0).sum()) - empty
            self._strangers.append(tidied.filter(found < 0).drop_nulls().unique())
            if len(self._strangers) > 2 * self._distinct + _HELD:
                self._strangers = self._strangers.unique()
                self._distinct = len(self._strangers)
        self.rows += len(batch) - empty
        self.seen[person[person >= 0]] = True
        return person

    @cached_property
    def strangers(self) -> pl.Series:
        """The IDs that are nobody's, once every batch has been seen."""
        return self._strangers.unique().rename("id")

    def near_miss(self) -> NearMiss | None:
        return self._roster.near_miss(self.strangers, self.seen, self.path)


class _Summary(NamedTuple):
    name: str
    rows: int
    unmatched: int
    ids: int  # the distinct ones of the unmatched rows
    doubt: str


class IdAccount:
    """Events often cover more people than a study, so unknown IDs alone raise no doubt."""

    def __init__(self, ids: pl.Series) -> None:
        self.roster, self.seen = Roster(ids), np.zeros(len(ids), dtype=bool)
        self.examples = pl.Series(dtype=pl.String)  # of the latest unknown IDs
        self._files: list[_Summary] = []

    def add(self, file: FileMatch, name: str) -> None:
        """Stops if the file surely loses someone's events."""
        miss, doubt = file.near_miss(), ""
        unlike = self.roster.unlike(file.strangers)
        # Another site's numbers would not nearly all be those of this cohort.
        is_theirs = miss and len(miss.ids) >= 0.8 * len(unlike)
        if miss and miss.loses_people and (miss.is_sure or is_theirs):
            such = f", such as those of {listing(miss.ids.sort().head(3))}" * bool(len(miss.ids))
            raise InputError(
                f"{file.path} has events that belong to nobody in the cohort{such}. {miss.advice}"
            )
        if len(unlike) == len(file.strangers) >= _SEVERAL and not file.seen.any():
            raise InputError(
                f"No ID in {file.path} ({listing(unlike.sort().head(3))}, …) is of the same form "
                f"as the cohort's ({listing(self.roster.ids.head(3))}, …). Give it the cohort's "
                "IDs, or if it is about other people, leave it out."
            )
        if miss:
            doubt = miss.advice
        elif len(unlike):
            doubt = "Some of their IDs are of another form than the cohort's. Check what they are."
        elif file.blank:
            doubt = "Some of them have no ID. Check the export."
        self._files.append(_Summary(name, file.rows, file.unmatched, len(file.strangers), doubt))
        self.seen |= file.seen
        self.examples = file.strangers.top_k(3) if len(file.strangers) else self.examples

    def lines(self) -> list[str]:
        """For the terminal or a log, since the counts are exact."""
        return [
            f"{file.name}: {file.unmatched:,} of {file.rows:,} rows, under {file.ids:,} IDs, "
            "are of nobody in the study."
            for file in self._files
            if file.unmatched
        ]

    def note_doubts(self) -> None:
        everything, unmatched = self._totals()
        doubted = defaultdict(list)
        for name, rows, lost, _, doubt in self._files:
            elsewhere = (unmatched - lost) / (everything - rows) if everything > rows else 1
            if not doubt and lost > rows * (elsewhere + 0.5):
                doubt = "That is far more than in the other files. Check the kind of ID."
            if doubt:
                doubted[doubt].append((name, rows, lost))
        for doubt, files in doubted.items():
            names, sizes, losses = zip(*files, strict=True)
            part = f"{share(sum(losses), sum(sizes))} of the rows match nobody in the study. "
            note(f"{listing(dict.fromkeys(names))}: {part * any(losses)}{doubt}")

    @property
    def strangers(self) -> float:
        """The share of all the rows that are nobody's."""
        rows, unmatched = self._totals()
        return unmatched / max(rows, 1)

    def _totals(self) -> tuple[int, int]:
        return sum(file.rows for file in self._files), sum(file.unmatched for file in self._files)


def _is_filled(column: pl.Series) -> pl.Series:
    return column.fill_null("") != "" if column.dtype == pl.String else column.is_not_null()
