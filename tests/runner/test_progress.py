"""The progress that is shown, from the events of a real Snakemake."""

import os
import re
from unittest import mock

import pytest

from strifle.cli.display import console
from strifle.cli.snakemake import snakemake_command, with_progress
from strifle.runner.launch import Snakemake

SNAKEFILE = """
rule all:
    input: expand("{n}.txt", n=range(4)), "last.txt"
rule standardize:
    output: "{n,[0-9]}.txt"
    shell: "touch {output}"
rule evaluate_repeat:
    input: expand("{n}.txt", n=range(4))
    output: "last.txt"
    shell: "touch {output}"
"""


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    folder = tmp_path_factory.mktemp("progress")
    (folder / "Snakefile").write_text(SNAKEFILE)
    command = snakemake_command(folder / "Snakefile", folder, 1, None)
    with (folder / "log").open("w") as log, Snakemake(command, os.environ, log) as process:
        return list(process.events())


def shown(events, seconds_a_job):
    """The lines for a log, if each job takes that long."""
    now = 0

    def timed():
        nonlocal now
        for event in events:
            now += seconds_a_job * (event.kind == "job_finished")
            yield event

    with (
        mock.patch.object(console, "get_time", side_effect=lambda: now),
        console.capture() as printed,
    ):
        assert list(with_progress(timed())) == events
    return printed.get().splitlines()


@pytest.mark.xdist_group("progress")
def test_each_job_gets_a_line_with_its_rule(events):
    rules = ["standardize"] * 4 + ["evaluate_repeat", "all"]
    found = [re.match(r"\[(\d)/6\] (\w+)", line).groups() for line in shown(events, 1)]
    assert found == [(str(number), rule) for number, rule in enumerate(rules, 1)]


@pytest.mark.xdist_group("progress")
@pytest.mark.parametrize(("seconds", "words"), [(5, "60 s"), (50, "10 min"), (750, "2.5 h")])
def test_the_time_left_weighs_the_jobs_to_come_by_their_effort(events, seconds, words):
    """A repeat of the evaluation takes as long as 12 of the others."""
    lines = shown(events, seconds)
    assert ["left" in line for line in lines] == [False, False, True, True, False, False]
    assert lines[3].endswith(f"about {words} left")
