"""`strifle review`: draw the next charts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from strifle.cli.check import check_study
from strifle.cli.databases import read_databases
from strifle.cli.display import console, show_notes, show_table
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.cohort.participants import HORIZON, INDEX
from strifle.config import Config, load_config
from strifle.errors import InputError, collected_notes
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import ID, PROBABILITY, ROUND, round_columns
from strifle.report.tables import write_tsv
from strifle.review.design import unreviewed
from strifle.review.sampling import COMMENT, MORE_CHARTS, Plan, next_round
from strifle.runner.catalog import WORKFLOW
from strifle.store.files import Files, staged_privately
from strifle.store.output_folder import is_among_results


def draw_charts(
    path: Path,
    charts: int,
    output: Path,
    cores: int | None,
    profile: str | None,
    snakemake_args: Sequence[str],
) -> None:
    config = load_config(path)
    _require_place(config, output)
    read_databases(config)
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    command += ["plan_review", "--configfile", str(path.absolute()), *snakemake_args]
    with snakemake_environment(config.output, not (profile or snakemake_args)) as environment:
        with collected_notes():
            people = check_study(config, to_fit=False).cohort.people
        _require_unreviewed(config, people, charts)
        run_snakemake(command, config.output, environment)

    folder = config.output / "stages" / "review"
    files = Files(plan=[folder / "plan.parquet"], notes=[folder / "plan.json"])
    people, outcome = files.read_table("plan"), config.outcome
    _require_unreviewed(config, people, charts)  # by now the events have said who is eligible
    table, plan = next_round(people, outcome.family, charts, config.seed, outcome.name)
    if config.timeline:
        first = table[ID].replace_strict(people["id"], people[INDEX]).alias(INDEX)
        table.insert_column(1, first)
        table.insert_column(2, first.dt.offset_by(f"{config.timeline.horizon}d").alias(HORIZON))
    output.parent.mkdir(parents=True, exist_ok=True)
    with staged_privately({"charts": [output]}) as partial:
        write_tsv(table, partial.one("charts"), separator=",")

    show_notes([*files.read_json("notes"), *_unlisted_rounds(config, output)])
    _show_forecast(plan)
    console.print(
        f"Drew {charts:,} charts, as round {table[ROUND][0]}: {output}\n"
        f"Fill in {config.outcome.name}, add the file to cohort.path as it is, and run again."
    )
    if config.timeline:
        console.print(f"A case is an onset from {INDEX} to {HORIZON}, both days included.")
    if outcome.ineligible:
        console.print(f"For someone who should not be in the study, write {outcome.ineligible[0]}.")


def _require_unreviewed(config: Config, people: pl.DataFrame, charts: int) -> None:
    left = int(unreviewed(people.filter(population=config.cohort.target)).sum())
    if charts > left:
        raise InputError(f"{config.cohort.target} has {left:,} unreviewed people. Ask for fewer.")


def _require_place(config: Config, output: Path) -> None:
    if output.exists():
        raise InputError(f"{output} exists, and may hold labels. Give --output another name.")
    if is_among_results(output, config.output):
        raise InputError(f"{output} is among the results, and would name people. Put it elsewhere.")
    if output.suffix.lower() != ".csv":
        raise InputError(f"{output} would be a CSV file. End its name with .csv.")
    if config.outcome.name.lower() in (ID, PROBABILITY, ROUND, COMMENT, INDEX, HORIZON):
        raise InputError(
            f"The file has its own column {config.outcome.name!r}. Rename the outcome."
        )


def _unlisted_rounds(config: Config, output: Path) -> Iterator[str]:
    """Two files of one round cannot both be used, which is best known before any chart is read."""
    known = {path.resolve() for path in (output, *(table.path for table in config.cohort.path))}
    for path in sorted(output.parent.glob("*.csv")):
        with suppress(InputError):
            if path.resolve() not in known and round_columns(PersonTable(path)):
                yield (
                    f"{path.name} is a round that cohort.path does not list, so this draw "
                    "ignored it. To use both, list it and draw again."
                )


def _show_forecast(plan: Plan) -> None:
    is_first = not plan.target.weights.any()
    counts = MORE_CHARTS if is_first else (0, *MORE_CHARTS)
    widths = [plan.half_width(count) for count in counts]
    header = ["more charts", f"narrower than {'with 50' if is_first else 'now'}"]
    rows = [[f"{n}", f"{1 - r / widths[0]:.0%}"] for n, r in zip(counts, widths, strict=True)]
    # Before any chart is read, the imputation is taken on trust, which would flatter the widths.
    if plan.target.binary and np.ptp(plan.risk) and not is_first:
        header.append("AUC to within")
        rows = [[*row, f"±{width:.3f}"] for row, width in zip(rows, widths, strict=True)]
    console.print("What to expect of the 95% intervals")
    show_table(header, rows)
