"""Events in a table. A row may hold several codes: in one cell, in a list, or across columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.history import history_of
from strifle.readers.events.lab_values import value_columns
from strifle.readers.events.notation import code_in
from strifle.readers.events.streams import EventFormat, Meaning, Stream, plain_meaning
from strifle.readers.events.summaries import require_single_days
from strifle.readers.shards import find_shards
from strifle.readers.table import Table, name_key, tables_of
from strifle.settings.events import Counting, EventFiles

_CODE = r"[A-Za-z]{0,3}\d[\w.-]*"
_DIAGNOSIS = r"[A-Za-z]\d[\w.]+"
# FHIR's system|code and SNOMED's code |term| are one code each.
_ONE_WITH_BARS = r"(https?|urn):[^|]*\|[^|]*|\d+\s*\|[^|]*[^\W\d]{3}[^|]*\|"
_BETWEEN_DESCRIBED = r"\s*[;,\n]\s*(?=[A-Z]\d\d[\w.]*[\s:]|\d{3}\.\d+\s)"
_AFTER_DESCRIBED = r"(?<=\d[)\]])\s*[;,\n]\s*"
_COUNTED = r"(distinct )?(code|event|dx|icd|phecode|diagnos[ie]|record|row|claim|visit|date|day)s?"
_COUNT = re.compile(
    rf"({_COUNTED} )?(counts?|cnt|freq|frequency|occurrences|instances)|n|times"
    rf"|(n|num|number|count|total)( of)? ?({_COUNTED}|count|occurrences|times)"
)
_DATE_IN_A_LIST = r"\d{1,4}[/.-]\w+[/.-]\d{2,4}"


class TableFormat(EventFormat):
    def streams(self, id_column: str, codes: CodeList, counting: Counting) -> list[Stream]:
        files = self.files
        if counting.needs_dates and not files.date:
            need = "a timeline" if history_of(counting) else "a date window or a count of days"
            raise InputError(
                f"events: {need} needs the dates of {files.name}. Name its column under date."
            )
        tables = tables_of(find_shards(files.path))
        dates = _named(tables, files.date) if files.date else []
        # A glob such as dx* takes dx1_date too.
        others = [*dates, files.id or id_column, files.vocabulary, files.domain, files.count]
        columns = _named(tables, files.code, [*filter(None, others)])
        dates = _paired_dates(columns, dates, files.name) if counting.needs_dates else []
        if not files.count and counting.count == "rows":
            refuse_unnamed_counts(files, count_columns(tables[0]))

        def meaning(code: str, *kinds: str) -> Meaning:
            return plain_meaning(
                codes, counting, code, *(kinds if files.vocabulary else ("", *kinds))
            )

        in_every_shard = [n for n in tables[0].columns if all(table.has(n) for table in tables)]
        stream = Stream(
            files.name,
            tables,
            files.id or id_column,
            [columns[0], *filter(None, (files.vocabulary, files.domain))],
            meaning,
            dates[0] if dates else None,
            files.date_format,
            reshape=_OneCodeEach(columns, dates, codes, files.origin),
            more=[*columns[1:], *dates[1:], *filter(None, [files.count_column])],
            count=files.count_column,
            values=value_columns(files, counting, in_every_shard),
            more_dates=dates[1:],
        )
        if dates and not files.daily:
            require_single_days(stream, counting)
        return [stream]


def _named(tables: Sequence[Table], pattern: str, taken: Sequence[str] = ()) -> list[str]:
    """The columns of a name or a glob, in any of the shards."""
    found = {name_key(name): name for table in tables for name in table.matching(pattern)}
    own = [name for key, name in found.items() if key not in map(name_key, taken)]
    return own or [pattern]


def names_counts(column: str) -> bool:
    return bool(_COUNT.fullmatch(" ".join(re.findall(r"[a-z\d]+", column.lower()))))


def count_columns(table: Table) -> list[str]:
    """Those that are named like a count of events, and whose first rows could be one."""
    names = [n for n in table.columns if names_counts(n) and len(table.spellings(n)) == 1]
    head = next(table.batches(names), None) if names else None
    return [] if head is None else holding_counts(head[names])


def holding_counts(head: pl.DataFrame) -> list[str]:
    cells = {column.name: as_codes(column) for column in head if not column.dtype.is_nested()}
    return [
        name
        for name, text in cells.items()
        if text.str.contains(r"^\s*(\d[\d,]*(\.0*)?|NA|\.)?\s*$").all()
        and text.str.contains(r"[2-9]|1\d").any()
    ]


def refuse_unnamed_counts(files: EventFiles, columns: Sequence[str]) -> None:
    if columns:
        raise InputError(
            f"{files.name} has the column {listing(columns)}. If that says how many events a row "
            "stands for, name it under count in its entry of events. If each row is one event, "
            "set count: 1 there."
        )


@dataclass(frozen=True)
class _OneCodeEach:
    """Gives a batch a row for each code, in the first of the `codes` and `dates` columns."""

    codes: Sequence[str]
    dates: Sequence[str]  # none, one for the row, or one for each code
    listed: CodeList
    origin: str

    def __call__(self, batch: pl.DataFrame) -> pl.DataFrame:
        code = self.codes[0]
        # An empty column may be stored as numbers, beside others of dates.
        if len({batch[name].dtype for name in self.dates}) > 1:
            batch = batch.with_columns(as_codes(batch[name]) for name in self.dates)
        if len(self.codes) > 1:
            parts = [
                self._split(batch.with_columns(as_codes(batch[name]).alias(code), *self._date(i)))
                for i, name in enumerate(self.codes)
            ]
            return pl.concat(parts, how="vertical_relaxed").filter(pl.col(code) != "")
        if len(self.dates) > 1:
            batch = batch.with_columns(pl.concat_list(self.dates).alias(self.dates[0]))
        return self._split(batch)

    def _date(self, i: int) -> list[pl.Expr]:
        return [pl.col(self.dates[i]).alias(self.dates[0])] if len(self.dates) > 1 else []

    def _split(self, batch: pl.DataFrame) -> pl.DataFrame:
        code, column = self.codes[0], batch[self.codes[0]]
        paired = bool(self.dates) and batch[self.dates[0]].dtype.is_nested()
        if not column.dtype.is_nested():
            text = as_codes(column)
            doubtful = text.filter(text.str.contains_any([*"|;, [{\n"])).unique()
            split = {cell: parts for cell in doubtful if (parts := self._parts(cell)) != [cell]}
            if not split and not paired:
                return batch
            joined = {cell: "\x1e".join(parts) for cell, parts in split.items()}
            column = (text.replace(joined) if joined else text).str.split("\x1e")
        batch = batch.with_columns(column.cast(pl.List(pl.String)))
        if self.dates:
            batch = batch.with_columns(_as_lists(batch[self.dates[0]]))
            paired = batch[self.dates[0]].dtype.is_nested()
        if paired:
            _require_a_date_each(Cells(batch, self.origin), code, self.dates)
        batch = batch.with_columns(pl.int_ranges(pl.col(code).list.len()).alias("\0place"))
        batch = batch.filter(pl.col(code).list.len() > 0).explode(code, "\0place")
        if paired:
            batch = batch.with_columns(
                pl.col(self.dates[0]).list.get(pl.col("\0place"), null_on_oob=True)
            )
        return batch.drop("\0place").filter(pl.col(code) != "")

    def _parts(self, cell: str) -> list[str]:
        """Names have commas and spaces too, so those separate only what look like codes."""
        if self.listed.has_whole(cell) or re.fullmatch(_ONE_WITH_BARS, cell.strip()):
            return [cell]
        if inside := re.fullmatch(r"\s*[\[{](.*)[\]}]\s*|\s*c\((.*)\)\s*", cell):
            items = re.findall(
                r"\"([^\"]*)\"|'([^']*)'|([^,\s][^,]*)", inside[1] or inside[2] or ""
            )
            return ["".join(item).strip() for item in items]
        if "|" in cell:
            return [part.strip() for part in cell.split("|")]
        for separator, shape in ((r"\s*[;,]\s*", _CODE), (r"\s+", _DIAGNOSIS)):
            parts = re.split(separator, cell.strip(" ;,"))
            decimal = re.fullmatch(r"\d+,\d{1,2}", cell.strip())
            if not decimal and len(parts) > 1 and all(re.fullmatch(shape, one) for one in parts):
                return parts
        starts_with_code = re.match(rf"{_DIAGNOSIS}|\d{{3}}\.\d", cell)
        parts = re.split(_BETWEEN_DESCRIBED if starts_with_code else _AFTER_DESCRIBED, cell)
        return parts if all(code_in(one, "")[0] != one for one in parts[:-1]) else [cell]


def _paired_dates(codes: Sequence[str], dates: Sequence[str], origin: str) -> list[str]:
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


def _marks(names: Sequence[str]) -> list[tuple[str, ...]]:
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


def _as_lists(dates: pl.Series) -> pl.Series:
    """A column of text whose cells list several dates becomes one of lists. Others are kept."""
    if dates.dtype != pl.String:
        return dates
    between = rf"[|;]|({_DATE_IN_A_LIST}[^,]*),"
    several = rf"[|;]|{_DATE_IN_A_LIST}.*,.*{_DATE_IN_A_LIST}|^\s*[\[{{]"
    if not dates.str.contains(several).any():
        return dates
    text = dates.str.replace_all(r"^\s*c\(|\)\s*$|[\[\]{}\"']", "")
    return text.str.replace_all(between, "${1}|").str.split("|")


def _require_a_date_each(cells: Cells, code: str, names: Sequence[str]) -> None:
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
