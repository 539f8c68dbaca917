"""Reading a study's databases, before any job starts and on the host that starts them.

The modules that import SQLAlchemy are slow to load, and are imported only to read.
"""

from contextlib import ExitStack

import polars as pl

from strifle.cohort.assembly import included_ids
from strifle.cohort.options import CohortTable
from strifle.cohort.rounds import ID, PROBABILITY, ROUND
from strifle.cohort.timeline import dated, study_history
from strifle.config import Config
from strifle.readers.database.address import Located
from strifle.readers.database.snapshot import People, Progress, exists, replacing, reuse
from strifle.readers.events.omop import needed_tables, sought_codes
from strifle.readers.events.options import Counting


def take_snapshots(
    config: Config, refresh: bool = False, trial: bool = False, progress: Progress = lambda *_: None
) -> list[Located]:
    """Take those that are lacking, and return them. A `trial` reads only a few events."""
    if not config.databases:
        return []
    taken: list[Located] = []
    tables = [table for table in config.cohort.path if table.url]
    # Of those who are left out, a cohort's snapshot has no column but these.
    keys = {config.cohort.id, config.cohort.population}
    is_whole = not refresh and all(exists(table.path, keys) for table in tables)
    ids = included_ids(config.cohort) if is_whole else None
    if ids is None or not all(
        reuse(table.path, table.origin, _people(config, table, ids), keys) for table in tables
    ):
        ids = _read_cohort(config, tables, keys, progress)
        taken += tables
    counting: Counting = config.surrogates
    if config.timeline:
        history = study_history(counting, config.predictors, config.anchors, config.timeline)
        counting = dated(counting, history)
    for events in (entry for entry in config.events if entry.url):
        people, needs = People(ids, events.id or config.cohort.id), set[str]()
        if events.format == "omop":
            people, codes = People(ids, "person_id"), sought_codes(counting)
            needs = needed_tables(codes, counting) | {one.code for one in codes.entries}
        if refresh or not reuse(events.path, events.origin, people, needs):
            from strifle.readers.database.queries import snapshot_events

            whose = None if trial else people
            snapshot_events(events, counting, whose, config.cohort.id, progress, needs)
            taken.append(events)
    return taken


def _read_cohort(
    config: Config, tables: list[CohortTable], keys: set[str], progress: Progress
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
                copy_table(database, new, table.id or cohort.id, only=cohort.population)
        partial = [
            table.model_copy(update={"path": snapshots[table.path].folder / "rows"})
            if table.url
            else table
            for table in cohort.path
        ]
        ids = included_ids(cohort.model_copy(update={"path": partial}))
        for table in tables:
            snapshots[table.path].restart("rows", _people(config, table, ids))
            with connected(table) as database:
                copy_table(database, snapshots[table.path], table.id or cohort.id)
    return ids


def _people(config: Config, table: CohortTable, ids: pl.Series) -> People:
    population = config.cohort.population
    counted_by, kept = [population, config.outcome.name], [population, ID, PROBABILITY, ROUND]
    return People(ids, table.id or config.cohort.id, counted_by, kept)
