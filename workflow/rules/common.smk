import os
from pathlib import Path

from snakemake.exceptions import WorkflowError

from strifle.config import config_from
from strifle.errors import InputError
from strifle.stages import plan

if not config:
    raise WorkflowError("Give a config with --configfile. `strifle init` writes one.")
try:
    CONFIG = config_from(
        config, Path(workflow.configfiles[-1] if workflow.configfiles else "config")
    )
except InputError as error:
    raise WorkflowError(str(error)) from None

# What the jobs need. They run in the interpreter that runs Snakemake, so conda is optional.
ENVIRONMENT = str(plan.workflow_folder().parent / "environment.yml")
RUN = "{params.command:q} {params.task:q} {log:q}"


def stage_file(name):
    return str(OUTPUT / "stages" / name)


def summary_file(name):
    return str(OUTPUT / "summary" / name)


def log_file(name):
    return str(OUTPUT / "logs" / f"{name}.log")


def literal(value):
    """Snakemake would read braces in a user's text as wildcards, unless a function returns it."""
    return lambda wildcards: value


def task(rule):
    return literal(plan.task(rule, plan.rule_settings(CONFIG, rule)))
