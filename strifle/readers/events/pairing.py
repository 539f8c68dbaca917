"""Which date goes with which code, in a row that has several."""

import re
from collections.abc import Sequence
from os.path import commonprefix

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes

Mark = tuple[str, ...]
_DATE_IN_A_LIST = r"\d{1,4}[/.-]\w+[/.-]\d{2,4}"


def paired_dates(codes: Sequence[str], dates: Sequence[str], origin: str) -> list[str]:
    """The date columns in the order of the code columns, or of the codes in a single column.

    Only the names decide, and never the order of the columns in the file.
    """
    if len(dates) < 2:
        return list(dates)
    marks = _marks(dates)
    wanted = _marks(codes)
    if len(codes) == 1:
        first = 0 if ("0",) in marks else 1
        wanted = [(str(first + place),) for place in range(len(dates))]
    if len(set(marks)) == len(marks) and sorted(marks) == sorted(wanted):
        return [dates[marks.index(mark)] for mark in wanted]
    if len(codes) == 1:
        raise InputError(
            f"{origin}: the date columns {listing(dates)} are not numbered from 0 or 1 without a "
            f"gap, so they cannot be paired with the codes in {codes[0]!r}. Export every one, or "
            "name a single column under date."
        )
    alone = [name for name, mark in zip(codes, wanted, strict=True) if mark not in marks]
    alone += [name for name, mark in zip(dates, marks, strict=True) if mark not in wanted]
    raise InputError(
        f"{origin} has {len(codes)} columns of codes and {len(dates)} of dates, and by their "
        f"numbers {listing(alone or dates)} cannot be paired. Give one date for each code, or one "
        "for the row, or list each pair of columns as an entry of events."
    )


def _marks(names: Sequence[str]) -> list[Mark]:
    """What tells each name from the others: 0 and 10 for p20002_i0_a10 or f.20002.0.10."""
    pieces = [
        [piece.lstrip("0") or "0" for piece in re.findall(r"\d+|[^\W\d_]", name.lower())]
        for name in names
    ]
    for _ in ("start", "end"):
        shared = len(commonprefix(pieces))  # noqa: RUF071
        pieces = [own[shared:][::-1] for own in pieces]
    letters = {tuple(filter(str.isalpha, own)) for own in pieces if own}
    if len(letters) == 1 and any(piece.isdigit() for own in pieces for piece in own):
        return [tuple(filter(str.isdigit, own)) for own in pieces]
    return [tuple(own) for own in pieces]


def of_one_type(batch: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """An empty column may be stored as numbers, beside others of dates."""
    if len({batch[name].dtype for name in names}) < 2:
        return batch
    return batch.with_columns(as_codes(batch[name]) for name in names)


def as_lists(dates: pl.Series) -> pl.Series:
    """A column of text whose cells list several dates becomes one of lists. Others are kept."""
    if dates.dtype != pl.String:
        return dates
    between = rf"[|;]|({_DATE_IN_A_LIST}[^,]*),"
    several = rf"[|;]|{_DATE_IN_A_LIST}.*,.*{_DATE_IN_A_LIST}|^\s*[\[{{]"
    if not dates.str.contains(several).any():
        return dates
    text = dates.str.replace_all(r"^\s*c\(|\)\s*$|[\[\]{}\"']", "")
    return text.str.replace_all(between, "${1}|").str.split("|")


def require_a_date_each(cells: Cells, code: str, names: Sequence[str]) -> None:
    """The codes and the first of the date columns hold lists, whose places must agree."""
    codes = cells.frame[code].list.len()
    dates = cells.frame[names[0]]
    written = pl.element().cast(pl.String).str.contains(r"\d")
    last_dated = dates.list.eval(written.arg_true().max() + 1).list.first()
    has_codes = cells.frame[code].list.join("") != ""
    wrong = has_codes & ((codes > dates.list.len()) | (last_dated > codes))
    # Every row is one date short if the columns were numbered from 0, and that one is missing.
    numbered_from_1 = _marks(names)[0] == ("1",)
    is_short = last_dated.fill_null(0) == codes - 1
    if numbered_from_1 and is_short.filter(has_codes).all() and last_dated.count():
        wrong = has_codes
    shown = cells.frame.with_columns(pl.col(code).list.join("|"))
    Cells(shown, cells.origin).refuse(
        code,
        wrong,
        "The row does not have one date for each of these codes, so they cannot be paired. "
        "Export all of the codes and dates, and check the columns named under date.",
    )
