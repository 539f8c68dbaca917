"""Reading a study's databases, before any job starts and on the host that starts them."""

import polars as pl

from strifle.cohort.assembly import studied_ids
from strifle.config import Config
from strifle.errors import collected_notes
from strifle.readers.database.address import Located
from strifle.readers.database.snapshot import Progress, covers, replacing


def take_snapshots(
    config: Config, refresh: bool = False, trial: bool = False, progress: Progress = lambda *_: None
) -> list[Located]:
    """Take those that are lacking, and return them. A `trial` reads only a few events."""
    taken: list[Located] = []
    for table in config.cohort.path:
        if table.url and (refresh or not covers(table.path, None)):
            # SQLAlchemy is slow to import.
            from strifle.readers.database.connection import connected
            from strifle.readers.database.queries import copy_table

            with (
                connected(table) as database,
                replacing(table.path, table.origin, None, progress) as new,
            ):
                copy_table(database, new, table.id or config.cohort.id)
            taken.append(table)
    people: pl.Series | None = None
    for events in (entry for entry in config.events if entry.url):
        with collected_notes():
            people = people if trial or people is not None else studied_ids(config.cohort)
        if refresh or not covers(events.path, people):
            from strifle.readers.database.connection import connected
            from strifle.readers.database.queries import EventQuery

            with (
                connected(events) as database,
                replacing(events.path, events.origin, people, progress) as new,
            ):
                EventQuery(database, new, config.surrogates, people).copy(events, config.cohort.id)
            taken.append(events)
    return taken
