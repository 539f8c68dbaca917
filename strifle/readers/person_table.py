"""Tables and lists of people. OMOP's person table gains the columns age and sex."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from strifle.errors import InputError, listing, note, people
from strifle.readers.columns import Cells
from strifle.readers.events.date_forms import lacks_century
from strifle.readers.events.dates import FOUR_DIGITS, DateColumn, as_dates, known_days
from strifle.readers.shards import Shards, find_shards, omop_table
from strifle.readers.table import ROW, Table, name_key, read_lines
from strifle.settings.cohort import CohortTable

_BIRTH = ["year_of_birth", "month_of_birth", "day_of_birth"]
_BIRTH_DATES = ["birth_date", "date_of_birth", "birthdate", "dob", "birth_datetime"]
_GENDER = "gender_concept_id"
_SEXES = {
    8507.0: "male",
    8532.0: "female",
    45880669.0: "male",
    45878463.0: "female",
}  # and All of Us's
_NO_SEX = [0.0, 8521.0, 8551.0, 8570.0]  # no concept, other, unknown and ambiguous
# With two-digit years, an age up to the first may lack a hundred. The others show whether it does.
_CHILD_OR_CENTENARIAN = 10
_TEENAGE = (11, 17)
_OLD_AGE = 90


class PersonTable(Table):
    def __init__(
        self,
        path: Path,
        sheet: str | None = None,
        age_at: date | None = None,
        ignore: Sequence[str] = (),
        date_format: str | None = None,
    ) -> None:
        super().__init__(person_table(path), sheet=sheet)
        self.date_format = date_format
        for name in ignore:
            self.require(name, "ignore")
            for position in self._positions.pop(name_key(name)):
                self.columns[position] = ""
        self._age_at = age_at
        self._derived: dict[str, list[str]] = {}
        if age_at:
            self.require(_BIRTH[0], "age_at")
            if self.has("age"):
                raise InputError(f"{self.path} already has a column 'age'. Remove age_at.")
            self._add("age", birth_columns(self.has))
        if self.has(_GENDER) and not self.has("sex"):
            self._add("sex", [_GENDER])

    def offer_births(self) -> None:
        """Adds the column age, which holds dates of birth until `with_ages` knows the day."""
        if not self.has("age") and (names := birth_columns(self.has)):
            self._add("age", names)

    def _add(self, name: str, stored: list[str]) -> None:
        self._derived[name] = stored
        self._positions[name] = [len(self.columns)]
        self.columns.append(name)

    def people(self, id_column: str, names: Sequence[str]) -> pl.DataFrame:
        """`ROW`, the IDs as text and these columns, with one row for each person."""
        frame = self.read([id_column, *names])
        frame = frame.with_columns(Cells(frame, str(self.path)).ids(id_column))
        return _one_row_each(frame, id_column, self.path)

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        stored = [part for name in names for part in self._derived.get(name_key(name), [name])]
        derived = [name for name in names if name_key(name) in self._derived]
        for batch in super().batches(stored):
            cells = Cells(batch, str(self.path))
            made = [self._derive(name_key(name), cells).alias(name) for name in derived]
            yield batch.with_columns(made).select(ROW, *dict.fromkeys(names))

    def _derive(self, name: str, cells: Cells) -> pl.Series:
        if name == "age" and self._age_at is None:
            return births(cells, self._derived[name], [self], self.date_format)
        if name == "sex" or self._age_at is None:
            concepts = cells.numbers(_GENDER)
            sex = concepts.replace_strict(_SEXES, default=None)
            is_other = sex.is_null() & ~concepts.is_in(_NO_SEX)
            if is_other.sum() > max(len(sex) / 2, 5):
                raise InputError(
                    f"{self.path}: most of {_GENDER} is no concept known for a sex. In the config, "
                    f"name {_GENDER} in place of sex."
                )
            return sex
        # Completed years. An unknown birthday is taken as the 1st of July.
        year, month, day = (
            cells.numbers(part) if part in cells.frame else pl.Series([None], dtype=pl.Float64)
            for part in _BIRTH
        )
        birthday = month.fill_null(7) * 100 + day.fill_null(1)
        still_to_come = birthday > self._age_at.month * 100 + self._age_at.day
        age = self._age_at.year - year - still_to_come.cast(pl.Float64)
        return age.set((age < 0).fill_null(False), None)


def birth_columns(has: Callable[[str], bool]) -> list[str]:
    return [*filter(has, _BIRTH)] if has(_BIRTH[0]) else [*filter(has, _BIRTH_DATES)][:1]


def births(
    cells: Cells, names: Sequence[str], tables: list[Table], layout: str | None = None
) -> pl.Series:
    """An unknown birthday is taken as the 1st of July.

    A two-digit year is left without its century, which only the day of the age can tell.
    """
    if names[0] in _BIRTH_DATES:
        dates = DateColumn(tables, names[0], layout).as_written(cells)
        return dates.zip_with(lacks_century(dates), as_dates(known_days(dates)))
    year, month, day = (
        pl.lit(cells.numbers(part) if part in names else None, pl.Float64) for part in _BIRTH
    )
    digits = year * 10_000 + month.fill_null(7) * 100 + day.fill_null(1)
    text = pl.select(digits.cast(pl.Int64).cast(pl.String)).to_series()
    dates = text.str.to_date("%Y%m%d", strict=False)
    wrong = text.is_not_null() & (dates.is_null() | (text.str.len_bytes() != 8))
    cells.refuse(names[0], wrong, "With its month and day, it should be a date of birth.")
    return dates


def with_ages(cells: Cells, days: pl.Series) -> Cells:
    """Where the column age holds dates of birth, it gets the completed years on these days."""
    for born in (c for c in cells.frame if name_key(c.name) == "age" and c.dtype == pl.Date):
        then, now = (one.dt.to_string("%Y%m%d").cast(pl.Int64) for one in (born, days))
        years = ((now - then) // 10_000).cast(pl.Float64).set((now < then).fill_null(False), None)
        short = lacks_century(born)
        if short.any():
            years = _under_a_century(years, short, cells.origin)
        return Cells(cells.frame.with_columns(years.alias(born.name)), cells.origin)
    return cells


def _under_a_century(years: pl.Series, short: pl.Series, origin: str) -> pl.Series:
    """The ages, of which the `short` are right but for their hundreds."""
    ages = (years % 100).zip_with(short, years)
    doubtful = short & (ages <= _CHILD_OR_CENTENARIAN).fill_null(False)
    has_old = (ages >= _OLD_AGE).any()
    if doubtful.any() and has_old == ages.is_between(*_TEENAGE).any():
        raise InputError(
            f"{origin}: by their dates of birth, {people(int(doubtful.sum()))} may be children "
            f"or over 100 years old on the index date. {FOUR_DIGITS}"
        )
    return (ages + 100).zip_with(doubtful, ages) if has_old else ages


def person_table(path: Path) -> Shards:
    """An OMOP export's folder stands for its person table."""
    return (omop_table(path, "person") if path.is_dir() else None) or find_shards(path)


def read_list(path: Path) -> pl.Series:
    """The IDs in a file. A header does no harm, since it matches nobody."""
    frame = read_lines(path).rename({"line": "id"})
    cells = Cells(frame, str(path))
    # The first line may be a header, and have spaces.
    split = frame["id"].str.contains(r"[\t,;]") | (
        frame["id"].str.contains(" ") & ((frame[ROW] > 1) | (len(frame) == 1))
    )
    cells.refuse("id", split, "Give one ID a line, and nothing else.")
    return cells.ids("id").unique(maintain_order=True)


def _one_row_each(frame: pl.DataFrame, key: str, origin: Path) -> pl.DataFrame:
    """Merge an ID's rows if they repeat or complete one another, as REDCap's do."""
    if not frame[key].is_duplicated().any():
        return frame
    names = [name for name in frame.columns if name not in (ROW, key)]
    cells = Cells(frame, str(origin))
    filled = frame.with_columns(
        pl.when(cells.text(name).is_not_null()).then(frame[name]).alias(name) for name in names
    )
    rows = filled.group_by(key, maintain_order=True)
    values = [pl.nth(frame.get_column_index(name)).drop_nulls() for name in names]
    differ = rows.agg(own.n_unique() > 1 for own in values)
    if names and len(conflicts := differ.filter(pl.any_horizontal(differ[name] for name in names))):
        differing = [name for name in names if conflicts[name][0]]
        raise InputError(
            f"{origin}: ID {conflicts[key][0]!r} has rows that differ in {listing(differing)} "
            f"({len(conflicts):,} IDs have such rows). Keep one row for each person."
        )
    used = filled.filter(pl.any_horizontal(filled[name].is_not_null() for name in names or [key]))
    if repeated := used[key].filter(used[key].is_duplicated()).n_unique():
        exact = used.drop(ROW).n_unique() == used[key].n_unique()
        fate = (
            "exactly. The copies were dropped"
            if exact
            else "with other columns filled. They were merged"
        )
        note(f"{origin.name} repeats the row of {people(repeated)} {fate}.")
    merged = rows.agg(pl.nth(0).first(), *(own.first() for own in values))
    return merged.select(pl.nth(merged.get_column_index(name)) for name in frame.columns)


def open_table(entry: CohortTable) -> PersonTable:
    """One of the tables that `cohort.path` lists."""
    return PersonTable(entry.path, entry.sheet, entry.age_at, entry.ignore, entry.date_format)
