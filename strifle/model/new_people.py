"""New people's covariates, from their table and, under a timeline, from their events."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from strifle.cohort.subgroups import cells_of
from strifle.errors import InputError, listing, note
from strifle.errors import people as count_of
from strifle.model.covariates import fitted_columns
from strifle.model.facts import Facts
from strifle.model.new_events import ScoringCare, for_new_people, require_same_codes
from strifle.model.saved import RiskModel
from strifle.model.timeline import Dating
from strifle.readers.columns import Cells
from strifle.readers.database.snapshot import People, replacing
from strifle.readers.events.counting import note_unmentioned
from strifle.readers.events.history import DatedCounting
from strifle.readers.person_table import PersonTable, birth_columns, births, with_ages
from strifle.readers.table import ROW
from strifle.settings.cohort import CohortTable
from strifle.settings.events import EventFiles
from strifle.timeline.eligibility import Dated
from strifle.timeline.given_dates import read_dates
from strifle.timeline.observation import with_given
from strifle.timeline.reading import TimelineReader

_PERSON_ID = "person_id"


@dataclass(frozen=True)
class NewPeople:
    """A row of each for every person."""

    ids: pl.Series
    cells: Cells
    dated: Dated | None = None

    def among(self, ids: pl.Series) -> "NewPeople":
        """In their order."""
        rows = ids.replace_strict(self.ids, pl.int_range(len(self.ids), eager=True))
        cells = Cells(self.cells.frame[rows], self.cells.origin)
        return NewPeople(ids, cells, self.dated and self.dated.of(ids))


def read_people(
    model: RiskModel,
    cohort: Any,
    id_column: str | None,
    age_at: date | None,
    dating: Dating | None,
    facts: Facts,
    optional: Sequence[str] = (),
) -> NewPeople:
    """With the columns that the model weights, and those of the `optional` that can be found."""
    needed = [one.column for one in model.needed_columns if one.column not in facts.unmeasured]
    needed += [name for name in model.sex or () if name not in needed]
    if dating and model.timeline:
        history = model.timeline.history.model_copy(update={"undated": dating.timeline.undated})
        counting = DatedCounting(history=for_new_people(history, [*needed, *optional], facts))
        care = ScoringCare(fitted_columns(model), facts)
        needed = [name for name in needed if name not in history.features]
        optional = [name for name in optional if name not in history.features]
        omop = next((one for one in dating.events if one.format == "omop"), None)
        with TemporaryDirectory(prefix="strifle-") as name, _with_flags():
            folder = Path(name)
            if cohort is None:
                if omop is None:
                    raise InputError("Give a cohort table too. Only OMOP lists its people itself.")
                cohort = _person_table(omop, folder)
                id_column = id_column or _PERSON_ID
                omop = None
            id_column = id_column or model.id_column
            found = _undated_part(cohort, id_column, age_at, dating, omop, folder, needed, optional)
            return _with_events(found, id_column, dating, counting, care, folder)
    id_column = id_column or model.id_column
    counted = {*model.timeline.history.features} & {*needed} if model.timeline else set()
    why = "The model's covariates"
    if counted:
        why = f"Give --events and --index, from which to count {listing(sorted(counted), 3)}"
    cells = _cells(cohort, id_column, age_at, needed, optional, why)
    return NewPeople(cells.ids(id_column).alias("id"), cells)


def eligible_people(
    model: RiskModel,
    cohort: Any,
    id_column: str | None,
    age_at: date | None,
    dating: Dating | None,
    facts: Facts,
) -> NewPeople | None:
    """None if there are only genotypes."""
    if cohort is None and dating is None:
        return None
    found = read_people(model, cohort, id_column, age_at, dating, facts)
    for step, ids in found.dated.eligibility(followed=False) if found.dated else ():
        kept = found.ids.filter(found.ids.is_in(ids.implode()))
        lost = len(found.ids) - len(kept)
        if not len(kept):
            raise InputError(f"Nobody is left who is {step}. Check the index date and the events.")
        if lost:
            note(f"Only those {step} are scored, which leaves out {count_of(lost)}.")
            found = found.among(kept)
    return found


def _undated_part(
    cohort: Any,
    id_column: str,
    age_at: date | None,
    dating: Dating,
    omop: EventFiles | None,
    folder: Path,
    needed: Sequence[str],
    optional: Sequence[str],
) -> NewPeople:
    """The cohort's columns, and those that it lacks from the person table of `omop`."""
    dates = [name for name in dating.timeline.dates.values() if isinstance(name, str)]
    required = dates if omop else [*dates, *needed]
    wanted = [*needed, *optional]
    cells = _cells(cohort, id_column, age_at, required, wanted, dating=dating)
    ids = cells.ids(id_column).alias("id")
    lacking = [name for name in needed if name not in cells.frame]
    if omop and lacking:
        person = PersonTable(_person_table(omop, folder, ids), date_format=omop.date_format)
        person.offer_births()
        for name in lacking:
            if not person.has(name):
                raise InputError(
                    f"Neither {cells.origin} nor OMOP's person table has the model's {name!r}. "
                    "Add it."
                )
        names = [n for n in dict.fromkeys(wanted) if n not in cells.frame and person.has(n)]
        more = cells_of(person, _PERSON_ID, names, ids).frame.drop(ROW, _PERSON_ID)
        cells = replace(cells, frame=cells.frame.with_columns(more))
    return NewPeople(ids, cells)


def _with_events(
    people: NewPeople,
    id_column: str,
    dating: Dating,
    counting: DatedCounting,
    care: ScoringCare,
    folder: Path,
) -> NewPeople:
    """With their dates, their ages and the predictors that their events give."""
    ids = people.ids
    cells = people.cells
    timeline = dating.timeline
    given = ids.to_frame()
    for role, when in timeline.dates.items():
        if isinstance(when, str):
            dates = read_dates(cells, when, [], timeline.date_format, role != "index")
            given = given.with_columns(dates.alias(role))
        else:
            given = given.with_columns(pl.lit(when).alias(role))
    if cells.frame.schema.get("age") == pl.Date:
        given = given.with_columns(birth=cells.frame["age"])
    events = [_read(one, counting, ids, id_column, folder) for one in dating.events]
    reader = TimelineReader(events, counting, id_column, care=care, must_match=False)
    records = reader.read(ids, given["index"], timeline.horizon)
    note_unmentioned(reader.mentioned, reader.strangers)
    cells = with_ages(cells, given["index"])
    require_same_codes(records, care.fitted, care.facts)
    anchored = bool(counting.history.anchor)
    dated = Dated(timeline, with_given(records.dates, given), records.predictors, anchored)
    cells = replace(cells, frame=cells.frame.with_columns(records.predictors))
    return NewPeople(ids, cells, dated)


def _cells(
    cohort: Any,
    id_column: str,
    age_at: date | None,
    required: Sequence[str],
    optional: Sequence[str],
    why: str = "The model's covariates, or a date",
    dating: Dating | None = None,
) -> Cells:
    """With `dating`, the column age may hold dates of birth."""
    layout = dating.timeline.date_format if dating else None
    if isinstance(cohort, str | os.PathLike):
        table = PersonTable(Path(cohort), age_at=age_at, date_format=layout)
        if dating:
            table.offer_births()
        table.require(id_column, "The IDs (--id names another column)")
        for name in required:
            table.require(name, why)
        names = [*dict.fromkeys([*required, *filter(table.has, optional)])]
        return Cells(table.people(id_column, names), str(table.path))

    from strifle.readers.frames import table_cells  # pandas is slow to import

    cells = table_cells(cohort, "cohort", "x")
    if dating and "age" not in cells.frame and (parts := birth_columns(cells.frame.__contains__)):
        cells = replace(cells, frame=cells.frame.with_columns(age=births(cells, parts, [], layout)))
    if absent := [name for name in (id_column, *required) if name not in cells.frame]:
        raise InputError(f"cohort lacks columns that the model needs: {listing(absent)}.")
    return cells


def _person_table(omop: EventFiles, folder: Path, ids: pl.Series | None = None) -> Path:
    """A database's is copied into the folder, for these people or for everyone."""
    if not omop.url:
        return omop.path
    from strifle.readers.database.connection import connected
    from strifle.readers.database.queries import copy_table

    place = CohortTable.model_construct(url=omop.url, db_schema=omop.db_schema, table="person")
    with connected(place) as database, replacing(folder / "person", place.origin, _quietly) as new:
        new.people = None if ids is None else People(ids, _PERSON_ID)
        copy_table(database, new, _PERSON_ID)
    return folder / "person" / "rows"


def _read(
    events: EventFiles, counting: DatedCounting, ids: pl.Series, id_column: str, folder: Path
) -> EventFiles:
    """As files. A database's rows for these people are copied into the folder."""
    if not events.url:
        return events
    from strifle.readers.database.queries import snapshot_events

    events = events.at_snapshot(folder)
    people = People(ids, _PERSON_ID if events.format == "omop" else events.id or id_column)
    snapshot_events(events, counting, people, id_column, _quietly)
    return events


def _quietly(table: str, rows: int) -> None:
    """Scoring shows no progress."""


@contextmanager
def _with_flags() -> Iterator[None]:
    """The readers speak of a config's keys."""
    try:
        yield
    except InputError as error:
        message = str(error).replace("set timeline.undated to omit", "add --omit-undated")
        message = message.replace(" date_format", " --date-format (date_format in Python or YAML)")
        message = re.sub(r"set cohort.same_units: \[(.*)\]", r"add --same-coding \1", message)
        message = re.sub(r"cohort.missing: \{(.*): \[(.*)\]\}", r"--unknown \1=\2", message)
        raise InputError(message) from None
