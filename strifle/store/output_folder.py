"""The output folder: whose files it holds, which run has it, and its dates after a copy."""

import fcntl
import json
import os
import shutil
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from strifle.atomic import PARTIAL
from strifle.errors import InputError

DATABASES_READ = ".databases.read"  # the output of the rule read_databases
_OWN = ("stages", "summary", "logs")
_UNMASKED = "unmasked"
# Each of the results that have a row for each person, and the folder of the stage that makes it.
_PERSONAL = {
    "people/phenotypes.tsv": "phenotypes",
    "people/diseases.tsv": "phenome",
    "people/studies": "studies",
}
_LISTS_OF_PEOPLE = ("people.parquet", "roster.parquet")


def is_among_results(path: Path, output: Path) -> bool:
    names = (*_OWN, _UNMASKED, *_PERSONAL)
    return any(path.resolve().is_relative_to(output.resolve() / name) for name in names)


def require_own_folder(output: Path, inputs: Iterable[Path]) -> None:
    """Snakemake removes whatever stands where an output is to go, so nothing else may."""
    for path in inputs:
        if is_among_results(path, output):
            raise InputError(f"The input {path} is among the results in {output}. Move it out.")
    stages, summary, logs = (output.resolve() / name for name in _OWN)
    records = {name: [stages / own] for name, own in _PERSONAL.items()}
    records["people/phenotypes.tsv"].append(logs / ".phenotypes.lock")
    records[_UNMASKED] = [stages / _UNMASKED, logs / ".draw_report.lock"]
    for name, signs in records.items():
        if (output / name).exists() and not any(map(Path.exists, signs)):
            raise InputError(f"strifle did not make {output / name}. Move it out.")
    # Any job may come first, and each takes its lock before it writes.
    jobs = (lock for lock in logs.glob(".*.lock") if lock.name != ".simulate.lock")
    if (stages / "extract").exists() or (stages / "studies").exists() or any(jobs):
        return
    for folder in (stages, summary):
        # Snakemake makes a job's folders while the job is still in the queue.
        files = (path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir())
        if any(not path.parts[0].startswith("simulat") for path in files):
            raise InputError(
                f"{folder} holds files that strifle did not make. Choose another output."
            )


def close_to_others(output: Path) -> None:
    """An error may quote a cell, and Snakemake's own folder holds a cluster's logs."""
    names = ["stages", "logs"]
    if output == Path():
        names.append(".snakemake")
    for name in names:
        (output / name).mkdir(0o700, parents=True, exist_ok=True)
        (output / name).chmod(0o700)


def close_people(path: Path) -> None:
    """The folder people/, from a file in it."""
    next(folder for folder in path.parents if folder.name == "people").chmod(0o700)


def remove_outdated(output: Path, current: Iterable[Path]) -> None:
    """Remove the files about people that this config does not make, if they could mislead.

    A stage's files stay while the cohort is the same, in case the setting is changed back.
    """
    wanted = {os.path.relpath(path, output) for path in current}
    lists = (output / name for name in wanted if name.endswith(_LISTS_OF_PEOPLE))
    cohort_made = max(path.stat().st_mtime for path in lists)
    for log, (_, names) in _finished_jobs(output).items():
        paths = [output / name for name in names if name.startswith(("stages/", "people/"))]
        if wanted.intersection(names) or any(name.startswith("stages/simulat") for name in names):
            continue
        is_personal = any(name.startswith("people/") for name in names)
        if is_personal or any(_is_older(path, cohort_made) for path in paths):
            for path in (*paths, log, _record_of(log)):
                path.unlink(missing_ok=True)
    for path in (output / "stages").rglob(f"{PARTIAL}*"):  # what killed jobs left
        if _is_older(path, cohort_made):
            path.unlink()


def _is_older(path: Path, than: float) -> bool:
    return path.is_file() and path.stat().st_mtime < than


def ask_again_if_unpublished(ready: Path, last: Path) -> None:
    """When the last job fails, Snakemake puts the old summary/ back and takes it for current.

    That job's output `last` is then missing, and a change to its input `ready` makes it run again.
    """
    if ready.exists() and not last.exists():
        ready.write_text(str(time.time()))


@contextmanager
def run_lock(output: Path) -> Iterator[int]:
    """Give a descriptor whose lock lasts as long as any process holds it, and no longer.

    The file names its holder, and keeps that name only if the run was cut short. Snakemake's own
    lock is then known to be stale, unless the holder was on a host whose locks may not show here.
    """
    output.mkdir(parents=True, exist_ok=True)
    with (output / ".strifle.lock").open("a+", encoding="utf-8") as lock:
        lock.seek(0)
        host, _, process = lock.read().strip().partition(" ")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run (started as process {process} on {host}) is using {output}. "
                "Wait for it, or choose another output."
            ) from None
        except OSError:
            host = ""  # this file system has no locks, so Snakemake's must stand
        if host == socket.gethostname():
            shutil.rmtree(output / ".snakemake" / "locks", ignore_errors=True)
        lock.truncate(0)
        print(socket.gethostname(), os.getpid(), file=lock, flush=True)
        yield lock.fileno()


def finished_cleanly(descriptor: int) -> None:
    os.ftruncate(descriptor, 0)


def record_finish(log: Path, output: Path, made: Iterable[Path]) -> None:
    names = [os.path.relpath(path, output) for path in made]
    _record_of(log).write_text(json.dumps([time.time(), names]))


def _record_of(log: Path) -> Path:
    return log.with_name(f".{log.stem}.made")


def _finished_jobs(output: Path) -> dict[Path, tuple[float, list[str]]]:
    """By its log: when each job last finished, and the files that it made."""
    jobs = {}
    for record in output.glob("logs/**/.*.made"):
        with suppress(ValueError):  # a job that was killed as it wrote
            finished, names = json.loads(record.read_bytes())
            jobs[record.with_name(f"{record.stem[1:]}.log")] = (finished, names)
    return jobs


def restore_dates(output: Path) -> None:
    """Put a copied folder's dates back in the order of its jobs, since Snakemake compares them.

    The marker holds its own date, which a copy that does not keep dates will not match.
    """
    marker = output / ".strifle.dated"
    with suppress(OSError, ValueError):
        if int(marker.read_text()) == int(marker.stat().st_mtime):
            return
    now = time.time()
    for place, (_, names) in enumerate(sorted(_finished_jobs(output).values())):
        for name in names:
            with suppress(FileNotFoundError):
                os.utime(output / name, (now, now + place * 1e-5))
    output.mkdir(parents=True, exist_ok=True)
    marker.write_text(str(int(now) - 60))
    os.utime(marker, (now, int(now) - 60))
