# What joins a rule to its stage, the class in strifle/stages/ that does the work.
import os
import time
from pathlib import Path

from strifle.runner.catalog import WORKFLOW
from strifle.runner.tasks import Task
from strifle.store.output_folder import close_to_others, restore_dates

STAGES = OUTPUT / "stages"
LOGS = OUTPUT / "logs"
# Stages write their files for summary/ here. The rule `report` then puts them all in place at once.
SUMMARY = STAGES / "summary"
CATEGORIES = {}  # of the files that `snakemake --report` includes
JOBS = {}  # each stage so far, with the values of its wildcards

restore_dates(OUTPUT)
close_to_others(OUTPUT)


def job(stage, settings=None, **wildcard_values):
    """A rule's params: the command that runs the stage, and a fingerprint of its settings, its code
    and the user's files. Snakemake reruns the rule when the fingerprint changes.

    `settings` gives those of the stage's settings that follow from the wildcards.
    """
    JOBS[stage] = wildcard_values
    task = Task(stage, CONFIG, OUTPUT, lambda: outputs_of(stage).get("stamp"), settings)
    return {"fingerprint": task.fingerprint, "command": task.command}


def outputs_of(stage):
    return getattr(rules, stage.rule).output


def if_wanted(stage, output):
    """That output of the stage's rule, or no file if the study has no use for the stage."""
    paths = expand(outputs_of(stage)[output], **JOBS[stage])
    return as_inputs(paths) if stage.wanted(CONFIG) else []


def as_inputs(outputs):
    """Plain paths. Snakemake cannot override a module's rule whose input names another rule, and
    `local` keeps a module's prefix from being added twice."""
    return [local(str(path)) for path in outputs]


def outputs_so_far(name):
    """The outputs of that name from every rule above that the study uses."""
    stages = (stage for stage in JOBS if name in outputs_of(stage).keys())
    return [path for stage in stages for path in if_wanted(stage, name)]


def made_so_far():
    """The outputs of every rule above that the study uses."""
    stages = (stage for stage in JOBS if stage.wanted(CONFIG))
    return [path for stage in stages for path in expand(outputs_of(stage), **JOBS[stage])]


def made_by_rules(stage):
    """Those of the user's files that the stage reads and some rule makes, such as a host
    workflow's. The others are no inputs: the fingerprint watches them by content, and not by date.
    """

    def made(wildcards):
        for path in stage.reads(CONFIG, **wildcards).paths:
            # Snakemake joins rules by spelling.
            spellings = [os.path.relpath(path), str(path)]
            for name in spellings if path.is_relative_to(Path.cwd()) else spellings[::-1]:
                if any(each.is_producer(name) for each in workflow.rules):
                    early = path.exists() and path.stat().st_mtime > time.time()
                    yield ancient(name) if early else name
                    break

    return lambda wildcards: list(made(wildcards))


def shown(name, category):
    """A file for summary/ that `snakemake --report` includes."""
    CATEGORIES[name] = category
    return str(SUMMARY / name)


def published(name):
    """A file of summary/ itself, which Snakemake leaves in place until the new one is there."""
    path = str(OUTPUT / "summary" / name)
    if name in CATEGORIES:
        caption = WORKFLOW / "report" / f"{Path(name).stem}.rst"
        path = report(path, caption=str(caption), category=CATEGORIES[name])
    # Snakemake keeps a copy at .snakemake/backups/PATH, from which such a path would climb out.
    return path if OUTPUT.parts[:2] == ("..", "..") else update(path)
