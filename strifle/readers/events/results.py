"""One measurement's results as a laboratory writes them: numbers, limits, words and units."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.errors import InputError, note, share
from strifle.readers.columns import Cells, is_numeric
from strifle.readers.events.scanning import Events
from strifle.readers.events.streams import MADE_BOUND
from strifle.readers.events.units import concept_units, unit_key

TEXT_VALUE = "text_value"  # where MEDS has the results that are no plain number
_BOUND = r"(?P<bound>[<>]=?|[≤≥]|(?:less|greater|more) than)"
_NUMBER = r"(?P<number>[+−-]?[\d.,'’\s]*\d\.?(?:e[+-]?\d+)?)"
_UNIT = r"(?P<unit>%|[a-zµμ]+/\S+|mmhg|kg|lbs?|cm)"
_FLAG = r"[(\[]?(?:hh?|ll?|a|high|low|[*!]+)[)\]]?"  # outside the reference range
_RESULT = rf"(?i)^=?\s*{_BOUND}?\s*{_NUMBER}\s*{_UNIT}?\s*(?:{_FLAG})?$"
_NOTHING_FOUND = r"(?i)^(undetect(ed|able)|(target )?(not|none) detect(ed|able))$"
_SCHEMA = pl.Schema(
    {
        "person": pl.Int32,
        "day": pl.Int32,
        "repeats": pl.Int32,
        "written": pl.Float64,
        "is_bound": pl.Boolean,
        "unit": pl.Int32,
    }
)


class Results:
    """All of them are kept, since only the whole shows which are placeholders."""

    def __init__(self, name: str, missing: Sequence[str]) -> None:
        self._name = name
        self._missing = missing
        self._parts = [_SCHEMA.to_frame()]
        self._numbers: dict[tuple[str, ...], int] = {}  # for each way of giving a unit
        self._words = 0
        self._undetected = 0

    def add(self, batch: Events, rows: Indices) -> None:
        column = batch.values[0]
        cells = Cells(_as_written(batch.cells.frame[rows], column), batch.cells.origin)
        if self._missing:
            cells = cells.settled(column, self._missing, blank_is_zero=False)
        units = [pl.lit(cells.text(name)) for name in batch.values[1:] if name != TEXT_VALUE]
        is_bound = pl.lit(cells.frame.get_column(MADE_BOUND, default=False))
        if not is_numeric(cells.frame[column]):
            parts = self._parts_of(cells, column, batch.repeats[rows])
            cells = Cells(cells.frame.with_columns(parts["number"].alias(column)), cells.origin)
            is_bound = is_bound | parts["bound"].is_not_null()
            units.append(pl.lit(parts["unit"]))
        given = {f"unit {i}": unit for i, unit in enumerate([*units, pl.lit("")])}
        found = pl.DataFrame({"row": rows, "written": cells.numbers(column)}).with_columns(
            is_bound=is_bound, **given
        )
        for unit, own in found.drop_nulls("written").group_by(*given):
            kept = own["row"].to_numpy()
            number = self._numbers.setdefault(tuple(one or "" for one in unit), len(self._numbers))
            columns = [batch.person[kept], batch.day[kept], batch.repeats[kept]]
            columns += [own["written"], own["is_bound"], np.full(len(kept), number)]
            self._parts.append(pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True))).cast(_SCHEMA))

    def _parts_of(self, cells: Cells, column: str, repeats: Indices) -> pl.DataFrame:
        """Each cell's `bound`, `number` and `unit`. A word has no number."""
        text = cells.frame[column].cast(pl.String).str.strip_chars()
        undetected = text.str.contains(_NOTHING_FOUND).fill_null(False)
        parts = text.set(undetected, "<0").str.extract_groups(_RESULT).struct.unnest()
        is_word = parts["number"].is_null() & cells.text(column).is_not_null()
        self._words += int(repeats @ is_word.to_numpy())
        self._undetected += int(repeats @ undetected.to_numpy())
        return parts

    def table(self, omop: Sequence[Path]) -> tuple[pl.DataFrame, dict[str, str]]:
        """The numbers, each with its unit's key, and the key of each of OMOP's unit concepts."""
        results = pl.concat(self._parts)
        self._account_for_text(results)
        keys = [[key for key in map(unit_key, given) if key] or [""] for given in self._numbers]
        sources = Counter[tuple[str, str]]()
        for number, count in results.group_by("unit").agg(pl.sum("repeats")).rows():
            if keys[number][0].isdigit():
                sources[keys[number][0], keys[number][-1]] += count
        # A site may convert its values and keep the source's unit, so that is the last resort.
        concepts = dict(sorted(sources, key=lambda pair: (pair[0] != pair[1], sources[pair], pair)))
        concepts |= concept_units(omop, concepts)
        units = pl.Series([concepts.get(own[0], own[0]) for own in keys], dtype=pl.String)
        return results.with_columns(unit=units.gather(results["unit"])), concepts

    def _account_for_text(self, results: pl.DataFrame) -> None:
        name = self._name
        numbers = int(results["repeats"].sum())
        if self._words > numbers - self._undetected:
            raise InputError(
                f"Most values of the measurement {name!r} are not plain numbers. Give a column of "
                "numbers as the events' `value`, or count it as a code instead. If the words mean "
                f"no result, list them, as in cohort.missing: {{{name}: [pending]}}."
            )
        if self._words:
            lost = share(self._words, self._words + numbers)
            note(f"Of the values of {name!r}, {lost} were left out, since they are not numbers.")
        bounds = int(results.filter("is_bound")["repeats"].sum()) - self._undetected
        if bounds:
            note(
                f"Of the values of {name!r}, {share(bounds, numbers)} are written with < or >. "
                "Each was taken as the number that follows."
            )
        if self._undetected:
            part = share(self._undetected, numbers)
            note(f"Of the values of {name!r}, {part} say that none was detected, and count as 0.")


def _as_written(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    text = pl.col(column).cast(pl.String)
    if TEXT_VALUE in rows and (rows[column].is_null() & rows[TEXT_VALUE].is_not_null()).any():
        return rows.with_columns(text.fill_null(pl.col(TEXT_VALUE).cast(pl.String)))
    # A 4-byte float's 999.9 is 999.90002.
    return rows.with_columns(text.cast(pl.Float64)) if rows[column].dtype == pl.Float32 else rows
