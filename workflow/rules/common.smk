import os
from pathlib import Path

from strifle.stages import launch, plan, user_files
from strifle.stages.launch import command
from strifle.stages.resources import resources

# What the jobs need. They run in the interpreter that runs Snakemake, so conda is optional.
ENVIRONMENT = str(plan.workflow_folder().parent / "environment.yml")
FORMATS = ["png", "pdf"]
RUN = "{params.command:q} {params.task:q} {log:q}"


def stage_file(name):
    return str(OUTPUT / "stages" / name)


def summary_file(name):
    return str(OUTPUT / "summary" / name)


def log_file(name):
    return str(OUTPUT / "logs" / f"{name}.log")


def user_file(path):
    """Snakemake joins rules by spelling, and a host workflow spells its own files relatively."""
    path = Path(path)
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def files_behind(reads):
    return [user_file(path) for path in user_files.files_behind(reads)]


def shown(name, category):
    """A file of summary/ that `snakemake --report` includes."""
    caption = plan.workflow_folder() / "report" / f"{Path(name).stem}.rst"
    return report(summary_file(name), caption=str(caption), category=category)


def literal(value):
    """Snakemake would read braces in a user's text as wildcards, unless a function returns it."""
    return lambda wildcards: value


def task(step):
    return literal(launch.task(step, plan.rule_settings(CONFIG, step)))


def reads(step, wildcards):
    return plan.user_reads(CONFIG, step, int(wildcards.get("part", 0)))


def watched(step):
    """The user's files behind a rule."""
    return lambda wildcards: files_behind(reads(step, wildcards))


def watching_task(step, stamp):
    """The task of a rule that reads the user's files, which also changes when they do."""
    return lambda wildcards: launch.task(
        step,
        plan.rule_settings(CONFIG, step),
        reads(step, wildcards),
        stage_file(stamp.format(**wildcards)),
    )
