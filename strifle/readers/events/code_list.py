"""The code list: which codes count towards which surrogate."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.readers.columns import Cells
from strifle.readers.table import Table


@dataclass(frozen=True)
class Entry:
    feature: int
    code: str  # as written; a closing * makes it a prefix
    vocabulary: str  # folded; empty for any


class CodeList:
    def __init__(self, entries: list[Entry], features: list[str]) -> None:
        self.entries, self.features = entries, features
        self._by_code: dict[str, list[int]] = defaultdict(list)
        for number, entry in enumerate(entries):
            self._by_code[fold(entry.code)].append(number)
        self._prefix_lengths = {len(code) - 1 for code in self._by_code if code.endswith("*")}

    def matching(self, code: str, vocabulary: str = "") -> set[int]:
        """The entries that take this code. An event of unknown vocabulary fits any."""
        code, vocabulary = fold(code), fold(vocabulary)
        forms = [code, *(code[:length] + "*" for length in self._prefix_lengths)]
        return {
            number
            for form in forms
            for number in self._by_code.get(form, ())
            if not vocabulary or self.entries[number].vocabulary in ("", vocabulary)
        }


def fold(code: str) -> str:
    return code.strip().upper().replace(".", "")


def as_codes(column: pl.Series) -> pl.Series:
    """Text stays as it is, since 250.0 and 250 are different codes. Stored numbers lose .0."""
    text = column.cast(pl.String)
    return (text.str.strip_suffix(".0") if column.dtype.is_float() else text).fill_null("")


def read_code_list(path: Path | None) -> CodeList:
    if path is None:
        return CodeList([], [])
    table = Table(path)
    names = [table.require(name, "surrogates.codes") for name in ("feature", "code")]
    frame = table.read([*names, "vocabulary"] if table.has("vocabulary") else names)
    cells = Cells(frame, str(path))
    features, codes = cells.codes("feature"), as_codes(frame["code"]).str.strip_chars()
    cells.refuse("feature", features.is_null(), "Every row needs the name of a feature.")
    cells.refuse("code", codes == "", "Every row needs a code.")
    cells.refuse("code", codes.str.contains(r"\*."), "A * may only end a code, as in E11*.")
    vocabularies = as_codes(frame["vocabulary"]) if "vocabulary" in frame else [""] * len(frame)
    numbers = {name: i for i, name in enumerate(dict.fromkeys(features))}
    entries = [
        Entry(numbers[feature], code, fold(vocabulary))
        for feature, code, vocabulary in zip(features, codes, vocabularies, strict=True)
    ]
    return CodeList(list(dict.fromkeys(entries)), list(numbers))
