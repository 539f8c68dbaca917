"""Reading the databases, with progress, and saying how old their snapshots are."""

from strifle.cli.display import console, show_notes
from strifle.config import Config
from strifle.errors import collected_notes
from strifle.readers.database.snapshot import record_of
from strifle.runner.snapshots import take_snapshots
from strifle.store.output_folder import finished_cleanly, run_lock

_ROWS_A_LINE = 5_000_000


def read_databases(config: Config, refresh: bool = False) -> None:
    if not (config.databases or (config.output / "database").exists()):
        return
    logged: dict[str, int] = {}
    with run_lock(config.output) as lock, console.status("Asking the database") as status:

        def progress(name: str, rows: int) -> None:
            status.update(f"Reading {name}: {rows:,} rows")
            if not console.is_terminal and rows // _ROWS_A_LINE > logged.get(name, 0):
                logged[name] = rows // _ROWS_A_LINE
                console.print(f"Reading {name}: {rows:,} rows")

        try:
            with collected_notes() as notes:
                taken = take_snapshots(config, refresh, progress=progress)
        finally:
            finished_cleanly(lock)
    for entry in config.databases:
        when = record_of(entry.path)["time"]
        state = "Read" if entry in taken else "Using the snapshot of"
        console.print(f"{state} {entry.origin}, as of {when}. Add --refresh to read it again.")
    show_notes(notes)
