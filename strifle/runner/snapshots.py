"""Reading a study's databases, on the host that starts the jobs.

The modules that import SQLAlchemy are slow to load, and are imported only to read.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.cohort.sex import named_as_sex
from strifle.config import Config
from strifle.errors import InputError, collected_notes
from strifle.readers.database.people import People
from strifle.readers.database.snapshot import (
    Progress,
    covers,
    exists,
    holds_more,
    narrow,
    remove_others,
    replacing,
    stand_ins_are_among,
)
from strifle.readers.events.history import sought_codes
from strifle.readers.events.omop import key_columns, needed_tables
from strifle.readers.person_table import birth_columns, read_list
from strifle.readers.round_columns import (
    DISEASE,
    ID,
    NAMES_PROBABILITY,
    NAMES_ROUND,
    PROBABILITY,
    ROUND,
    columns_named,
    round_columns,
)
from strifle.readers.table import Table, name_key, named_by
from strifle.review.forms import status_column
from strifle.settings.cohort import CohortTable
from strifle.settings.databases import Located
from strifle.settings.events import EventFiles
from strifle.store.output_folder import DATABASES_READ
from strifle.study.records import Search
from strifle.study.roster import studied_ids
from strifle.timeline.given_dates import NAMES_DEATHS


@dataclass(frozen=True)
class _Wanted:
    """What a snapshot must hold."""

    entry: Located
    people: People
    needs: set[str]

    @property
    def is_there(self) -> bool:
        return covers(self.entry.path, self.people, self.needs)

    @property
    def is_exceeded(self) -> bool:
        return holds_more(self.entry.path, self.people)


def take_snapshots(
    config: Config, refresh: bool = False, trial: bool = False, progress: Progress = lambda *_: None
) -> list[Located]:
    """Take those that are lacking, and return them. A `trial` reads only a few events.

    One that has all that is needed loses whoever and whatever is not.
    """
    taken: list[Located] = []
    if config.databases:
        tables = None if refresh else _wanted_tables(config)
        if tables is None:
            taken += _read_cohort(config, progress)
        events = _wanted_events(config)
        for wanted in (*(tables or ()), *events):
            if wanted.is_there and not refresh:
                if wanted.is_exceeded:
                    narrow(wanted.entry.path, wanted.people)
            else:
                _read_events(config, wanted, trial, progress)
                taken.append(wanted.entry)
    if not trial:
        remove_unused(config)
    marker = config.output / DATABASES_READ
    if config.databases and not trial and not marker.exists():
        config.output.mkdir(parents=True, exist_ok=True)
        marker.touch()
    return taken


def are_current(config: Config) -> bool:
    """Whether `take_snapshots` would leave those in use as they are. It reaches no database."""
    if not config.databases:
        return True
    try:
        with collected_notes():
            tables = _wanted_tables(config)
            if tables is None:
                return False
            events = _wanted_events(config)
    except InputError:  # another rule may be about to make a table
        return False
    return all(one.is_there and not one.is_exceeded for one in (*tables, *events))


def remove_unused(config: Config) -> None:
    """Earlier configs' snapshots, out of which nothing would take a withdrawn person."""
    in_use = [entry.path for entry in (*config.cohort.path, *config.events)]
    remove_others(config.output / "database", in_use)


def _withdrawn(config: Config) -> pl.Series:
    exclude = config.cohort.exclude
    return read_list(exclude) if exclude else pl.Series(dtype=pl.String)


def _keys(config: Config) -> set[str]:
    """Of those who are left out, a cohort's snapshot has no column but these."""
    return {config.cohort.id, *filter(None, [config.cohort.population])}


def _wanted_tables(config: Config) -> list[_Wanted] | None:
    """None unless the cohort's snapshots are all there."""
    cohort = config.cohort
    withdrawn = _withdrawn(config)
    tables = [table for table in cohort.path if table.url]
    for table in tables:
        if not exists(table.path, _keys(config)):
            return None
        if not stand_ins_are_among(table.path, table.id or cohort.id, withdrawn):
            return None
    ids = studied_ids(cohort, bool(config.diseases))
    wanted = [
        _Wanted(table, _people(config, table, table.path, ids, withdrawn), _keys(config))
        for table in tables
    ]
    return wanted if all(one.is_there for one in wanted) else None


def _wanted_events(config: Config) -> list[_Wanted]:
    ids = studied_ids(config.cohort, bool(config.diseases))
    withdrawn = _withdrawn(config)
    counting = Search.of(config).sought()
    wanted = []
    for events in (entry for entry in config.events if entry.url):
        id_column = events.id or config.cohort.id
        needs = set[str]()
        if events.format == "omop":
            id_column = "person_id"
            codes = sought_codes(counting)
            needs = needed_tables(codes, counting) | {one.code for one in codes.entries}
            needs.update(key_columns("drug", codes, counting).values())
        wanted.append(_Wanted(events, People(ids, id_column, withdrawn), needs))
    return wanted


def _read_events(config: Config, wanted: _Wanted, trial: bool, progress: Progress) -> None:
    from strifle.readers.database.queries import snapshot_events

    assert isinstance(wanted.entry, EventFiles)
    whose = None if trial else wanted.people
    snapshot_events(
        wanted.entry, Search.of(config).sought(), whose, config.cohort.id, progress, wanted.needs
    )


def _read_cohort(config: Config, progress: Progress) -> list[CohortTable]:
    """First the IDs and populations, which say whose other columns may be kept."""
    from strifle.readers.database.connection import connected
    from strifle.readers.database.queries import copy_table

    cohort = config.cohort
    tables = [table for table in cohort.path if table.url]
    withdrawn = _withdrawn(config)
    snapshots = {}
    with ExitStack() as stack:
        for table in tables:
            new = stack.enter_context(replacing(table.path, table.origin, progress))
            new.answers = _keys(config)
            snapshots[table.path] = new
            with connected(table) as database:
                id_column = table.id or cohort.id
                known = cohort.population or id_column
                copy_table(database, new, id_column, [known], known)
        partial = [
            table.model_copy(update={"path": snapshots[table.path].folder / "rows"})
            if table.url
            else table
            for table in cohort.path
        ]
        ids = studied_ids(cohort.model_copy(update={"path": partial}), bool(config.diseases))
        for table in tables:
            new = snapshots[table.path]
            people = _people(config, table, new.folder, ids, withdrawn)
            new.restart("rows", people)
            with connected(table) as database:
                copy_table(database, new, people.column, people.columns)
    return tables


def _people(
    config: Config, table: CohortTable, snapshot: Path, ids: pl.Series, withdrawn: pl.Series
) -> People:
    """Of the `snapshot`, only the header is read."""
    population = config.cohort.population or table.id or config.cohort.id
    return People(
        ids,
        table.id or config.cohort.id,
        withdrawn,
        columns=_used_columns(config, table, Table(snapshot / "rows")),
        population=population,
        counted_by=[population, config.outcome.label],
        kept=[population, ID, PROBABILITY, ROUND],
    )


def _used_columns(config: Config, entry: CohortTable, table: Table) -> list[str]:
    cohort, outcome = config.cohort, config.outcome
    dates = config.timeline.dates.values() if config.timeline else ()
    optional = (cohort.population, cohort.family, outcome.review_probability, outcome.review_strata)
    patterns = [outcome.label, *filter(None, optional)]
    if config.diseases:
        patterns += [*config.diseases.labels.values(), *config.diseases.models]
    patterns += [date for date in dates if isinstance(date, str)]
    patterns += config.cohort_predictors.columns
    patterns += config.surrogates.columns + config.evaluation.subgroups
    patterns += outcome.sex if isinstance(outcome.sex, dict) else []
    found = [entry.id or cohort.id]
    # The checks look at these, though the config does not name them.
    if config.genotypes or (outcome.family == "binomial" and not outcome.sex):
        found += named_as_sex(table.columns)
        patterns.append("sex")
    if config.timeline:
        found += filter(NAMES_DEATHS.fullmatch, () if config.timeline.death else table.columns)
        patterns.append("age")
    found += [name for pattern in patterns for name in table.matching(pattern)]
    # The columns from which others are made.
    if not table.has("age") and any(named_by(pattern, ["age"]) for pattern in patterns):
        found += birth_columns(table.has)
    if not table.has("sex") and any(named_by(pattern, ["sex"]) for pattern in patterns):
        found.append("gender_concept_id")
    # Those that say how charts were drawn, and which of them were read.
    design = columns_named(table, NAMES_PROBABILITY) + columns_named(table, NAMES_ROUND)
    if design and (table.has(outcome.label) or round_columns(table)):
        found += [ID, DISEASE, *design]
    if table.has(outcome.label) and (status := status_column(table, outcome.label)):
        found.append(status)
    return sorted({name_key(name) for name in found if table.has(name)})
