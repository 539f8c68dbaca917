"""Running Snakemake, with a progress bar in place of its log."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import typer
from rich.progress import BarColumn, Progress, TextColumn

from strifle.cli.display import console, show_error
from strifle.limits import available_cores
from strifle.runner import launch
from strifle.runner.catalog import WORKFLOW, effort_of
from strifle.runner.environment import cache_settings
from strifle.runner.events import Event
from strifle.runner.logs import DISK_FULL, ERROR_HEADING, errors_in, is_disk_full, is_unfinished
from strifle.runner.warm import warm_process
from strifle.store.output_folder import finished_cleanly, run_lock

_LAST_LINES = 12
_FIRST_GUESS = 3  # jobs must have finished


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


def with_progress(events: Iterable[Event]) -> Iterator[Event]:
    """Passes the events on. A terminal gets a bar, and a log a plain line for each job."""
    bar = Progress(
        BarColumn(24),
        TextColumn("{task.description}"),
        TextColumn("{task.fields[running]}", style="dim"),
        console=console,
        transient=True,
        speed_estimate_period=math.inf,
    )
    task = bar.add_task("planning", total=None, running="")
    running: dict[int | None, str] = {}
    finished = total = 0
    with bar.live if console.is_terminal else nullcontext():
        for event in events:
            if event.jobs and not total:
                total = event.jobs["total"]
                bar.reset(task, total=sum(effort_of(rule) * n for rule, n in event.jobs.items()))
                bar.update(task, description=f"0/{total}")
            elif event.kind == "job_info":
                running[event.job] = event.rule
            elif event.kind == "job_finished":
                finished += 1
                rule = running.pop(event.job, "")
                bar.advance(task, effort_of(rule))
                left = _in_words(bar.tasks[0].time_remaining) if finished >= _FIRST_GUESS else ""
                bar.update(task, description=f"{finished}/{total}{left}")
                if not console.is_terminal:
                    console.print(f"[{finished}/{total}] {rule}{left}")
            bar.update(task, running=", ".join(dict.fromkeys(filter(effort_of, running.values()))))
            yield event


def _in_words(seconds: float | None) -> str:
    if not seconds:
        return ""
    if seconds < 90:
        return f", about {max(5 * round(seconds / 5), 5)} s left"
    if seconds < 90 * 60:
        return f", about {seconds / 60:.0f} min left"
    return f", about {seconds / 3600:.1f} h left"
