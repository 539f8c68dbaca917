"""The ways in which a date is written as text."""

import re
from datetime import date, timedelta

import polars as pl

# What can be read in only one way. Each form matches the start of a cell.
_SELF_EVIDENT = [
    r"^(?<y>\d{4})[/.-](?<m>\d{1,2})[/.-](?<d>\d{1,2})(?:\D|$)",
    r"^(?<y>(?:18|19|20)\d\d)(?<m>\d\d)(?<d>\d\d)(?:\D|$)",
    r"^(?<y>\d{4})[ /.-](?<m>[a-z]{3,9})[ /.-](?<d>\d{1,2})(?:\D|$)",
    r"^(?<d>\d{1,2})[ /.-]?(?<m>[a-z]{3,9})[ /.,-]*(?<y>\d{4}|\d\d)(?:\D|$)",
    r"^(?<m>[a-z]{3,9})[ .-]+(?<d>\d{1,2})[ ,-]+(?<y>\d{4})(?:\D|$)",
]
# What needs the order of its day, month and year, with the orders that each shape may have.
LONG = r"^(?<{}>\d\d?)[/.-](?<{}>\d\d?)[/.-](?<{}>\d\d\d\d)(?:\D|$)"
SHORT = r"^(?<{}>\d\d?)[/.-](?<{}>\d\d?)[/.-](?<{}>\d\d)(?:\D|$)"
ORDERS = {LONG: ["dmy", "mdy"], SHORT: ["dmy", "mdy", "ymd"]}
SECOND_DATE = r"\d.*[|;, ]\s*[\"']?\d+[/-]\w+[/-]\d\d"
_ISO_WITH_TIME = len("2020-12-31T23:59:59Z")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:letters]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, 9)
}
# A two-digit year is held in the 400s, which have the leap days of the 2000s, until its century
# is known.
NO_CENTURY = 400
TO_2000 = date(2000, 1, 1) - date(NO_CENTURY, 1, 1)
CENTURY = timedelta(36_525)  # from any day of the 1900s after February 1900


def lacks_century(dates: pl.Series) -> pl.Series:
    return dates.is_between(date(NO_CENTURY, 1, 1), date(NO_CENTURY + 99, 12, 31)).fill_null(False)


def in_iso(text: pl.Series) -> pl.Series:
    """Null for a cell that does not start with its year, or that holds a second date."""
    # A few thousand days recur throughout, so each is read once.
    encoded = text.str.head(10).rechunk().to_arrow().dictionary_encode()
    days = pl.Series(text.name, encoded.dictionary)
    dates = days.str.to_date("%Y-%m-%d", strict=False, cache=False)
    is_other = days.str.find("-", literal=True).ne_missing(4) | days.str.starts_with("0")
    dates = dates.set(is_other, None).gather(pl.Series(encoded.indices))
    is_long = text.str.len_bytes() > _ISO_WITH_TIME
    if is_long.any() and text.str.slice(11).str.contains("-", literal=True).any():
        return dates.set(text.str.contains(SECOND_DATE), None)
    return dates


def in_layout(text: pl.Series, layout: str) -> pl.Series:
    dates = text.str.to_datetime(layout, strict=False).dt.date()
    if re.search("%[yDx]", layout):
        return (dates + CENTURY).zip_with(dates < date(2000, 1, 1), dates) - TO_2000
    # %Y takes any number of digits.
    too_early = dates < date(1000, 1, 1)
    if too_early.any():
        return dates.set(too_early & ~text.str.contains("0001", literal=True), None)
    return dates


def self_evident(text: pl.Series) -> pl.Series:
    lower = text.str.to_lowercase()
    return pl.select(pl.coalesce(_in_form(lower, form) for form in _SELF_EVIDENT)).to_series()


def in_order(text: pl.Series, shape: str, order: str) -> pl.Series:
    """`shape` is LONG or SHORT."""
    return _in_form(text, shape.format(*order))


def _in_form(text: pl.Series, form: str) -> pl.Series:
    parts = text.str.extract_groups(form).struct.unnest()
    written = pl.col("y")
    year = written.cast(pl.Int32, strict=False)
    # The year 1 is a placeholder, and the rest of the first millennium a slip of the hand.
    whole = pl.when((year >= 1000) | (year == 1)).then(written)
    short = (year + NO_CENTURY).cast(pl.String).str.zfill(4)
    full_year = pl.when(written.str.len_bytes() == 2).then(short).otherwise(whole)
    iso = pl.concat_str(full_year, pl.col("m").replace(_MONTH_NUMBERS), "d", separator="-")
    return parts.select(iso.str.to_date("%Y-%m-%d", strict=False)).to_series()
