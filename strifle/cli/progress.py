"""How far a run has got, and how long is left."""

import math
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

from rich.progress import BarColumn, Progress, TextColumn

from strifle.cli.display import console
from strifle.runner.catalog import effort_of
from strifle.runner.events import Event

_FIRST_GUESS = 3  # jobs must have finished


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
