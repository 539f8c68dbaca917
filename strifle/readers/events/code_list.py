"""The code list: which codes count towards which surrogate."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from strifle.names import held
from strifle.readers.columns import Cells
from strifle.readers.events.cells import code_in, unpadded
from strifle.readers.events.vocabularies import (
    code_key,
    could_be,
    is_among,
    same_spelling,
    vocabulary_name,
)
from strifle.readers.table import Table

Row = tuple[str, str, str]  # an entry's feature, code and vocabulary


@dataclass(frozen=True)
class Entry:
    feature: int
    code: str  # as written; a closing * makes it a prefix
    vocabulary: str  # by its usual name, or a glob; empty for any


class Match(NamedTuple):
    entry: int
    vocabulary: str  # and the code, as the events write them
    code: str


class CodeList:
    def __init__(self, entries: list[Entry], features: list[str]) -> None:
        self.entries, self.features = entries, features
        self.vocabularies = {entry.vocabulary for entry in entries} - {""}
        self._by_code: dict[str, list[int]] = defaultdict(list)
        for number, entry in enumerate(entries):
            self._by_code[code_key(entry.code)].append(number)
        self._prefix_lengths = {len(code) - 1 for code in self._by_code if code.endswith("*")}
        # These show why a listed code matched nothing.
        self.vocabularies_seen: set[str] = set()
        self.cells_seen: set[tuple[str, str]] = set()  # each with its vocabulary
        # For each entry, those in which a format's own table of codes has it.
        self.vocabularies_of: dict[int, set[str]] = defaultdict(set)

    def __add__(self, other: "CodeList") -> "CodeList":
        later = [replace(one, feature=one.feature + len(self.features)) for one in other.entries]
        return CodeList(self.entries + later, self.features + other.features)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "CodeList":
        numbers: dict[str, int] = {}
        entries = [
            Entry(numbers.setdefault(feature, len(numbers)), code, vocabulary_name(vocabulary))
            for feature, code, vocabulary in rows
        ]
        return cls(list(dict.fromkeys(entries)), list(numbers))

    def candidates(self, code: str) -> list[int]:
        """The entries that may take this code, whatever its vocabulary."""
        key = code_key(code)
        forms = dict.fromkeys([key, *[key[:length] + "*" for length in self._prefix_lengths]])
        return [number for form in forms if form in self._by_code for number in self._by_code[form]]

    def has_whole(self, code: str) -> bool:
        return code_key(code) in self._by_code

    def in_cell(self, cell: str, vocabulary: str = "") -> list[Match]:
        """The entries that take a cell as it stands, or the code in it."""
        self.cells_seen.add((cell, vocabulary))
        code, own = code_in(cell, vocabulary)
        found = self.matching(code, own)
        if (code, own) == (cell, vocabulary):
            return found
        # As it stands, 2500.0 would pass for 25000.
        if not cell.strip().startswith(f"{code}.0"):
            found += self.matching(cell, vocabulary)
        entries = dict.fromkeys(match.entry for match in found)
        return [Match(entry, own.strip().removesuffix("*"), cell.strip()) for entry in entries]

    def matching(self, code: str, vocabulary: str = "", surely: bool = False) -> list[Match]:
        """The entries that take this code.

        A code of unknown vocabulary fits any whose shape it could have. With `surely`, it fits a
        prefix only if that shape is known.
        """
        name, found = vocabulary_name(vocabulary), []
        self.vocabularies_seen.add(name)
        for number in self.candidates(code):
            entry = self.entries[number]
            if entry.vocabulary and name and not is_among(name, entry.vocabulary):
                continue
            if entry.vocabulary and not name and entry.code.endswith("*"):
                shaped = could_be(code, entry.vocabulary)
                if shaped is False or (surely and shaped is None and "/" not in entry.code):
                    continue
            if same_spelling(entry.code, code, name or entry.vocabulary):
                found.append(Match(number, vocabulary.strip(), code.strip()))
        return found


def as_codes(column: pl.Series) -> pl.Series:
    """Text stays as it is, since 250.0 and 250 are different codes. Stored numbers lose .0."""
    text = column.cast(pl.String)
    if column.dtype.is_float() or column.dtype.is_decimal():
        text = text.str.replace(r"\.0+$", "")
    return text.fill_null("")


def read_code_list(path: Path | None) -> CodeList:
    return CodeList.of(code_rows(path, "surrogates.codes"))


def code_rows(path: Path | None, setting: str) -> list[Row]:
    if path is None:
        return []
    table = Table(path)
    names = [table.require(name, setting) for name in ("feature", "code")]
    frame = table.read([*names, "vocabulary"] if table.has("vocabulary") else names)
    cells = Cells(frame, str(path))
    features, codes = cells.codes("feature"), as_codes(frame["code"]).str.strip_chars()
    cells.refuse("feature", features.is_null(), "Every row needs the name of a feature.")
    cells.refuse("code", codes == "", "Every row needs a code.")
    cells.refuse("code", codes.str.contains(r"\*."), "A * may only end a code, as in E11*.")
    vocabularies = as_codes(frame["vocabulary"]) if "vocabulary" in frame else [""] * len(frame)
    # summary/ writes text that a spreadsheet would run with a leading apostrophe.
    codes = codes.str.replace(r"^'(\s*[=+\-@])", "${1}")
    rows = (
        (held(feature), code if code.endswith("*") else unpadded(code, vocabulary), vocabulary)
        for feature, code, vocabulary in zip(features, codes, vocabularies, strict=True)
    )
    return list(dict.fromkeys(rows))
