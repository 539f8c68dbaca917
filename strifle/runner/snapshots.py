"""Reading a study's databases, before any job starts and on the host that starts them.

The modules that import SQLAlchemy are slow to load, and are imported only to read.
"""

from contextlib import ExitStack
from pathlib import Path

import polars as pl

from strifle.config import Config
from strifle.readers.database.people import People
from strifle.readers.database.snapshot import (
    Progress,
    exists,
    remove_others,
    replacing,
    reuse,
    stand_ins_are_among,
)
from strifle.readers.events.history import sought_codes
from strifle.readers.events.omop import key_columns, needed_tables
from strifle.readers.person_table import birth_columns, read_list
from strifle.readers.round_columns import (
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
from strifle.study.assembly import included_ids
from strifle.timeline.eligibility import study_counting


def take_snapshots(
    config: Config, refresh: bool = False, trial: bool = False, progress: Progress = lambda *_: None
) -> list[Located]:
    """Take those that are lacking, and return them. A `trial` reads only a few events.

    Any others are removed, since nothing would take a withdrawn person out of them.
    """
    taken = _take(config, refresh, trial, progress) if config.databases else []
    if not trial:
        in_use = [entry.path for entry in (*config.cohort.path, *config.events)]
        remove_others(config.output / "database", in_use)
    return taken


def _take(config: Config, refresh: bool, trial: bool, progress: Progress) -> list[Located]:
    cohort = config.cohort
    taken: list[Located] = []
    tables = [table for table in cohort.path if table.url]
    withdrawn = read_list(cohort.exclude) if cohort.exclude else pl.Series(dtype=pl.String)
    # Of those who are left out, a cohort's snapshot has no column but these.
    keys = {cohort.id, cohort.population}
    is_whole = not refresh and all(
        exists(one.path, keys) and stand_ins_are_among(one.path, one.id or cohort.id, withdrawn)
        for one in tables
    )
    ids = included_ids(cohort) if is_whole else None
    if ids is None or not all(
        reuse(one.path, one.origin, _people(config, one, one.path, ids, withdrawn), keys)
        for one in tables
    ):
        ids = _read_cohort(config, tables, keys, withdrawn, progress)
        taken += tables
    counting = study_counting(config.surrogates, config.predictors, config.anchors, config.timeline)
    for events in (entry for entry in config.events if entry.url):
        people = People(ids, events.id or cohort.id, withdrawn)
        needs = set[str]()
        if events.format == "omop":
            people = People(ids, "person_id", withdrawn)
            codes = sought_codes(counting)
            needs = needed_tables(codes, counting) | {one.code for one in codes.entries}
            needs.update(key_columns("drug", codes, counting).values())
        if refresh or not reuse(events.path, events.origin, people, needs):
            from strifle.readers.database.queries import snapshot_events

            whose = None if trial else people
            snapshot_events(events, counting, whose, cohort.id, progress, needs)
            taken.append(events)
    return taken


def _read_cohort(
    config: Config,
    tables: list[CohortTable],
    keys: set[str],
    withdrawn: pl.Series,
    progress: Progress,
) -> pl.Series:
    """First the IDs and populations, which say whose other columns may be kept."""
    from strifle.readers.database.connection import connected
    from strifle.readers.database.queries import copy_table

    cohort, snapshots = config.cohort, {}
    with ExitStack() as stack:
        for table in tables:
            new = stack.enter_context(replacing(table.path, table.origin, progress))
            snapshots[table.path], new.answers = new, keys
            with connected(table) as database:
                copy_table(
                    database, new, table.id or cohort.id, [cohort.population], cohort.population
                )
        partial = [
            table.model_copy(update={"path": snapshots[table.path].folder / "rows"})
            if table.url
            else table
            for table in cohort.path
        ]
        ids = included_ids(cohort.model_copy(update={"path": partial}))
        for table in tables:
            new = snapshots[table.path]
            people = _people(config, table, new.folder, ids, withdrawn)
            new.restart("rows", people)
            with connected(table) as database:
                copy_table(database, new, people.column, people.columns)
    return ids


def _people(
    config: Config, table: CohortTable, snapshot: Path, ids: pl.Series, withdrawn: pl.Series
) -> People:
    """Of the `snapshot`, only the header is read."""
    population = config.cohort.population
    return People(
        ids,
        table.id or config.cohort.id,
        withdrawn,
        columns=_used_columns(config, table, Table(snapshot / "rows")),
        population=population,
        counted_by=[population, config.outcome.name],
        kept=[population, ID, PROBABILITY, ROUND],
    )


def _used_columns(config: Config, entry: CohortTable, table: Table) -> list[str]:
    cohort, outcome = config.cohort, config.outcome
    dates = config.timeline.dates.values() if config.timeline else ()
    optional = (cohort.family, outcome.review_probability, outcome.review_strata)
    patterns = [cohort.population, outcome.name, *filter(None, optional)]
    patterns += [date for date in dates if isinstance(date, str)]
    patterns += config.cohort_predictors.columns
    patterns += config.surrogates.columns + config.evaluation.subgroups
    found = [entry.id or cohort.id]
    found += [name for pattern in patterns for name in table.matching(pattern)]
    # The columns from which others are made.
    if not table.has("age") and any(named_by(pattern, ["age"]) for pattern in patterns):
        found += birth_columns(table.has)
    if not table.has("sex") and any(named_by(pattern, ["sex"]) for pattern in patterns):
        found.append("gender_concept_id")
    # Those that say how charts were drawn, and which of them were read.
    design = columns_named(table, NAMES_PROBABILITY) + columns_named(table, NAMES_ROUND)
    if design and (table.has(outcome.name) or round_columns(table)):
        found += [ID, *design]
    if table.has(outcome.name) and (status := status_column(table, outcome.name)):
        found.append(status)
    return sorted({name_key(name) for name in found if table.has(name)})
