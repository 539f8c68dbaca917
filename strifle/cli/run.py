"""`strifle run`: check, run the workflow, and show the results."""

from collections.abc import Sequence
from pathlib import Path

from strifle.cli.databases import read_databases
from strifle.cli.display import console, show_notes
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.config import Config, load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.runner.catalog import STAGES, WORKFLOW, stage_of, stages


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
        if stage is not None and stage not in stages():
            raise InputError(f"There is no stage {stage!r}. {suggestion(stage, STAGES)}")
    config = load_config(path)
    if dry_run and (refresh or not all(entry.path.is_dir() for entry in config.databases)):
        console.print("The database would be read first. What runs then depends on what it holds.")
        return
    read_databases(config, refresh)
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    targets = _targets(config, until)
    command += [*targets, "--configfile", str(path.absolute())]
    if rerun and (rules := _used(config, rerun)):
        command += ["--forcerun", *rules]
    command += snakemake_args

    fits = "all" in targets or "density_ratio" in targets  # preparing needs few imports
    warm = fits and not (profile or snakemake_args or dry_run)
    with snakemake_environment(config.output, warm) as environment:
        # Imported only now, so that the other process warms up meanwhile.
        from strifle.cli.check import check_study
        from strifle.cli.dry_run import show_dry_run
        from strifle.cli.results import show_results
        from strifle.stages.report.report import publish_variants

        with collected_notes():  # the stages give the same notes again
            check_study(config)
        if dry_run:
            show_dry_run(command, config, environment)
            return
        seen = run_snakemake(command, config.output, environment)
    if snakemake_args and not seen.finished:
        console.print("".join(seen.lines), end="")  # such as the answer to --summary
        return
    if not seen.finished:
        console.print("Nothing to do: everything is up to date.")
    reported = not snakemake_args or any("(Rule: report)" in line for line in seen.lines)
    if "all" in targets and reported:
        show_results(config)
    else:
        show_notes(seen.notes)
        if until == "filter_snps":
            console.print(f"The variants: {publish_variants(config.output)}")
        console.print(f"Results are in {config.output}")


def _used(config: Config, stage: str) -> list[str]:
    return [rule for rule in stages()[stage] if stage_of(rule).wanted(config)]


def _targets(config: Config, until: str | None) -> list[str]:
    if until is None or until == "report":
        return ["all"]
    if until not in STAGES:
        return [until]
    names = list(STAGES)
    return [name for name in names[: names.index(until) + 1] if _used(config, name)]
