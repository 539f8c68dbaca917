"""Event dates, in whichever order they were written."""

from datetime import date
from itertools import chain

import numpy as np
import polars as pl

from strifle.arrays import Mask
from strifle.errors import InputError, note
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes
from strifle.readers.events.tally import Integers
from strifle.readers.table import Table

_EPOCH = date(1970, 1, 1).toordinal()
_YEAR_LAST = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4})\b"
# What to take from the start of a cell, and how to read that.
_SELF_EVIDENT = {
    r"^(\d{4}[/.-]\d{1,2}[/.-]\d{1,2})": "%Y-%m-%d",
    r"^((?:18|19|20)\d{6})\b": "%Y%m%d",
    r"^(\d{1,2}[A-Za-z]{3}\d{4})": "%d%b%Y",
    r"^(\d{1,2}[ /.-][A-Za-z]{3}[ /.-]\d{4})": "%d-%b-%Y",
}
# Dates that were saved as numbers: the day that is 0, and the units in a day.
_COUNTED = {"excel": (date(1899, 12, 30), 1), "unix": (date(1970, 1, 1), 86_400)}
_COUNTED |= dict.fromkeys(["sas", "stata"], (date(1960, 1, 1), 1))
# What systems write for a date that is unknown. Most of the list are UK Biobank's.
PLACEHOLDERS_UNTIL, PLACEHOLDERS_FROM = date(1901, 1, 1), date(2500, 1, 1)
PLACEHOLDERS = [date(1902, 2, 2), date(1903, 3, 3), date(1904, 1, 1), date(1909, 9, 9)]
PLACEHOLDERS += [date(2037, 7, 7), date(2099, 12, 31)]
# A 0 becomes one of these in SAS and in Unix, but they are real days too.
ZERO_DAYS = [date(1960, 1, 1), date(1970, 1, 1)]
DOUBTFUL_BEFORE = date(1971, 1, 2)


def as_days(dates: pl.Series) -> Integers:
    """Days count from the year 1, and 0 is no date."""
    return (dates.cast(pl.Int64) + _EPOCH).fill_null(0).to_numpy()


def as_dates(days: Integers) -> pl.Series:
    return pl.Series(days - _EPOCH).set(pl.Series(days <= 0), None).cast(pl.Date)


def known_days(dates: pl.Series) -> Integers:
    """With 0 for a placeholder too."""
    days = as_days(dates)
    return np.where(is_placeholder(days), 0, days)


def note_time_zone(column: str, zone: str) -> None:
    note(f"Column {column!r} has times with a time zone, and each was given its day {zone}.")


def is_placeholder(day: Integers) -> Mask:
    found: Mask = (day > 0) & (day <= PLACEHOLDERS_UNTIL.toordinal())
    found |= day >= PLACEHOLDERS_FROM.toordinal()
    for one in PLACEHOLDERS:
        found |= day == one.toordinal()
    return found


class DateColumn:
    def __init__(self, tables: list[Table], name: str, layout: str | None) -> None:
        """With no `tables`, the cells that it is given are the whole column."""
        self._tables, self._name, self._layout = tables, name, layout
        self._year_last: str | None = None

    def note_zone(self, cells: Cells) -> None:
        zone = getattr(cells.frame[self._name].dtype, "time_zone", None)
        if zone or self._layout == "unix" or "%z" in (self._layout or ""):
            note_time_zone(self._name, f"in {zone or 'UTC'}")

    def parse(self, cells: Cells, strict: bool = True) -> pl.Series:
        """Unless it is `strict`, a cell that is no date gives null."""
        column = cells.frame[self._name]
        if column.dtype.is_temporal():
            return column.dt.date()
        text = as_codes(column)
        if self._layout in _COUNTED:
            origin, unit = _COUNTED[self._layout]
            days = (cells.numbers(self._name) // unit).cast(pl.Int32)
            return (days + (origin - date(1970, 1, 1)).days).cast(pl.Date)
        if self._layout:
            dates = text.str.strip_chars().str.to_datetime(self._layout, strict=False).dt.date()
            if "%y" in self._layout and (ahead := (dates > date.today()).fill_null(False)).any():
                note(f"Column {self._name!r} has two-digit years. None was put in the future.")
                dates = dates.dt.offset_by("-100y").zip_with(ahead, dates)
        else:
            iso = text.str.head(10)
            dates = iso.str.to_date("%Y-%m-%d", strict=False)
            dates = dates.set(iso.str.find("-", literal=True).ne_missing(4), None)
        if dates.has_nulls():
            text = as_codes(cells.text(self._name))
            if not self._layout:
                dates = dates.fill_null(self._other_forms(text))
            if not strict:
                return dates
            cells.refuse(
                self._name,
                (dates.is_null() & (text != "")) | ((dates.dt.year() < 1000) & (dates != date.min)),
                "It should be a date. Correct it, or give the column's layout as date_format.",
            )
        return dates

    def _other_forms(self, text: pl.Series) -> pl.Series:
        forms = dict(_SELF_EVIDENT)
        if text.str.contains(_YEAR_LAST).any():
            self._year_last = self._year_last or self._year_last_layout(text)
            forms[f"({_YEAR_LAST})"] = self._year_last
        readings = [
            text.str.extract(pattern).str.replace_all(r"[ /.]", "-").str.to_date(form, strict=False)
            for pattern, form in forms.items()
        ]
        return pl.select(pl.coalesce(readings)).to_series()

    def _year_last_layout(self, given: pl.Series) -> str:
        """The first date that can be read only one way decides. Any that disagree then fail."""
        parts = (b[self._name] for table in self._tables for b in table.batches([self._name]))
        for part in chain(parts, [given]):
            text = as_codes(part).str.strip_chars()
            for group, layout in ((1, "%d-%m-%Y"), (2, "%m-%d-%Y")):
                if (text.str.extract(_YEAR_LAST, group).cast(pl.Int32) > 12).any():
                    return layout
        origin = self._tables[0].path if self._tables else "cohort"
        raise InputError(
            f"{origin}, column {self._name!r}: every date could be day first or "
            'month first. Set date_format to "%d/%m/%Y" or "%m/%d/%Y".'
        )
