"""AUC on real tasks, with 95 target labels, beside a lasso on all of the target's labels."""

from pathlib import Path

import polars as pl

from benchmarks.shared.draws import task_draw, tasks
from benchmarks.shared.held_out import compared, summary, trials
from benchmarks.shared.measure import show

DRAWS = 20
AGAINST = ["source only", "Stack", "all labels"]


def run(folder: Path) -> None:
    if not tasks():
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    found = trials(real_task, tasks(), DRAWS, folder)
    rows = [{"task": task, **summary(found.filter(cell=task), AGAINST)} for task in tasks()]
    means = found.group_by("seed").agg(pl.exclude("cell").mean()).with_columns(cell=None)
    show([*rows, {"task": "mean", **summary(means, AGAINST)}])


def real_task(task: str, seed: int) -> dict[str, float]:
    return compared(task_draw(task, seed))
