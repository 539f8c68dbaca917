"""How far a run has got and how long is left, read from Snakemake's log as it is written."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import fmean

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from strifle.cli.display import console
from strifle.runner.catalog import effort_of

_FIRST_GUESS = 3  # jobs must have finished


class Tracker:
    """A rule's jobs are expected to take as long as its finished ones did.

    A rule with none finished goes by its usual effort, at the pace of the jobs so far.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._rule, self._at_once = clock, "", 1
        self._unfinished: Counter[str] = Counter()
        self._running: dict[str, tuple[str, float]] = {}
        self._seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.finished = self.total = 0

    def read(self, line: str) -> str | None:
        """Returns the rule whose job this line counts as done, if it does."""
        if match := re.match(r"(\w+) +(\d+)$", line):
            if match[1] == "total":
                self.total = int(match[2])
            elif not self.total:  # the table is printed again at times
                self._unfinished[match[1]] = int(match[2])
        elif match := re.match(r" *(?:local)?rule (\w+):", line):
            self._rule = match[1]
        elif match := re.match(r" +jobid: (\d+)", line):
            self._running[match[1]] = self._rule, self._clock()
            self._at_once = max(self._at_once, len(self.running))
        elif match := re.match(r"Finished jobid: (\d+) \(Rule: (\w+)\)", line):
            self._rule = match[2]
            self._unfinished[self._rule] -= 1
            if job := self._running.pop(match[1], None):
                self._seconds[self._rule].append(self._clock() - job[1])
        elif match := re.match(r"(\d+) of (\d+) steps", line):
            self.finished, self.total = int(match[1]), int(match[2])
            return self._rule
        return None

    @property
    def running(self) -> list[str]:
        return [rule for rule, _ in list(self._running.values()) if effort_of(rule)]

    def seconds_left(self) -> float | None:
        # Copies, since the bar is drawn by another thread.
        seconds, waiting = dict(self._seconds), self._unfinished.copy()
        efforts = [effort_of(rule) for rule, own in seconds.items() for _ in own]
        if sum(map(bool, efforts)) < _FIRST_GUESS or self.finished == self.total:
            return None
        pace = sum(map(sum, seconds.values())) / sum(efforts)

        def expected(rule: str) -> float:
            return fmean(seconds[rule]) if seconds.get(rule) else pace * effort_of(rule)

        left = []
        for rule, started in list(self._running.values()):
            waiting[rule] -= 1
            spent = self._clock() - started
            left.append(max(expected(rule) - spent, spent / 5))  # a late job is not yet done
        left += map(expected, waiting.elements())
        return max([sum(left) / self._at_once, *left])

    def time_left(self) -> str:
        seconds = self.seconds_left()
        if seconds is None:
            return ""
        if seconds < 90:
            return f"about {max(5 * round(seconds / 5), 5)} s left"
        if seconds < 90 * 60:
            return f"about {seconds / 60:.0f} min left"
        return f"about {seconds / 3600:.1f} h left"

    def __rich__(self) -> Table:
        row = Table.grid(padding=(0, 2))
        row.add_row(
            ProgressBar(self.total or None, self.finished, width=24),
            Text(f"{self.finished}/{self.total}" if self.total else "planning", no_wrap=True),
            Text(self.time_left(), no_wrap=True),
            Text(", ".join(dict.fromkeys(self.running)), style="dim"),
        )
        return row


@contextmanager
def showing_progress() -> Iterator[Callable[[str], bool]]:
    """Gives a reader of lines, which says whether one ends a job.

    A terminal gets a bar, and a log a plain line for each job.
    """
    tracker = Tracker()

    def show(line: str) -> bool:
        if (rule := tracker.read(line)) and not console.is_terminal:
            done = f"[{tracker.finished}/{tracker.total}] {rule}"
            console.print(", ".join(filter(None, [done, tracker.time_left()])))
        return rule is not None

    if console.is_terminal:
        with Live(tracker, console=console, transient=True):
            yield show
    else:
        yield show
