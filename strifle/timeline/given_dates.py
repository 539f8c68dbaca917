"""The dates that the config gives for each person, or that it names in the cohort's tables."""

import re
from contextlib import suppress
from datetime import date

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.errors import InputError, collected_notes, note, people
from strifle.readers.columns import Cells
from strifle.readers.events.dates import DateColumn, as_dates, known_days
from strifle.readers.events.doubts import FEW
from strifle.readers.person_table import PersonTable, open_table
from strifle.readers.round_columns import round_columns
from strifle.readers.table import Table, missing_column
from strifle.settings.cohort import Cohort
from strifle.settings.features import Timeline

NAMES_DEATHS = re.compile(
    r"(?i)(date[\W_]*(of)?[\W_]*)?(death|died|deceased)([\W_]*(date(time)?|dt|on|at))?|dod|dthdt"
)


def given_dates(cohort: Cohort, timeline: Timeline, ids: pl.Series) -> pl.DataFrame:
    """The IDs with their `index`, and with whichever other dates the config gives.

    They have their `birth` too if the tables do, and `unnamed_deaths` names a column that seems to
    hold dates of death.
    """
    opened = {open_table(one): one.id or cohort.id for one in cohort.path}
    # A review's file repeats the index dates of a few people.
    tables = sorted(opened, key=lambda table: round_columns(table) is not None)

    def column_of(table: PersonTable, name: str) -> Cells:
        return cells_of(table, table.require(opened[table], "cohort.id"), [name], ids)

    def dates_of(table: PersonTable, name: str, strict: bool = True) -> pl.Series:
        layout = table.date_format or timeline.date_format
        return read_dates(column_of(table, name), name, [table], layout, strict)

    found = pl.DataFrame({"id": ids})
    for role, given in timeline.dates.items():
        if isinstance(given, date):
            found = found.with_columns(pl.lit(given).alias(role))
        elif table := next((one for one in tables if one.has(given)), None):
            found = found.with_columns(dates_of(table, given, role != "index").alias(role))
        else:
            raise missing_column(tables, given, f"timeline.{role}")

    # The study may not use these columns, so a fault in one is no reason to stop.
    for table in tables:
        for name in filter(NAMES_DEATHS.fullmatch, () if timeline.death else table.columns):
            with suppress(InputError), collected_notes():
                if dates_of(table, name).count():
                    found = found.with_columns(unnamed_deaths=pl.lit(name))
        table.offer_births()
        if table.has("age") and "birth" not in found:
            with suppress(InputError), collected_notes():
                born = column_of(table, "age").frame["age"]
                if born.dtype == pl.Date:
                    found = found.with_columns(birth=born)
    return found


def read_dates(
    cells: Cells, name: str, tables: list[Table], layout: str | None, strict: bool
) -> pl.Series:
    """Null for a placeholder. Unless it is `strict`, a few cells may be no date at all."""
    column = DateColumn(tables, name, layout)
    column.note_zone(cells)
    dates = column.parse(cells, strict)
    others = cells.text(name).filter(dates.is_null())
    unread = others.count()
    # A word says that there is no date. Digits are more likely a date in another layout.
    if unread > dates.count() or others.str.contains(r"\d{2}").sum() > FEW * len(dates):
        column.parse(cells)
    if unread:
        note(f"Column {name!r} holds something other than a date for {people(unread)}.")
    return as_dates(known_days(dates))
