import os
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

from strifle.runner.catalog import WORKFLOW, stage_of
from strifle.runner.tasks import GROUP_WIDTH, Step

CAPS = {name: workflow.global_resources.get(name).value for name in ("mem_mb", "runtime")}
GROUPS = defaultdict(list)
NOTES = []


def job(
    name,
    output,
    input={},
    stage=None,
    each={},
    local=False,
    threads=1,
    group=None,
    told=None,
):
    """Declare the rule that runs the module strifle/stages/*/NAME.py.

    stage : the name by which `strifle run` stops at it or redoes it.
    each : the values of its wildcards that the study uses.
    local : it is too light to submit to a cluster.
    group : in a small study, it goes to a cluster as one job with the others of this name.
    told : gives those of its settings that follow from the wildcards.
    """
    step = Step(name, CONFIG, OUTPUT, output.get("stamp"), told)
    wanted = stage_of(name).wanted(CONFIG)
    if "notes" in output and wanted:
        NOTES.extend(expand(output["notes"], **each))
    group = group if group and SMALL and wanted else None
    members = GROUPS[group] if group else None
    if group:
        members += [name] * max([1, *map(len, each.values())])

    rule:
        name:
            name
        input:
            **input,
            made=lambda wildcards: made_by_rules(step.reads(wildcards)),
        output:
            **output,
        log:
            log_file(name, output),
        group:
            group
        localrule: local
        threads: threads
        resources:
            **step.resources(members, CAPS),
        params:
            task=step.fingerprint,
            command=step.command,
        shell:
            "{params.command:q} {threads} {log:q}"

    getattr(rules, name).rule.docstring = sys.modules[stage_of(name).__module__].__doc__


def if_wanted(name, key):
    """That rule's output, or no file if the study has no use for the rule."""
    return [getattr(rules, name).output[key]] if stage_of(name).wanted(CONFIG) else []


def log_file(name, output):
    wildcards = re.findall(r"\{\w+\}(?:-\{\w+\})?", str(next(iter(output.values()))))
    return f"{OUTPUT.joinpath('logs', name, *wildcards)}.log"


def made_by_rules(reads):
    """The user's files that some rule makes. The others are watched by content, and not by date."""
    made = []
    for path in reads.paths:
        # Snakemake joins rules by spelling.
        spellings = [os.path.relpath(path), str(path)]
        for name in spellings if path.is_relative_to(Path.cwd()) else spellings[::-1]:
            if any(each.is_producer(name) for each in workflow.rules):
                early = path.exists() and path.stat().st_mtime > time.time()
                made.append(ancient(name) if early else name)
                break
    return made


def stored(folder, *files, **names):
    """Files of stages/. One that is given no name goes by its stem."""
    names |= {Path(file).stem: file for file in files}
    return {key: str(OUTPUT / "stages" / folder / name) for key, name in names.items()}


def summary_file(name):
    return str(OUTPUT / "summary" / name)


def shown(name, category):
    """A file of summary/ that `snakemake --report` includes."""
    caption = WORKFLOW / "report" / f"{Path(name).stem}.rst"
    return report(summary_file(name), caption=str(caption), category=category)
