"""Every column of dates, in whichever way they were written."""

import re
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from strifle.arrays import Integers, Mask
from strifle.errors import InputError, note
from strifle.readers.columns import Cells
from strifle.readers.events import date_forms as forms
from strifle.readers.events.code_list import as_codes
from strifle.readers.table import Table

_EPOCH = date(1970, 1, 1).toordinal()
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
# What 1900-01-01 and the like become when their years are cut to two digits.
_CUT_PLACEHOLDERS = [date(1999, 12, 31), date(2000, 1, 1), date(2001, 1, 1), date(2004, 1, 1)]
_CUT_PLACEHOLDERS += [date(2002, 2, 2), date(2003, 3, 3), date(2009, 9, 9)]
_YEARS_AHEAD = 10  # that an appointment or the end of an enrolment may lie
_UNORDERED = {
    forms.LONG: "In this form, every date could be day first or month first. Set date_format to "
    '"%d/%m/%Y" or "%m/%d/%Y".',
    forms.SHORT: "With two-digit years, these dates do not show the order of their parts. Set "
    'date_format to "%d/%m/%y", "%m/%d/%y" or "%y/%m/%d".',
}
FOUR_DIGITS = "Two-digit years do not tell which. Export the column with four-digit years."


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
    """Reads a column part by part, and keeps what one part shows of the order of day and month.

    `layout` is the file's date_format. A cell that does not fit it is still read if it has only one
    reading, so that one setting serves a file whose columns differ. `siblings` are the columns
    whose cells it is also given. With no `tables`, the cells that it is given are the whole column.
    """

    def __init__(
        self, tables: list[Table], name: str, layout: str | None, siblings: Sequence[str] = ()
    ) -> None:
        self._tables = tables
        self._name = name
        self._columns = [name, *siblings]
        self._layout = layout or ""
        parts = re.findall(r"%-?([dmyY])", self._layout.replace("%e", "%d"))
        self._order = "".join(parts).lower()  # as dmy for %d/%m/%Y
        self._orders: dict[str, list[str]] = {}  # for each shape, those that the column allows

    def note_zone(self, cells: Cells) -> None:
        zone = getattr(cells.frame[self._name].dtype, "time_zone", None)
        if zone or self._layout == "unix" or "%z" in self._layout:
            note_time_zone(self._name, f"in {zone or 'UTC'}")

    def parse(self, cells: Cells, strict: bool = True) -> pl.Series:
        """Unless it is `strict`, a cell that is no date gives null."""
        dates = self.as_written(cells, strict)
        short = forms.lacks_century(dates)
        return self._with_century(cells, dates, short) if short.any() else dates

    def as_written(self, cells: Cells, strict: bool = True) -> pl.Series:
        """Two-digit years are left without their century."""
        column = cells.frame[self._name]
        if column.dtype.is_temporal():
            return column.dt.date()
        dates = self._usual(cells)
        if not dates.has_nulls():
            return dates
        text = cells.text(self._name).set(dates.is_not_null(), None)
        # In this order, a cell that fits no better would be read as ISO's.
        if text.count() and self._order != "ydm":
            dates = dates.fill_null(self._others(cells, text))
        if strict:
            cells.refuse(
                self._name,
                dates.is_null() & text.is_not_null(),
                "It should be a date. Correct it, or give the file's layout as date_format, such "
                "as %d/%m/%Y, or excel for a spreadsheet's numbers.",
            )
        return dates

    def _usual(self, cells: Cells) -> pl.Series:
        """The cells that are in the layout, or with none, in ISO's."""
        text = as_codes(cells.frame[self._name])
        if self._layout in _COUNTED:
            origin, unit = _COUNTED[self._layout]
            numbers = text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
            days = (numbers // unit + origin.toordinal()).cast(pl.Int64, strict=False)
            return as_dates(days.set(days > date.max.toordinal(), 0).fill_null(0).to_numpy())
        if self._layout:
            try:
                return forms.in_layout(text.str.strip_chars(), self._layout)
            except pl.exceptions.PolarsError:
                raise InputError(
                    f"date_format: {self._layout!r} is no layout of a date. Write it as %d/%m/%Y."
                ) from None
        return forms.in_iso(text)

    def _others(self, cells: Cells, text: pl.Series) -> pl.Series:
        distinct = text.drop_nulls().unique(maintain_order=True)
        dates = forms.self_evident(distinct)
        for shape in forms.ORDERS:
            if dates.has_nulls():
                dates = dates.fill_null(self._numeric(cells, distinct, shape))
        dates = dates.set(distinct.str.contains(forms.SECOND_DATE), None)
        return text.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)

    def _numeric(self, cells: Cells, text: pl.Series, shape: str) -> pl.Series:
        """The dates of this shape, whose order is the layout's, or else the only one that fits."""
        if not text.str.contains(shape.format(*"dmy")).any():
            return pl.Series([None] * len(text), dtype=pl.Date)
        if self._order in forms.ORDERS[shape]:
            return forms.in_order(text, shape, self._order)
        if shape not in self._orders:
            self._orders[shape] = self._fitting_orders(text, shape)
        orders = self._orders[shape]
        first, *others = (forms.in_order(text, shape, order) for order in orders)
        # The year comes first so seldom that one mistyped day must not be taken to show it.
        if orders == ["ymd"] or not all(first.equals(other) for other in others):
            has_shape = cells.text(self._name).str.contains(shape.format(*"dmy"))
            cells.refuse(self._name, has_shape, _UNORDERED[shape])
        return first

    def _fitting_orders(self, given: pl.Series, shape: str) -> list[str]:
        """The first dates that can be read only one way decide. Any that disagree then fail."""
        orders = forms.ORDERS[shape]
        for text in self._parts(given):
            read = {order: forms.in_order(text, shape, order).is_not_null() for order in orders}
            # The order that reads the most, and among equals, the earliest.
            fit = {order: (own.sum(), own.to_list()) for order, own in read.items()}
            orders = [order for order in orders if fit[order] == max(fit.values())]
            if len(orders) == 1:
                break
        return orders

    def _parts(self, given: pl.Series) -> Iterator[pl.Series]:
        for table in self._tables:
            for batch in table.batches(self._columns):
                columns = (batch[name] for name in self._columns)
                flat = (one.explode() if one.dtype.is_nested() else one for one in columns)
                yield pl.concat(map(as_codes, flat)).unique(maintain_order=True).str.strip_chars()
        yield given

    def _with_century(self, cells: Cells, dates: pl.Series, short: pl.Series) -> pl.Series:
        """A record is of the last hundred years, unless it could as well be of the next few."""
        today = date.today()
        recent = dates + forms.TO_2000
        ahead = short & (recent > today)
        cells.refuse(
            self._name,
            ahead & (recent <= date(today.year + _YEARS_AHEAD, 12, 31)),
            f"That day may be still to come, or a century before. {FOUR_DIGITS}",
        )
        past = (recent - forms.CENTURY).zip_with(ahead, recent)
        for day in _CUT_PLACEHOLDERS:
            on_it = short & (past == day)
            if _stands_out(past, day, int(on_it.sum())):
                problem = "That may be a real day, or a placeholder such as 1900-01-01."
                cells.refuse(self._name, on_it, f"{problem} {FOUR_DIGITS}")
        return past.zip_with(short, dates)


def _stands_out(dates: pl.Series, day: date, times: int) -> bool:
    """Whether the day is far commoner than any other within a year of it."""
    if times < 3 or times == dates.count():
        return False
    gaps = np.abs(as_days(dates.filter(dates != day)) - day.toordinal())
    busiest = np.bincount(gaps[gaps <= 366], minlength=1).max()
    return bool(times > 4 * busiest + 2)
