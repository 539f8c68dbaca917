"""`strifle run`: check, run the workflow, and show the results."""

from collections.abc import Sequence
from pathlib import Path

from strifle.cli.check import check_study
from strifle.cli.display import console
from strifle.cli.dry_run import show_dry_run
from strifle.cli.results import show_results
from strifle.cli.snakemake import run_snakemake, snakemake_command
from strifle.config import load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.stages.plan import STAGES, workflow_folder


def run_study(
    path: Path,
    cores: int | None,
    until: str | None = None,
    rerun: str | None = None,
    profile: str | None = None,
    dry_run: bool = False,
    snakemake_args: Sequence[str] = (),
) -> None:
    for stage in (until, rerun):
        if stage is not None and stage not in STAGES:
            raise InputError(f"There is no stage {stage!r}. {suggestion(stage, STAGES)}")
    config = load_config(path)
    with collected_notes():  # the stages give the same notes again
        check_study(config)

    stages = [name for name in STAGES if name != "evaluate" or config.evaluation.repeats]
    order = list(STAGES)
    targets = [name for name in stages if order.index(name) <= order.index(until or "report")]
    command = snakemake_command(workflow_folder() / "Snakefile", config.output, cores, profile)
    command += [*targets, "--configfile", str(path.absolute())]
    if rerun in stages:
        command += ["--forcerun", *STAGES[rerun]]
    command += snakemake_args
    if dry_run:
        show_dry_run(command, config)
        return

    seen = run_snakemake(command, config.output)
    if snakemake_args and not seen.finished:
        console.print("".join(seen.lines), end="")  # such as the answer to --summary
        return
    if not seen.finished:
        console.print("Nothing to do: everything is up to date.")
    reported = not snakemake_args or any("(Rule: report)" in line for line in seen.lines)
    if "report" in targets and reported:
        show_results(config)
    else:
        console.print(f"Results are in {config.output}")
