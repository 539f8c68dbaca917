"""Turning a table's columns into IDs, numbers and categories, or saying which cell is wrong."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from strifle.errors import InputError, Problems
from strifle.readers.table import ROW

_MISSING = ["", ".", "na", "n/a", "#n/a", "nan", "null", "<na>", r"\n"]
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True)
class Cells:
    """Columns as read, with `ROW`, and the name of the file or argument that they came from."""

    frame: pl.DataFrame
    origin: str

    def refuse(self, name: str, bad: pl.Series, problem: str) -> None:
        """Raise an error that points at the first bad cell, if there is one."""
        rows = bad.fill_null(False).arg_true()
        if len(rows):
            value = self.frame[name][rows[0]]
            found = "an empty cell" if value in (None, "") else repr(str(value))
            more = f" (and {len(rows) - 1:,} more like it)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.origin}, column {name!r}, row {self.frame[ROW][rows[0]]}: "
                f"found {found}{more}. {problem}"
            )

    def codes(self, name: str) -> pl.Series:
        """IDs, population names and the like. Only a blank is missing: NA can be a real code."""
        column = self.frame[name]
        if column.dtype.is_float():
            exact = 2**24 if column.dtype == pl.Float32 else _LARGEST_EXACT_INTEGER
            column = column.fill_nan(None)
            self.refuse(name, column.abs() > exact, "It has lost digits. Store the column as text.")
            if (column == column.round()).all():
                column = column.cast(pl.Int64)
        text = column.cast(pl.String).str.strip_chars().replace("", None)
        # A spreadsheet writes whole numbers as 20099.0.
        if text.str.ends_with(".0").any() and text.str.contains(r"^-?\d+(\.0)?$").all():
            return text.str.strip_suffix(".0")
        return text

    def ids(self, name: str) -> pl.Series:
        ids = self.codes(name)
        self.refuse(name, ids.is_null(), "Every row needs an ID.")
        self.refuse(
            name,
            ids.str.contains(r"^\d[.,]\d+[eE]\+\d+$"),
            "A spreadsheet has rounded this ID. Export the column again, as text.",
        )
        return ids

    def text(self, name: str) -> pl.Series:
        """Trimmed text, null wherever the cell spells a missing value."""
        text = self.codes(name)
        return text.set(text.str.to_lowercase().is_in(_MISSING).fill_null(False), None)

    def numbers(self, name: str, advice: str = "") -> pl.Series:
        numbers = self._parse(name)
        bad = ~numbers.is_finite()
        if not _is_numeric(self.frame[name]):
            bad = bad | (numbers.is_null() & self.text(name).is_not_null())
        mark = " with a decimal comma, as elsewhere in the file" if self._decimal_comma else ""
        self.refuse(
            name, bad, f"It should be a number{mark}. Correct it or leave it empty{advice}."
        )
        return numbers

    def features(self, names: Sequence[str], categorical: Collection[str] = ()) -> pl.DataFrame:
        """Each column as numbers, or as text if it is declared so or holds no number at all."""
        problems, columns = Problems(), []
        for name in names:
            with problems.noting():
                columns.append(self._feature(name, name in categorical))
        problems.raise_any()
        return pl.DataFrame(columns)

    def _feature(self, name: str, categorical: bool) -> pl.Series:
        dtype = self.frame[name].dtype
        if dtype.is_temporal() or dtype.is_nested():
            raise InputError(
                f"{self.origin}, column {name!r}: a {dtype.base_type()} cannot enter a model. "
                "Turn it into a number, such as an age."
            )
        categorical = categorical or name.lower().endswith("_concept_id")  # OMOP's codes
        if categorical or dtype in (pl.Categorical, pl.Enum) or self._is_wordy(name):
            return self.text(name)
        return self.numbers(name, ", or declare the column categorical")

    def _is_wordy(self, name: str) -> bool:
        if _is_numeric(self.frame[name]) or self._parse(name).count():
            return False
        text = self.text(name).drop_nulls()
        # 12%, $3 and 1,234 are numbers that need tidying, not categories.
        return bool(len(text)) and not text.str.contains(r"^[$€£(+-]*\d[\d.,' ]*[%)]?$").any()

    def _parse(self, name: str) -> pl.Series:
        column = self.frame[name]
        if not _is_numeric(column):
            column = column.cast(pl.String).str.strip_chars().str.replace("−", "-", literal=True)
            if self._decimal_comma:
                column = column.str.replace_many([".", ","], ["?", "."])
        return column.cast(pl.Float64, strict=False).fill_nan(None)

    @cached_property
    def _decimal_comma(self) -> bool:
        """Whether some cell can only be a number with a decimal comma. 1,234 could be either."""
        for column in self.frame.select(pl.col(pl.String)):
            if column.str.contains(",", literal=True).any():
                decimal = column.str.contains(r"^\s*[+−-]?\d+,\d+([eE][+-]?\d+)?\s*$")
                if (decimal & ~column.str.contains(r"^\s*[+−-]?[1-9]\d{0,2},\d{3}\s*$")).any():
                    return True
        return False


def _is_numeric(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)
