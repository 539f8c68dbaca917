"""The code list: which codes count towards which surrogate."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import polars as pl

from strifle.errors import InputError, listing
from strifle.names import held
from strifle.readers.columns import Cells
from strifle.readers.events.notation import as_phecode, code_in, forms_of, headings, placeholders
from strifle.readers.events.vocabularies import (
    code_key,
    could_be,
    has_idle_zeros,
    icd_version,
    is_among,
    is_known,
    is_same,
    plain_text,
    vocabulary_name,
)
from strifle.readers.table import Table
from strifle.settings.events import Discover, anchor_feature

_VOCABULARY_COLUMN = (
    r"(source)?(vocab(ulary)?|terminology|ontology|cod(e|ing)(system|type))(id|name)?"
)

Row = tuple[str, str, str]  # an entry's feature, code and vocabulary


class Entry(NamedTuple):
    feature: int
    code: str  # as written
    vocabulary: str  # by its usual name, or a glob; empty for any


class Match(NamedTuple):
    entry: int
    vocabulary: str  # and the code, as the events write them
    code: str


class CodeList:
    def __init__(self, entries: list[Entry], features: list[str]) -> None:
        self.entries, self.features = entries, features
        self.vocabularies = {entry.vocabulary for entry in entries} - {""}
        # These show why a listed code matched nothing.
        self.vocabularies_seen: set[str] = set()
        self.cells_seen: set[tuple[str, str]] = set()  # each with its vocabulary
        # For each entry, those in which a format's own table of codes has it.
        self.vocabularies_of: dict[int, set[str]] = defaultdict(set)

    def __add__(self, other: "CodeList") -> "CodeList":
        shift = len(self.features)
        later = other.entries
        if shift:
            later = [Entry(one.feature + shift, one.code, one.vocabulary) for one in later]
        return CodeList(self.entries + later, self.features + other.features)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "CodeList":
        entries, features = _numbered(tuple(rows))
        return cls(list(entries), list(features))

    @cached_property
    def by_key(self) -> dict[str, list[tuple[int, str]]]:
        """For the key of each code or prefix that is sought, its entries and their form of it."""
        return _index(tuple(self.entries))

    @cached_property
    def _prefix_lengths(self) -> list[int]:
        return sorted({len(key) - 1 for key in self.by_key if key.endswith("*")})

    @cached_property
    def keeps_zeros(self) -> bool:
        return any(has_idle_zeros(entry.code.removesuffix("*")) for entry in self.entries)

    def candidates(self, code: str) -> list[tuple[int, str]]:
        """The entries that may take this code, whatever its vocabulary, each with its form."""
        key = code_key(code)
        found = list(self.by_key.get(key, ()))
        for length in self._prefix_lengths:
            if length <= len(key):
                found += self.by_key.get(f"{key[:length]}*", ())
        return found

    def has_whole(self, code: str) -> bool:
        return code_key(code) in self.by_key

    def in_cell(self, cell: str, vocabulary: str = "") -> list[Match]:
        """The entries that take a cell as it stands, or the code in it."""
        self.cells_seen.add((cell, vocabulary))
        code, own = code_in(cell, vocabulary)
        found = self.matching(code, own)
        if (code, own) == (cell, vocabulary):
            return found
        # As it stands, 2500.0 would pass for 25000.
        if not plain_text(cell).startswith(f"{code}.0"):
            found += self.matching(cell, vocabulary)
        entries = dict.fromkeys(match.entry for match in found)
        return [Match(entry, own.strip().removesuffix("*"), cell.strip()) for entry in entries]

    def matching(self, code: str, vocabulary: str = "", surely: bool = False) -> list[Match]:
        """The entries that take this code.

        A code of unknown vocabulary fits any whose shape it could have. With `surely`, it fits a
        prefix only if that shape is known.
        """
        name = vocabulary_name(vocabulary)
        self.vocabularies_seen.add(name)
        text = plain_text(code)
        found = self._taking(as_phecode(text) if name == "PHECODE" else text, name, surely)
        if not name and "PHECODE" in self.vocabularies:
            more = self._taking(as_phecode(text), "PHECODE", surely)
            found += [number for number in more if self.entries[number].vocabulary]
        return [Match(number, vocabulary.strip(), code.strip()) for number in dict.fromkeys(found)]

    def _taking(self, code: str, vocabulary: str, surely: bool) -> list[int]:
        found = []
        for number, form in self.candidates(code):
            listed = self.entries[number].vocabulary
            if listed and vocabulary and not is_among(vocabulary, listed):
                continue
            if listed and not vocabulary and form.endswith("*"):
                shaped = could_be(code, listed)
                if shaped is False or (surely and shaped is None and "/" not in form):
                    continue
            if is_same(form, listed, code, vocabulary):
                found.append(number)
        return found


# Each check and each source of events asks for the same list again, which may be long.
@lru_cache(maxsize=8)
def _numbered(rows: tuple[Row, ...]) -> tuple[list[Entry], list[str]]:
    numbers: dict[str, int] = {}
    entries = [
        Entry(numbers.setdefault(feature, len(numbers)), code, vocabulary_name(vocabulary))
        for feature, code, vocabulary in rows
    ]
    return list(dict.fromkeys(entries)), list(numbers)


@lru_cache(maxsize=8)
def _index(entries: tuple[Entry, ...]) -> dict[str, list[tuple[int, str]]]:
    written = [entry.code for entry in entries]
    literal = placeholders(written) | headings(written)
    found = defaultdict(list)
    for number, (_, code, vocabulary) in enumerate(entries):
        for form in [code] if code in literal else forms_of(code, vocabulary):
            found[code_key(form)].append((number, form))
    return dict(found)


def as_codes(column: pl.Series) -> pl.Series:
    """Text stays as it is, since 250.0 and 250 are different codes. Numbers have no idle zeros."""
    text = column.cast(pl.String)
    if column.dtype.is_float() or column.dtype.is_decimal():
        text = text.str.replace(r"\.0+$|(\.\d*[1-9])0+$", "${1}")
    return text.fill_null("")


def read_code_list(path: Path | None) -> CodeList:
    return CodeList.of(code_rows(path, "surrogates.codes"))


def code_rows(path: Path | None, setting: str) -> list[Row]:
    if path is None:
        return []
    table = Table(path)
    return rows_in(table, table.require("feature", setting), table.require("code", setting))


def rows_in(table: Table, feature: str, code: str, vocabulary: str = "") -> list[Row]:
    """From the columns of these names. The `vocabulary` serves if no column has one."""
    column = _vocabulary_column(table, code)
    frame = table.read([feature, code, column] if column else [feature, code])
    cells = Cells(frame, str(table.path))
    features = cells.codes(feature)
    codes = as_codes(frame[code]).str.strip_chars()
    cells.refuse(feature, features.is_null(), "Every row needs the name of a feature.")
    cells.refuse(code, codes == "", "Every row needs a code.")
    cells.refuse(code, codes.str.contains(r"\*."), "A * may only end a code, as in E11*.")
    vocabularies = as_codes(frame[column]).to_list() if column else [vocabulary] * len(frame)
    # summary/ writes text that a spreadsheet would run with a leading apostrophe.
    codes = codes.str.replace(r"^'(\s*[=+\-@])", "${1}")
    codes = codes.str.replace(r"^(\d{4,})\.0+$", "${1}")  # a concept ID that was a float
    return list(_tidied(tuple(zip(features.to_list(), codes.to_list(), vocabularies, strict=True))))


@lru_cache(maxsize=8)
def _tidied(rows: tuple[Row, ...]) -> dict[Row, None]:
    return dict.fromkeys(
        (held(feature), plain_text(code), _revision(code, vocabulary) or vocabulary)
        for feature, code, vocabulary in rows
    )


def _vocabulary_column(table: Table, code: str) -> str | None:
    """Maps have many names for it, such as vocabulary_id and flag, so its values tell too."""
    if table.has("vocabulary"):
        return "vocabulary"
    others = [name for name in table.columns if len(table.spellings(name)) == 1]
    others = [name for name in others if name.lower() not in ("feature", code.lower())]
    head = next(table.batches([code, *others]), None) if others else None
    if head is None:
        return None
    found = [name for name in others if _holds_vocabularies(head[name], head[code])]
    if len({tuple(as_codes(head[name])) for name in found}) > 1:
        raise InputError(
            f"{table.path} has vocabularies in the columns {listing(found)}. Rename the one that "
            "goes with its column code to vocabulary."
        )
    return found[0] if found else None


def _holds_vocabularies(column: pl.Series, codes: pl.Series) -> bool:
    if column.dtype.is_nested():
        return False
    if re.fullmatch(_VOCABULARY_COLUMN, re.sub(r"[\W_]", "", column.name.lower())):
        return True
    rows = pl.DataFrame({"code": as_codes(codes), "value": as_codes(column)})
    rows = rows.filter(pl.col("value") != "").gather_every(len(rows) // 200 + 1)
    named = [
        is_known(vocabulary_name(value).removesuffix("*"))
        or (value != "0" and bool(_revision(code, value)))
        for code, value in rows.iter_rows()
    ]
    return sum(named) > len(named) / 2


def _revision(code: str, version: str) -> str | None:
    """The ICD that a 9 or a 10 stands for, if the listed code starts as that one's do."""
    icd = icd_version(version)
    if icd and could_be(f"{plain_text(code).removesuffix('*')}00"[:3], icd):
        return icd
    return None


def anchor_rows(discover: Discover) -> list[Row]:
    """Discovery's anchors as a code list has them. A vocabulary comes first, as in ICD10CM:E11*."""
    rows = []
    for anchor in discover.anchors:
        vocabulary, _, code = anchor.partition(":")
        if code and is_known(vocabulary_name(vocabulary).removesuffix("*")):
            rows.append((anchor_feature(anchor), code.strip(), vocabulary))
        else:
            rows.append((anchor_feature(anchor), anchor, ""))
    return rows
