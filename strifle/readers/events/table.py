"""Events in a table. A row may hold several codes: in one cell, in a list, or across columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.events.cells import code_in
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.history import history_of
from strifle.readers.events.lab_values import value_columns
from strifle.readers.events.pairing import as_lists, of_one_type, paired_dates, require_a_date_each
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
        dates = paired_dates(columns, dates, files.name) if counting.needs_dates else []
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
        batch = of_one_type(batch, self.dates)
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
            batch = batch.with_columns(as_lists(batch[self.dates[0]]))
            paired = batch[self.dates[0]].dtype.is_nested()
        if paired:
            require_a_date_each(Cells(batch, self.origin), code, self.dates)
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
