# The stages of docs/stages.md, as names that Snakemake's own options take.
from dataclasses import replace

from snakemake.logging import logger

from strifle.runner import catalog
from strifle.runner.logs import NOTE_HEADING
from strifle.runner.snapshots import are_current, remove_unused
from strifle.runner.watching import require_current
from strifle.runner.whole_stages import WholeStages

for stage_name in catalog.STAGES:
    if rules.has(stage_name):
        continue

    rule:
        """Stop after the stage of this name."""
        name:
            stage_name
        input:
            [
                each_study(task.stage, output)
                for task in JOBS.values()
                if task.part_of == stage_name
                for output in outputs_of(task.stage).keys()
                if output != "stamp"
            ],


# The rules' names in this workflow, whose host may add a prefix. They are taken now, since a host
# that overrides a rule reads these files again, and `rules` then forgets the others' prefix.
NAMES_HERE = [*catalog.STAGES, *(stage.rule for stage in JOBS), "read_databases"]
SPELLED = {name: getattr(rules, name).rule.name for name in NAMES_HERE}
FILES_OF = {SPELLED[stage.rule]: of_all_studies(stage, outputs_of(stage)) for stage in JOBS}
WHOLE = WholeStages(workflow, lambda name: SPELLED.get(name, name), JOBS.values(), FILES_OF)


def execute_whole(execute):
    """Snakemake reads the workflow before it sees -R and --until, and has no hook between the two.
    Its `onsuccess` would not do either: a host has its own, and it is skipped if no job ran."""

    def wrapped(*arguments, **options):
        WHOLE.widen_options()
        if not are_current(CONFIG):
            forced = {*workflow.dag_settings.forcerun, SPELLED["read_databases"]}
            workflow.dag_settings = replace(workflow.dag_settings, forcerun=forced)
        execute(*arguments, **options)
        if workflow.dryrun:
            return
        remove_unused(CONFIG)
        if not WHOLE.outputs("ready"):  # or else the reports' rules have looked
            with as_workflow_error():
                require_current(CONFIG, WHOLE.outputs("stamp"), STUDIES)
        for note in WHOLE.notes():
            logger.warning(f"{NOTE_HEADING}{note}")

    return wrapped


if workflow.is_main_process and workflow.is_rule(SPELLED["read_databases"]):
    workflow.execute = execute_whole(workflow.execute)
