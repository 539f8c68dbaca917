"""`strifle run`: check, run the workflow, and show the results."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from strifle.cli.databases import read_databases
from strifle.cli.display import console
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.config import load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.runner.catalog import WORKFLOW, stage_of, stages
from strifle.runner.warm import warm_process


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
            raise InputError(f"There is no stage {stage!r}. {suggestion(stage, stages())}")
    config = load_config(path)
    if dry_run and (refresh or not all(entry.path.is_dir() for entry in config.databases)):
        console.print("The database would be read first. What runs then depends on what it holds.")
        return
    read_databases(config, refresh)
    used = {k: [rule for rule in v if stage_of(rule).wanted(config)] for k, v in stages().items()}
    wanted = [name for name, rules in used.items() if rules]
    order = list(stages())
    targets = [name for name in wanted if order.index(name) <= order.index(until or "report")]
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    command += [*targets, "--configfile", str(path.absolute())]
    if rerun and used[rerun]:
        command += ["--forcerun", *used[rerun]]
    command += snakemake_args

    # Snakemake's own options may send the jobs elsewhere, and preparing needs few imports.
    here = not (profile or snakemake_args or dry_run)
    start = warm_process if here and "density_ratio" in targets else nullcontext
    with start(snakemake_environment(config.output)) as environment:
        # Imported only now, so that the other process warms up meanwhile.
        from strifle.cli.check import check_study
        from strifle.cli.dry_run import show_dry_run
        from strifle.cli.results import show_results

        with collected_notes():  # the stages give the same notes again
            check_study(config)
        if dry_run:
            show_dry_run(command, config)
            return
        seen = run_snakemake(command, config.output, environment)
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
