from pathlib import Path

from strifle.stages import plan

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


def literal(value):
    """Snakemake would read braces in a user's text as wildcards, unless a function returns it."""
    return lambda wildcards: value


def task(rule):
    return literal(plan.task(rule, plan.rule_settings(CONFIG, rule)))
