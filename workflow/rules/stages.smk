# The stages of docs/stages.md, as names that Snakemake's own options take.
import sys

from strifle.runner import catalog
from strifle.runner.logs import NOTE_HEADING
from strifle.runner.watching import require_current
from strifle.runner.whole_stages import WholeStages

WHOLE = WholeStages(
    workflow,
    lambda name: getattr(rules, name).rule.name if rules.has(name) else name,
    [stage.rule for stage in JOBS if stage.wanted(CONFIG)],
)

for stage_name, stage_rules in catalog.STAGES.items():
    if rules.has(stage_name):
        continue

    rule:
        """Stop after the stage of this name."""
        name:
            stage_name
        input:
            [
                if_wanted(stage, output)
                for stage in JOBS
                if stage.rule in stage_rules
                for output in outputs_of(stage).keys()
                if output != "stamp"
            ],


def execute_whole(execute):
    """Snakemake reads the workflow before it sees -R and --until, and has no hook between the two.
    Its `onsuccess` would not do either: a host has its own, and it is skipped if no job ran."""

    def wrapped(*arguments, **options):
        WHOLE.widen_options()
        execute(*arguments, **options)
        if workflow.dryrun:
            return
        try:
            require_current(CONFIG, WHOLE.outputs("stamp"))
        except InputError as error:
            raise WorkflowError(f"{ERROR_HEADING}{error}") from None
        for note in WHOLE.notes():
            print(f"{NOTE_HEADING}{note}", file=sys.stderr)

    return wrapped


if workflow.is_main_process:
    workflow.execute = execute_whole(workflow.execute)
