"""Running Snakemake, with a progress bar in place of its log."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import typer

from strifle.cli.display import console, show_error
from strifle.cli.progress import showing_progress
from strifle.limits import available_cores
from strifle.runner.catalog import WORKFLOW
from strifle.runner.environment import cache_settings
from strifle.runner.launch import SNAKEMAKE, supervised
from strifle.runner.logs import (
    DISK_FULL,
    ERROR_HEADING,
    NOTE_HEADING,
    errors_in,
    is_disk_full,
    is_unfinished,
)
from strifle.runner.warm import warm_process
from strifle.store.output_folder import finished_cleanly, run_lock

_LAST_LINES = 12


def snakemake_command(
    snakefile: Path, output: Path, cores: int | None, profile: str | None
) -> list[str]:
    command = [*SNAKEMAKE, "--nocolor", "--snakefile", str(snakefile), "--directory", str(output)]
    if profile:
        folders = (Path(profile).absolute(), WORKFLOW / "profiles" / profile)
        command += ["--profile", str(next(filter(Path.is_dir, folders), profile))]
    else:
        command += ["--scheduler", "greedy"]  # the default starts a solver for each choice
    if cores or not profile:
        command += ["--cores", str(cores or available_cores())]
    # An empty --config overrules a profile's, which would make this another study.
    return [*command, "--config", "--rerun-incomplete"]


def snakemake_environment(output: Path, warm: bool) -> AbstractContextManager[dict[str, str]]:
    """`warm` says that the jobs are many and run here. Snakemake's options may send them away."""
    environment = {**os.environ, **cache_settings(output / ".cache")}
    return warm_process(environment) if warm else nullcontext(environment)


@dataclass
class Seen:
    lines: list[str] = field(default_factory=list)
    failed_logs: list[str] = field(default_factory=list)
    finished: int = 0

    def headed(self, heading: str) -> list[str]:
        """What the workflow itself has said under that heading."""
        said = (line.removeprefix(heading) for line in self.lines if line.startswith(heading))
        return list(dict.fromkeys(line.strip() for line in said))

    @property
    def notes(self) -> list[str]:
        return self.headed(NOTE_HEADING)


def run_snakemake(command: Sequence[str], output: Path, environment: Mapping[str, str]) -> Seen:
    """On failure, show the cause and exit."""
    log = output / "logs" / "snakemake.log"
    with run_lock(output) as lock:
        log.parent.mkdir(exist_ok=True)
        with (
            log.open("a", encoding="utf-8", buffering=1) as record,
            supervised(command, environment, lock, _say_stopping) as process,
        ):
            seen = _follow(line for line in process.lines() if record.write(line))
        if process.stopped_by:
            console.print("Stopped. Run it again to carry on: finished steps are kept.")
            raise typer.Exit(128 + process.stopped_by)
        if process.returncode >= 0:  # otherwise a signal ended it
            finished_cleanly(lock)
    if process.returncode:
        _explain(seen, output, log)
        raise typer.Exit(1)
    return seen


def _say_stopping() -> None:
    console.print("Stopping, and cancelling any submitted jobs.")


def _explain(seen: Seen, output: Path, log: Path) -> None:
    text = "".join(seen.lines)
    messages = errors_in([output / path for path in seen.failed_logs])
    messages = messages or seen.headed(ERROR_HEADING)
    if DISK_FULL in text or is_disk_full(text):
        messages = [DISK_FULL]
    elif "LockException" in text:
        messages = [
            f"{output} is locked. If no other run is using it, add `-- --unlock` to this command "
            "once, then run it again."
        ]
    elif seen.failed_logs and not messages:
        # When a group fails, Snakemake lists all its jobs.
        stopped = [path for path in seen.failed_logs if is_unfinished(output / path)]
        step = (stopped or seen.failed_logs)[-1].removeprefix("logs/").removesuffix(".log")
        messages = [f"{step} was stopped, perhaps for lack of memory or time. See {log}."]
    elif not messages:
        console.print("".join(seen.lines[-_LAST_LINES:]), end="")
        messages = [f"Snakemake stopped. Its whole log is {log}."]
    for message in messages:
        show_error(message)


def _follow(lines: Iterable[str]) -> Seen:
    seen = Seen()
    with showing_progress() as show:
        for line in lines:
            seen.lines.append(line)
            seen.finished += show(line)
            if match := re.match(r"\s+log: (.+?\.log)\b.*check log file", line):
                seen.failed_logs.append(match[1])
    return seen
