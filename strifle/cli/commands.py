"""The commands and their options. Each imports what it needs, so that --help is instant."""

from pathlib import Path
from typing import Annotated

import typer

from strifle import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The study's config file.")]
Cores = Annotated[
    int | None, typer.Option("--cores", "-c", min=1, help="Cores to use.  [default: all available]")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"strifle {__version__}")
        raise typer.Exit


@app.callback()
def strifle(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Disease risk models for under-represented populations, from EHR and biobank data."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path("demo"),
    cores: Cores = None,
) -> None:
    """Write a synthetic biobank and its config, and run it."""
    from strifle.cli.run import run_study
    from strifle.cli.starters import write_demo

    run_study(write_demo(folder), cores)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
) -> None:
    """Write a short config to edit."""
    from strifle.cli.starters import write_template

    write_template(folder)


@app.command()
def check(config: ConfigPath) -> None:
    """Check the config, the files, their IDs and the labels, without fitting anything."""
    from strifle.cli.check import show_check

    show_check(config)


@app.command()
def run(
    config: ConfigPath,
    snakemake_args: Annotated[
        list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE ARGS]", show_default=False)
    ] = None,
    cores: Cores = None,
    until: Annotated[
        str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")
    ] = None,
    rerun: Annotated[
        str | None, typer.Option(metavar="STAGE", help="Redo this stage and what depends on it.")
    ] = None,
    profile: Annotated[str | None, typer.Option(help="A Snakemake profile.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Say what would run, and run nothing.")
    ] = False,
) -> None:
    """Run whatever is missing or out of date.

    The stages are extract, filter_snps, transform, standardize, density_ratio, meta_learning,
    transfer_detection, outcome, baselines, evaluate and report.
    """
    from strifle.cli.run import run_study

    run_study(config, cores, until, rerun, profile, dry_run, snakemake_args or ())
