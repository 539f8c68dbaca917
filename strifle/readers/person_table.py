"""A table with a row for each person. OMOP's person table gains the columns age and sex."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.ids import one_row_each
from strifle.readers.locations import person_table
from strifle.readers.table import ROW, Table, folded

_BIRTH = ["year_of_birth", "month_of_birth", "day_of_birth"]
_GENDER = "gender_concept_id"
_SEXES = {8507.0: "male", 8532.0: "female"}


class PersonTable(Table):
    def __init__(self, path: Path, sheet: str | None = None, age_at: date | None = None) -> None:
        super().__init__(person_table(path), sheet=sheet)
        self._age_at = age_at
        self._derived: dict[str, list[str]] = {}
        if age_at:
            self.require(_BIRTH[0], "age_at")
            if self.has("age"):
                raise InputError(f"{self.path} already has a column 'age'. Remove age_at.")
            self._derived["age"] = [name for name in _BIRTH if self.has(name)]
        if self.has(_GENDER) and not self.has("sex"):
            self._derived["sex"] = [_GENDER]
        for name in self._derived:
            self._positions[name] = [len(self.columns)]
            self.columns.append(name)

    def people(self, id_column: str, names: Sequence[str]) -> pl.DataFrame:
        """`ROW`, the IDs as text and these columns, with one row for each person."""
        frame = self.read([id_column, *names])
        frame = frame.with_columns(Cells(frame, str(self.path)).ids(id_column))
        return one_row_each(frame, id_column, self.path)

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        stored = [part for name in names for part in self._derived.get(folded(name), [name])]
        derived = [name for name in names if folded(name) in self._derived]
        for batch in super().batches(stored):
            cells = Cells(batch, str(self.path))
            made = [self._derive(folded(name), cells).alias(name) for name in derived]
            yield batch.with_columns(made).select(ROW, *dict.fromkeys(names))

    def _derive(self, name: str, cells: Cells) -> pl.Series:
        if name == "sex" or self._age_at is None:
            return cells.numbers(_GENDER).replace_strict(_SEXES, default=None)
        # Completed years. An unknown birthday is taken as the 1st of July.
        year, month, day = (
            cells.numbers(part) if part in cells.frame else pl.Series([None], dtype=pl.Float64)
            for part in _BIRTH
        )
        birthday = month.fill_null(7) * 100 + day.fill_null(1)
        still_to_come = birthday > self._age_at.month * 100 + self._age_at.day
        age = self._age_at.year - year - still_to_come.cast(pl.Float64)
        return age.set((age < 0).fill_null(False), None)
