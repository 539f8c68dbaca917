# What joins a rule to its stage, the class in strifle/stages/ that does the work.
import itertools
import os
import sys
import time
from pathlib import Path

from strifle.runner.catalog import WORKFLOW
from strifle.runner.stage import ReadsTables
from strifle.runner.tasks import Task
from strifle.runner.user_files import user_files
from strifle.store.output_folder import DATABASES_READ, close_to_others, restore_dates

STAGES = OUTPUT / "stages"
LOGS = OUTPUT / "logs"
SNAPSHOTS_TAKEN = OUTPUT / DATABASES_READ
# Under an overview, each study has its own part of these. Its wildcard is DISEASE/TARGET.
OWN = "studies/{study}" if HAS_OVERVIEW else ""
STUDY = STAGES / OWN
STUDY_LOGS = LOGS / OWN
# Stages write their files for summary/ here. The rule `report` then puts them all in place at once.
SUMMARY = STAGES / "summary" / OWN
CATEGORIES = {}  # of the files that `snakemake --report` includes
JOBS = {}  # the task of each stage so far

restore_dates(OUTPUT)
close_to_others(OUTPUT)


wildcard_constraints:
    study="[^/]+/[^/]+",


def config_of(wildcards):
    return STUDIES.get(wildcards.get("study"), CONFIG)


def of_study(setting):
    """A setting that differs between the studies, from a function of each one's config."""
    return lambda wildcards: setting(config_of(wildcards))


TARGET = of_study(lambda config: config.cohort.target)


def job(stage, part_of=None, wanted=True, reads=(), each={}, **settings):
    """A rule's params. Snakemake reruns it when its settings, the code or the user's files change.

    `part_of` is the stage of docs/stages.md that holds it, and `wanted` says whether this study has
    any use for it. It `reads` those kinds of the user's files, and `each` gives its other wildcards'
    values, or is a function of the study's config that does.
    """

    def stamp():
        return outputs_of(stage)["stamp"]

    part_of = part_of or stage.rule
    task = Task(stage, config_of, OUTPUT, part_of, wanted, reads, settings, stamp, each)
    JOBS[stage] = task
    return {
        "tracked": task.tracked,
        # Snakemake does not track a param that takes the job's files, so these may move.
        "python": lambda wildcards, output: [sys.executable, "-P"],
        "task": task.written,
    }


def outputs_of(stage):
    return getattr(rules, stage.rule).output


def of_each_job(stage, outputs, study=None):
    """With no `study`, its wildcard stays in the paths."""
    each = JOBS[stage].each
    each = each(STUDIES.get(study, CONFIG)) if callable(each) else each
    paths = expand(outputs, zip if each else itertools.product, **each, allow_missing=True)
    return [path.replace("{study}", study or "{study}") for path in paths]


def if_wanted(stage, output, study=None):
    """That output of the stage's rule, or no file if the study has no use for the stage."""
    paths = of_each_job(stage, outputs_of(stage)[output], study)
    return as_inputs(paths) if JOBS[stage].wanted else []


def of_own_study(stage, output):
    """As `if_wanted`, where the studies have different numbers of jobs."""
    return lambda wildcards: if_wanted(stage, output, wildcards.get("study"))


def of_all_studies(stage, outputs):
    """Of every job of the stage that the run has."""
    studies = (STUDIES or [None]) if JOBS[stage].wanted else []
    paths = dict.fromkeys(path for study in studies for path in of_each_job(stage, outputs, study))
    return [path for path in paths if "{study}" not in path]


def as_inputs(outputs):
    """Plain paths. Snakemake cannot override a module's rule whose input names another rule, and
    `local` keeps a module's prefix from being added twice."""
    return [local(str(path)) for path in outputs]


def outputs_so_far(name, only_own=False):
    """The outputs of that name from every rule above that the study uses."""
    stages = [stage for stage in JOBS if name in outputs_of(stage).keys()]
    if only_own and HAS_OVERVIEW:
        stages = [stage for stage in stages if "{study}" in outputs_of(stage)[name]]
    return lambda wildcards: [
        path for stage in stages for path in if_wanted(stage, name, wildcards.get("study"))
    ]


def each_study(stage, name):
    return as_inputs(of_all_studies(stage, outputs_of(stage)[name]))


def shared_so_far(name):
    """The outputs of that name from the rules that are no one study's."""
    stages = (stage for stage in JOBS if name in outputs_of(stage).keys())
    paths = (path for stage in stages for path in if_wanted(stage, name))
    return [path for path in paths if "{study}" not in path]


def made_so_far():
    """The outputs of every rule above that the run uses."""
    return [path for stage in JOBS for path in of_all_studies(stage, outputs_of(stage))]


def made_by_rules(stage):
    """Those of the user's files that the stage reads and some rule makes, such as a host
    workflow's. The others are no inputs: the params watch them by content, and not by date.
    """

    def made(wildcards):
        kinds = [*JOBS[stage].reads]
        if issubclass(stage, ReadsTables):
            kinds += ["tables", "withdrawn"]
        paths = user_files(CONFIG, kinds, wildcards.get("part")).paths
        if any(path.parent == entry.path for path in paths for entry in CONFIG.databases):
            yield local(str(SNAPSHOTS_TAKEN))
        for path in paths:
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
