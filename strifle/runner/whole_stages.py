"""Making Snakemake take a stage's name for all of the stage's rules."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from strifle.runner.catalog import STAGES
from strifle.runner.tasks import Task


@dataclass
class WholeStages:
    workflow: Any
    spelled: Callable[[str], str]  # a rule's name in this workflow, whose host may add a prefix
    tasks: Collection[Task]
    files: Mapping[str, list[str]]  # the outputs of all the jobs of each rule

    def widen_options(self) -> None:
        """The targets, and those of --forcerun, --force, --until and --omit-from."""
        given = self.workflow.dag_settings
        # A rule with wildcards cannot be a target, so its files stand for it.
        wild = {rule.name for rule in self.workflow.rules if rule.has_wildcards()} & {*self.files}
        stages = {self.spelled(name) for name in STAGES}
        unused = {name for name in stages if not self._rules_of([name])}
        unused |= {self.spelled(task.stage.rule) for task in self.tasks if not task.wanted}
        targeted = self._rules_of(given.targets)
        forced = self._rules_of(given.forcerun) | (targeted if given.forcetargets else set())
        targets = ({*given.targets} - (unused & stages) or {*given.targets}) | targeted
        files = {path for rule in targets & wild for path in self.files[rule]}
        self.workflow.dag_settings = replace(
            given,
            targets=targets - wild | files,
            forcerun={*given.forcerun} - stages - unused | forced,
            until=set(map(self._end_of, given.until)),
            omit_from={*given.omit_from, *self._rules_of(given.omit_from)},
        )

    @property
    def _used(self) -> dict[str, str]:
        """The stage of each rule that the study uses, in the rules' order."""
        used = (task for task in self.tasks if task.wanted)
        return {self.spelled(task.stage.rule): self.spelled(task.part_of) for task in used}

    def _rules_of(self, stages: Collection[str]) -> set[str]:
        return {rule for rule, stage in self._used.items() if stage in stages}

    def _end_of(self, name: str) -> str:
        """Snakemake stalls if --until has two rules of which one needs the other."""
        own = [rule for rule, stage in self._used.items() if stage == name]
        return own[-1] if name in own else name

    def notes(self) -> list[str]:
        notes = (note for path in self.outputs("notes") for note in json.loads(path.read_bytes()))
        return list(dict.fromkeys(notes))

    def outputs(self, name: str) -> list[Path]:
        """Of that name, from the jobs that the targets rest on, whenever they ran."""
        order = list(self._used)
        jobs = [job for job in self.workflow.dag.jobs if job.rule.name in order]
        jobs.sort(key=lambda job: order.index(job.rule.name))
        paths = [Path(job.output.get(name)) for job in jobs if job.output.get(name)]
        return [path for path in paths if path.exists()]
