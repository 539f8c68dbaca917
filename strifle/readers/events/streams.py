"""What every format of events provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import polars as pl

from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.dates import DateColumn
from strifle.readers.events.doubts import Doubt, lost_zeros, misread
from strifle.readers.events.notation import code_in
from strifle.readers.events.vocabularies import apparent_vocabulary, vocabulary_name
from strifle.readers.shards import find_shards
from strifle.readers.table import Table
from strifle.settings.events import FORMATS, Counting, EventFiles

# Columns that no file has, and a stream's `reshape` adds.
MADE_UNIT = "\0unit"
MADE_BOUND = "\0bound"  # whether the value is only a limit, as in <5
MADE_DENIAL = "\0denial"
DENIALS = ["no", "false", "absent", "never", "none", "denies", "denied"]  # as answers
CAUSE = "cause of death"


class Part(NamedTuple):
    """A listed code that is written as several rows, all of which an event must have."""

    match: Match
    needed: int


class Meaning(NamedTuple):
    """What the events with one code count towards."""

    matches: frozenset[Match] = frozenset()
    excluded_by: str | None = None  # the pattern in `exclude`
    doubt: Doubt | None = None
    written: tuple[str, ...] = ()  # the format, then what says which code this is
    vital: str | None = None  # "birth", "death" or CAUSE
    source: str = ""  # shared by the rows that may be copies of one event
    form: str = ""  # that in which such copies differ
    parts: frozenset[Part] = frozenset()


def unchanged(rows: pl.DataFrame) -> pl.DataFrame:
    return rows


@dataclass(frozen=True)
class Stream:
    """Tables of events. `meaning` is called once for each distinct value of the `keys` columns."""

    name: str
    tables: list[Table]
    id: str
    keys: list[str]
    meaning: Callable[..., Meaning]
    date: str | None
    date_format: str | None = None
    undated_are_static: bool = False
    reshape: Callable[[pl.DataFrame], pl.DataFrame] = unchanged  # into a row for each event
    more: Sequence[str] = ()  # the other columns that are read
    count: str | None = None  # the one of those that says how many events a row stands for
    values: Sequence[str] = ()  # the column of measured values, then those that may give the unit
    more_dates: Sequence[str] = ()  # those among `more` whose cells `reshape` moves into `date`

    def __post_init__(self) -> None:
        for table in self.tables:
            for name in self.columns:
                table.require(name, "events")

    @property
    def columns(self) -> list[str]:
        names = [self.id, *self.keys, *filter(None, [self.date]), *self.more, *self.values]
        return [name for name in dict.fromkeys(names) if name not in (MADE_UNIT, MADE_DENIAL)]

    def dates(self) -> DateColumn | None:
        if not self.date:
            return None
        return DateColumn(self.tables, self.date, self.date_format, self.more_dates)


def excluding(patterns: Sequence[str], kinds: Iterable[str]) -> str | None:
    """The first pattern that names one of an event's domain and vocabularies."""
    if not patterns:
        return None
    names = [vocabulary_name(kind) for kind in kinds if kind]
    return next(
        (p for p in patterns if any(fnmatchcase(n, vocabulary_name(p)) for n in names)), None
    )


class EventFormat(ABC):
    """One entry of `events`, read in its format. `FORMATS` names the subclass for each."""

    def __init__(self, files: EventFiles) -> None:
        self.files = files

    @abstractmethod
    def streams(self, id_column: str, codes: CodeList, counting: Counting) -> list[Stream]:
        """Only headers are read here, so that `strifle check` is quick."""

    def paths(self, dated: bool = False) -> list[Path]:
        """The files whose change calls for a new count, which is `dated` under a timeline."""
        return find_shards(self.files.path).files

    def observation(self) -> Callable[[pl.Series], Iterable[pl.DataFrame]]:
        """What reads these people's observation periods and deaths, if the format lists them.

        Each part has a `person`, and as days either their `start` and `end`, or their `death`.
        """
        return lambda ids: ()

    def unresolved(self) -> list[str]:
        """After `streams`, notes on the listed codes that the format's own vocabulary lacks."""
        return []


def format_of(files: EventFiles) -> EventFormat:
    found: EventFormat = resolve_name(FORMATS[files.format])(files)
    return found


def plain_meaning(
    codes: CodeList, counting: Counting, code: str, vocabulary: str = "", domain: str = ""
) -> Meaning:
    """For a code that stands for nothing but itself."""
    bare, own = code_in(code, vocabulary)
    matches = frozenset(codes.in_cell(code, vocabulary))
    kinds = [vocabulary, own, domain]
    if counting.exclude and not own:  # the list, or a dotted code itself, may say what it is
        kinds += [codes.entries[match.entry].vocabulary for match in matches]
        kinds += [apparent_vocabulary(bare)] if "." in bare else []
    excluded_by = excluding(counting.exclude, kinds)
    doubt = misread(codes, code, bare, own, matches) or lost_zeros(codes, bare, own, matches)
    return Meaning(matches, excluded_by, doubt, ("table", own, bare))
