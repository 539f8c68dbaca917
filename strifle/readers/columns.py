"""Turning a table's columns into IDs, numbers and categories, or saying which cell is wrong."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from strifle.errors import InputError, Problems
from strifle.readers.ids import ROUNDED, tidy_ids, tidy_names
from strifle.readers.table import ROW

_MISSING = ["", ".", "na", "n/a", "#n/a", "#na", "nan", "null", "<na>", r"\n"]
_ENOUGH_CELLS = 20
_TRUTH = {"true": 1.0, "false": 0.0}
_FORMULA_ERROR = r"^#(REF|VALUE|DIV/0|NAME|NUM|NULL|SPILL|CALC)[!?]$"
_SIGN = r"^[+-]?"
_SPACED = _SIGN + r"\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d+)?$"
# With a point, or with two commas, a comma can only separate thousands.
_GROUPED = _SIGN + r"[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})$"
_EITHER = _SIGN + r"[1-9]\d{0,2},\d{3}$"
_DECIMAL_COMMA = _SIGN + r"(\d+,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+,\d+)$"
_POINTED = _SIGN + r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
_POINT = r"^\s*[+−-]?\d+\.(\d{1,2}|\d{4,})\s*$"
_WIDE = {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.,+-"} | {"−": "-"}
_UNTIDY = r"^[$€£(+-]*\d[\d.,' ]*[%)]?$"
_MEASURED = r"^[<>≤≥~=±$€£¥(+\s-]*\d[\d.,'\s]*([^\d\s][^\s]*)?\)?$"
_FEW_LEVELS = 12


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
        """Population names and the like. Only a blank is missing: NA can be a real code."""
        self.require_digits(name)
        return tidy_names(self.frame[name]).alias(name)

    def require_digits(self, name: str) -> None:
        column = self.frame[name]
        if column.dtype.is_float():
            largest = 2**53 if column.dtype == pl.Float64 else 2**24
            self.refuse(
                name,
                column.fill_nan(None).abs() > largest,
                "It has lost digits, since a float cannot hold so long an ID. "
                "Export the column again, as text.",
            )

    def ids(self, name: str) -> pl.Series:
        self.require_digits(name)
        ids = tidy_ids(self.frame[name]).alias(name)
        self.refuse(name, ids.is_null(), "Every row needs an ID.")
        self.refuse(
            name,
            ids.str.contains(ROUNDED),
            "Scientific notation may have rounded this ID. Export the column again, as text.",
        )
        return ids

    def settled(self, name: str, missing: Sequence[str], blank_is_zero: bool) -> "Cells":
        """With the user's word on what this column's blanks and codes mean."""
        column, text = self.frame[name], self.text(name).str.to_lowercase()
        codes = tidy_ids(pl.Series(missing, dtype=pl.String)).str.to_lowercase()
        numbers = codes.cast(pl.Float64, strict=False).drop_nulls()
        listed = text.is_in(codes.implode()) | self._parse(name).is_in(numbers.implode())
        if column.dtype == pl.Float32:
            listed |= column.is_in(numbers.cast(pl.Float32).implode())
        if blank_is_zero:
            column = column.cast(pl.Float64 if is_numeric(column) else pl.String)
            zero = 0 if is_numeric(column) else "no" if self._is_wordy(name) else "0"
            column = column.set(text.is_null(), zero)
        blanked = pl.when(~listed.fill_null(False)).then(column).alias(name)
        return Cells(self.frame.with_columns(blanked), self.origin)

    def text(self, name: str) -> pl.Series:
        """Trimmed text, null wherever the cell spells a missing value."""
        column = self.frame[name]
        if column.dtype.is_float() or column.dtype.is_decimal():
            text = tidy_ids(column).alias(name)
        else:
            text = column.cast(pl.String).str.strip_chars().str.replace(r"^(-?\d+)\.0+$", "${1}")
        return text.set(text.str.to_lowercase().is_in(_MISSING).fill_null(False), None)

    def numbers(self, name: str, advice: str = "") -> pl.Series:
        column = self.frame[name]
        # A table may have thousands of such columns, and each step of polars has its overhead.
        if column.dtype.is_float() or column.dtype.is_integer():
            values = column.to_numpy().astype(float)
            if not np.isinf(values).any():
                return pl.Series(name, values, nan_to_null=True)
        numbers = self._parse(name)
        bad = ~numbers.is_finite()
        if not is_numeric(column) and numbers.has_nulls():
            text = self.text(name)
            truth = text.str.to_lowercase().replace_strict(
                _TRUTH, default=None, return_dtype=pl.Float64
            )
            numbers = numbers.fill_null(truth)
            bad = bad | (numbers.is_null() & text.is_not_null())
        if lists_choices(column):
            either = "The comma may be a decimal mark, or may separate choices."
            # No box is numbered 0, and a few measurements may rise by chance.
            if (numbers >= 1).all() and numbers.count() >= _ENOUGH_CELLS:
                bad |= column.str.contains(",", literal=True)
            self.refuse(name, bad, f"{either} Write decimal points{advice}.")
        mark = " with a decimal comma, as elsewhere in the file" if self._mark == "," else ""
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
        categorical = categorical or name.lower().endswith("_id")  # OMOP's concepts and sites
        if dtype == pl.String:
            broken = self.frame[name].str.contains(_FORMULA_ERROR)
            self.refuse(name, broken, "That is a formula's error. Mend it, or list it as missing.")
        if categorical or dtype in (pl.Categorical, pl.Enum) or self._is_wordy(name):
            return self.text(name)
        return self.numbers(name, ", list it as missing, or declare the column categorical")

    def _is_wordy(self, name: str) -> bool:
        if is_numeric(self.frame[name]) or self._parse(name).count():
            return False
        return bool(self.text(name).count()) and not needs_tidying(self.text(name))

    def _parse(self, name: str) -> pl.Series:
        column = self.frame[name]
        return parsed(column, None if is_numeric(column) else self._mark)

    @cached_property
    def _mark(self) -> str | None:
        return decimal_mark(self.frame.select(pl.col(pl.String)))


def is_numeric(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)


def parsed(column: pl.Series, mark: str | None) -> pl.Series:
    """Numbers as people and programs write them, or null. `mark` is the file's decimal mark."""
    if not is_numeric(column):
        column = _plain(column)
        if mark == ",":
            pointed = column.str.contains(_POINTED).fill_null(False)
            column = column.str.replace_all(".", "", literal=True).zip_with(pointed, column)
            column = column.str.replace_many([".", ","], ["?", "."])
        elif column.str.contains(f"{_GROUPED}|{_EITHER}" if mark else _GROUPED).any():
            grouped = column.str.contains(f"{_GROUPED}|{_EITHER}").fill_null(False)
            column = column.str.replace_all(",", "").zip_with(grouped, column)
    return column.cast(pl.Float64, strict=False).fill_nan(None)


def decimal_mark(columns: pl.DataFrame) -> str | None:
    if any(map(_shows_decimal_comma, columns)):
        return ","
    commas = any(column.str.contains(",", literal=True).any() for column in columns)
    return "." if commas and any(column.str.contains(_POINT).any() for column in columns) else None


def _shows_decimal_comma(column: pl.Series) -> bool:
    """Whether some cell can only be a number with a decimal comma. 1,234 could be either."""
    if not column.str.contains(",", literal=True).any() or lists_choices(column):
        return False
    text = _plain(column)
    return bool((text.str.contains(_DECIMAL_COMMA) & ~text.str.contains(_EITHER)).any())


def lists_choices(column: pl.Series) -> bool:
    """Whether its commas may separate ticked boxes, as in 1,3. Halves, as in 1,5, are numbers."""
    if column.dtype != pl.String or not column.str.contains(",", literal=True).any():
        return False
    cells = _plain(column).drop_nulls().unique()
    if not cells.filter(cells.str.contains(r"\d")).str.contains(r"^\d\d?(,\d\d?)*$").all():
        return False
    lists = [
        [int(n) for n in cell.split(",")] for cell in cells if "," in cell and cell[0].isdigit()
    ]
    rising = all(one == sorted(set(one)) and one[-1] <= 20 for one in lists)
    return rising and any(one[1:] != [5] for one in lists)


def needs_tidying(text: pl.Series) -> bool:
    """Whether text is numbers with signs or units, such as 12%, <5 or 70 kg, and not categories."""
    levels = text.drop_nulls().unique()
    measured = levels.filter(levels.str.contains(_MEASURED))
    many = len(measured) > max(_FEW_LEVELS, len(levels) / 2)
    bands = measured.str.contains(r"\d\s*[-–]\s*\d").sum() > len(measured) / 2
    return bool(levels.str.contains(_UNTIDY).any()) or (many and not bands)


def _plain(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String).str.strip_chars()
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.replace_many(_WIDE)
    if (spaced := text.str.contains(_SPACED).fill_null(False)).any():
        text = text.str.replace_all(r"[^\d.,+-]", "").zip_with(spaced, text)
    return text
