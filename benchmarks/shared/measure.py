"""Timing, watching memory and printing tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import psutil
from numpy.typing import ArrayLike

Result = TypeVar("Result")
STRIFLE = [sys.executable, "-m", "strifle"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the peak resident memory of all its processes together
    cpu: float  # seconds


def cost_of(*command: Any, **options: Any) -> Cost:
    started, peak, before = time.perf_counter(), 0, _children_cpu()
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - started, peak / 1e9, _children_cpu() - before)


def _children_cpu() -> float:
    return sum(os.times()[2:4])


def timed(work: Callable[[], Result], times: int = 1) -> tuple[float, Result]:
    """The median seconds, and the result."""
    seconds = []
    for _ in range(times):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def mean_and_error(values: ArrayLike, form: str = ".3f") -> str:
    values = np.asarray(values, dtype=float)
    return (
        f"{values.mean():{form}} ± {values.std(ddof=1) / np.sqrt(len(values)):{form.lstrip('+')}}"
    )


def show(rows: Sequence[dict[str, Any]]) -> None:
    """As a Markdown table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print("".join(f"| {' | '.join(map(str, line))} |\n" for line in lines), flush=True)
