"""The codes that bear on a study. A database may count all the others as one."""

import re
from collections.abc import Iterator, Sequence, Set
from typing import Any

from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.copies import copied_sources
from strifle.readers.events.omop import OPERATOR
from strifle.readers.events.streams import Meaning, Stream, unchanged

Bearing = tuple[list[Any], Any]
_MOST_CODES = 20_000


def bearing_codes(streams: Sequence[Stream], codes: CodeList) -> list[Bearing | None]:
    """For each, its first key's values that can count, and one that stands for the rest."""
    found = [list(_meanings(stream)) for stream in streams]
    copied = copied_sources([meaning for own in found for _, _, meaning in own])
    return [_bearing(*pair, codes, copied) for pair in zip(streams, found, strict=True)]


def _meanings(stream: Stream) -> Iterator[tuple[Any, str, Meaning]]:
    """Of each distinct row, its first key as it is stored and as text, and its meaning."""
    for batch in (part for table in stream.tables for part in table.batches(stream.keys)):
        texts = zip(*(as_codes(batch[key]) for key in stream.keys), strict=True)
        for value, keys in zip(batch[stream.keys[0]], texts, strict=True):
            yield value, keys[0], stream.meaning(*keys)


def _bearing(
    stream: Stream, rows: Sequence[tuple[Any, str, Meaning]], codes: CodeList, copied: Set[str]
) -> Bearing | None:
    if {*stream.more} - {OPERATOR} or not all(isinstance(row[0], int | str | None) for row in rows):
        return None
    bearing = set[Any]()
    idle = set[Any]()
    for value, code, meaning in rows:
        several = stream.reshape is not unchanged and re.search(r"[|;, \[{\n]", code)
        is_idle = _is_plain(meaning) and code and not several and not codes.has_whole(code)
        (idle if is_idle and meaning.source not in copied else bearing).add(value)
    # The one that stands for the rest has no other key, and must still count for nothing.
    blanks = [""] * (len(stream.keys) - 1)
    rest = (one for one in sorted(idle - bearing) if _is_plain(stream.meaning(str(one), *blanks)))
    stand_in = next(rest, None)
    if stand_in is None or len(bearing) >= _MOST_CODES:
        return None
    return sorted(bearing - {None}), stand_in


def _is_plain(meaning: Meaning) -> bool:
    return meaning._replace(written=(), source="", form="") == Meaning()
