"""`strifle run`: check, run the workflow, and show the results."""

from collections.abc import Sequence
from pathlib import Path

from strifle.cli.databases import read_databases
from strifle.cli.display import console, show_notes
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.config import load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.runner.catalog import STAGES, WORKFLOW, stage_modules
from strifle.runner.logs import NOTE_HEADING
from strifle.runner.snapshots import are_current


def run_study(
    path: Path,
    cores: int | None,
    until: str | None = None,
    rerun: str | None = None,
    profile: str | None = None,
    dry_run: bool = False,
    snakemake_args: Sequence[str] = (),
    refresh: bool = False,
) -> None:
    for stage in (until, rerun):
        if stage is not None and stage not in (*STAGES, *stage_modules()):
            raise InputError(f"There is no stage {stage!r}. {suggestion(stage, STAGES)}")
    config = load_config(path)
    if dry_run and (refresh or not are_current(config)):
        console.print("The database would be read first, or its snapshot cut down to the study.")
        return
    read_databases(config, refresh)
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    targets = _targets(until)
    command += [*targets, "--configfile", str(path.absolute())]
    if rerun:
        command += ["--forcerun", rerun]
    command += snakemake_args

    fits = "all" in targets or "density_ratio" in targets
    warm = not (profile or snakemake_args or dry_run)
    with snakemake_environment(config.output, warm, fits) as environment:
        # Imported only now, so that the other process warms up meanwhile.
        from strifle.cli.dry_run import show_dry_run
        from strifle.cli.results import show_results
        from strifle.cli.several import check_run, show_overview
        from strifle.stages.publish.report import publish_variants

        with collected_notes():  # the stages give the same notes again
            check_run(config)
        if dry_run:
            show_dry_run(command, config.output, environment)
            return
        run = run_snakemake(command, config.output, environment)
    ran = {job.rule for job in run.of_kind("job_info")} if run.of_kind("job_finished") else set()
    if snakemake_args and not ran:
        console.print(run.printed, end="")  # such as the answer to --summary
        return
    if not ran:
        console.print("Nothing to do: everything is up to date.")
    reported = not snakemake_args or "report" in ran
    if "all" in targets and reported:
        (show_overview if config.has_overview else show_results)(config)
    else:
        show_notes(run.headed(NOTE_HEADING))
        if until == "filter_snps" and not config.has_overview:
            console.print(f"The variants: {publish_variants(config.output)}")
        console.print(f"Results are in {config.output}")


def _targets(until: str | None) -> list[str]:
    if until is None or until == "report":
        return ["all"]
    return STAGES[: STAGES.index(until) + 1] if until in STAGES else [until]
