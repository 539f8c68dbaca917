"""`strifle run -n`: what would run, and why, in a line for each step."""

import json
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from strifle.cli.display import console, show_table
from strifle.errors import InputError
from strifle.runner import launch
from strifle.runner.catalog import STAGES, stage_modules
from strifle.runner.events import Event
from strifle.runner.logs import task_in

_BUNDLES = ("fit", "thresholds", "counting", "config", "sections", "search", "preparation")
_REASONS = {
    "Forced execution": "asked for, or left unfinished",
    "updated by another job": "an earlier step will run",
    "Updated input files": "an earlier step has run since",
    "Missing output": "an output is missing",
}


def show_dry_run(command: Sequence[str], output: Path, environment: Mapping[str, str]) -> None:
    with TemporaryFile("w+") as log:
        with launch.Snakemake([*command, "--dry-run"], environment, log) as process:
            events = list(process.events())
        if process.returncode:
            log.seek(0)
            raise InputError(f"Snakemake could not plan the run:\n{log.read().strip()}")
    jobs = [one for one in events if one.kind == "job_info" and one.rule in stage_modules()]
    rows = Counter(_row(job, output) for job in jobs)
    if not rows:
        console.print("Nothing to do: everything is up to date.")
        return
    table = [[*row, str(count)] for row, count in rows.items()]
    table.sort(key=lambda row: STAGES.index(row[0]) if row[0] in STAGES else len(STAGES))
    show_table(["stage", "step", "why it would run", "jobs"], table, text_columns=3)


def _row(job: Event, output: Path) -> tuple[str, str, str]:
    name = next(word for word in shlex.split(job.command) if word.startswith(".tasks/"))
    task = json.loads((output / name).read_bytes())
    return task["part_of"], job.rule, _why(task_in(output / job.logs[0]), task["tracked"], job)


def _why(last: dict[str, Any], now: dict[str, Any], job: Event) -> str:
    if not last:
        return "not run yet"
    if last["code"] != now["code"]:
        return "strifle's code changed"
    changed = list(_differences(last["settings"], now["settings"]))
    if changed:
        return f"changed: {', '.join(changed)}"
    if last["files"] != now["files"]:
        return "an input file changed"
    if last["tables"] != now["tables"]:
        return "what it takes from the cohort changed"
    said = (words for reason, words in _REASONS.items() if reason in job.reason)
    return next(said, "its inputs changed")


def _differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in dict.fromkeys([*new, *old]):
        before, now = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(now, dict):
            prefix = "" if key in _BUNDLES else f"{key}."
            yield from (prefix + name for name in _differences(before, now))
        elif before != now:
            yield key
