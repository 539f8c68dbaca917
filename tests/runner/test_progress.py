"""The time left, from Snakemake's log and a clock that the test moves."""

import pytest
from rich.console import Console

from strifle.cli.progress import Tracker


class Run:
    def __init__(self, **jobs):
        self.now, self.done, self.total = 0, 0, sum(jobs.values())
        self.tracker = Tracker(lambda: self.now)
        for rule, count in {**jobs, "total": self.total}.items():
            self.tracker.read(f"{rule}    {count}\n")

    def start(self, rule, job):
        self.tracker.read(f"localrule {rule}:\n")
        self.tracker.read(f"    jobid: {job}\n")

    def finish(self, rule, job):
        self.done += 1
        self.tracker.read(f"Finished jobid: {job} (Rule: {rule})\n")
        return self.tracker.read(f"{self.done} of {self.total} steps (50%) done\n")

    def rounds(self, rule, count, seconds, at_once=1):
        for _ in range(count):
            jobs = range(self.done, self.done + at_once)
            for job in jobs:
                self.start(rule, job)
            self.now += seconds
            for job in jobs:
                assert self.finish(rule, job) == rule


@pytest.mark.parametrize("at_once", [1, 2, 4])
def test_equal_jobs_are_foretold_exactly(at_once):
    run = Run(evaluate_repeat=20)
    run.rounds("evaluate_repeat", 3, 30, at_once)
    assert run.tracker.seconds_left() == pytest.approx((20 / at_once - 3) * 30)


def test_there_is_no_guess_at_the_start_or_the_end():
    run = Run(evaluate_repeat=4)
    run.rounds("evaluate_repeat", 1, 30)
    assert run.tracker.time_left() == ""
    run.rounds("evaluate_repeat", 3, 30)
    assert run.tracker.time_left() == ""


def test_a_slow_rule_that_is_still_to_come_counts_for_more():
    def left(rule):
        run = Run(standardize=3, **{rule: 1})
        run.rounds("standardize", 3, 2)
        return run.tracker.seconds_left()

    assert left("evaluate_repeat") > 5 * left("density_ratio") > left("all") == 0


def test_a_running_job_counts_down_and_a_late_one_never_reaches_zero():
    run = Run(evaluate_repeat=4)
    run.rounds("evaluate_repeat", 3, 100)
    run.start("evaluate_repeat", 3)
    run.now += 60
    assert run.tracker.seconds_left() == pytest.approx(40)
    run.now += 600
    assert run.tracker.seconds_left() > 0


@pytest.mark.parametrize(
    ("seconds", "words"), [(1, "5 s"), (42, "40 s"), (600, "10 min"), (9000, "2.5 h")]
)
def test_the_bar_gives_the_count_the_time_and_the_running_rule(seconds, words):
    run, console = Run(evaluate_repeat=4), Console(width=80, record=True)
    run.rounds("evaluate_repeat", 3, seconds)
    run.start("evaluate_repeat", 3)
    console.print(run.tracker)
    assert console.export_text().split()[1:] == f"3/4 about {words} left evaluate_repeat".split()
