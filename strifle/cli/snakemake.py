"""Running Snakemake, with a progress bar in place of its log."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import typer

from strifle.cli.display import console, show_error
from strifle.cli.progress import with_progress
from strifle.limits import available_cores
from strifle.runner import launch
from strifle.runner.catalog import WORKFLOW
from strifle.runner.environment import cache_settings
from strifle.runner.events import Event
from strifle.runner.logs import DISK_FULL, ERROR_HEADING, errors_in, is_disk_full, is_unfinished
from strifle.runner.warm import warm_process
from strifle.store.output_folder import finished_cleanly, run_lock

_LAST_LINES = 12


@dataclass(frozen=True)
class Run:
    events: list[Event]
    printed: str

    def of_kind(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind]

    def headed(self, heading: str) -> list[str]:
        """What the workflow itself has said under that heading."""
        said = (f"\n{event.message}".partition(f"\n{heading}")[2].strip() for event in self.events)
        return list(dict.fromkeys(filter(None, said)))


def snakemake_command(
    snakefile: Path, output: Path, cores: int | None, profile: str | None
) -> list[str]:
    command = [*launch.SNAKEMAKE, "--logger", "strifle", "--nocolor"]
    command += ["--snakefile", str(snakefile), "--directory", str(output)]
    if profile:
        folders = (Path(profile).absolute(), WORKFLOW / "profiles" / profile)
        command += ["--profile", str(next(filter(Path.is_dir, folders), profile))]
    else:
        command += ["--scheduler", "greedy"]  # the default starts a solver for each choice
    if cores or not profile:
        command += ["--cores", str(cores or available_cores())]
    # An empty --config overrules a profile's, which would make this another study.
    return [*command, "--config", "--rerun-incomplete"]


def snakemake_environment(
    output: Path, warm: bool, fits: bool = True
) -> AbstractContextManager[dict[str, str]]:
    """`warm` says that the jobs are many and run here. Snakemake's options may send them away."""
    environment = {**os.environ, **cache_settings(output / ".cache")}
    return warm_process(environment, fits) if warm else nullcontext(environment)


def run_snakemake(command: Sequence[str], output: Path, environment: Mapping[str, str]) -> Run:
    """On failure, show the cause and exit."""
    path = output / "logs" / "snakemake.log"
    with run_lock(output) as lock:
        path.parent.mkdir(0o700, exist_ok=True)
        with path.open("a+", encoding="utf-8", errors="replace") as log:
            start = log.tell()
            process = launch.Snakemake(command, environment, log, lock)
            with launch.supervised(process, environment, _say_stopping):
                events = list(with_progress(process.events()))
            if process.stopped_by:
                console.print("Stopped. Run it again to carry on: finished steps are kept.")
                raise typer.Exit(128 + process.stopped_by)
            log.seek(start)
            run = Run(events, log.read())
        if process.returncode >= 0:  # otherwise a signal ended it
            finished_cleanly(lock)
    if process.returncode:
        for message in _causes(run, output, path):
            show_error(message)
        raise typer.Exit(1)
    return run


def _say_stopping() -> None:
    console.print("Stopping, and cancelling any submitted jobs.")


def _causes(run: Run, output: Path, log: Path) -> list[str]:
    if DISK_FULL in run.printed or is_disk_full(run.printed):
        return [DISK_FULL]
    if "LockException" in run.printed:
        return [
            f"{output} is locked. If no other run is using it, add `-- --unlock` to this command "
            "once, then run it again."
        ]
    failed = [event.logs[0] for event in run.of_kind("job_error") if event.logs]
    messages = errors_in([output / path for path in failed]) or run.headed(ERROR_HEADING)
    if messages:
        return messages
    if failed:
        # When a group fails, Snakemake lists all its jobs.
        stopped = [path for path in failed if is_unfinished(output / path)]
        step = (stopped or failed)[-1].removeprefix("logs/").removesuffix(".log")
        return [f"{step} was stopped, perhaps for lack of memory or time. See {log}."]
    console.print("\n".join(run.printed.splitlines()[-_LAST_LINES:]))
    return [f"Snakemake stopped. Its whole log is {log}."]
