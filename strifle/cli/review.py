"""`strifle review`: draw the next charts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from strifle.cli.check import check_study
from strifle.cli.databases import read_databases
from strifle.cli.display import console, show_notes, show_table
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.cohort.participants import HORIZON, INDEX
from strifle.config import Config, load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import DISEASE, ID, PROBABILITY, ROUND, SKIP, round_columns
from strifle.report.tables import in_words, write_tsv
from strifle.review.design import unreviewed
from strifle.review.sampling import COMMENT, MORE_CHARTS, Plan, next_round
from strifle.review.together import round_for_all
from strifle.runner.catalog import WORKFLOW
from strifle.store.draws import earlier_draw, record_draw
from strifle.store.files import Files, staged_privately
from strifle.store.output_folder import is_among_results
from strifle.store.stopped import stopped_by
from strifle.study.studies import studies_of


@dataclass(frozen=True)
class Request:
    charts: int
    output: Path
    target: str | None = None
    diseases: Sequence[str] = ()
    is_redrawn: bool = False  # the earlier draw of this round is given up


def draw_charts(
    path: Path,
    request: Request,
    cores: int | None,
    profile: str | None,
    snakemake_args: Sequence[str],
) -> None:
    config = load_config(path)
    read_databases(config)
    studies = _chosen(config, request)
    for study in studies.values():
        _require_place(study, request.output)
    plans = [Path("stages", folder, "review/plan.parquet") for folder in studies]
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    command += [*map(str, plans), "--configfile", str(path.absolute()), *snakemake_args]
    with snakemake_environment(config.output, not (profile or snakemake_args)) as environment:
        for study in studies.values():
            with collected_notes():
                people = check_study(study, to_fit=False).cohort.people
            _require_unreviewed(study, people, request.charts)
        run_snakemake(command, config.output, environment)
    _draw(
        config,
        {config.output / plan: own for plan, own in zip(plans, studies.values(), strict=True)},
        request,
    )


def _chosen(config: Config, request: Request) -> dict[str, Config]:
    """The studies to draw for, by their folders in stages/."""
    studies = {f"studies/{key}": own for key, own in studies_of(config).items()}
    if not config.has_overview:
        studies = {"": config}
    if not studies:
        raise InputError("Charts are drawn for a model. List its disease under diseases.models.")
    targets = list(dict.fromkeys(own.cohort.target for own in studies.values()))
    target = request.target or (targets[0] if len(targets) == 1 else "")
    if target.casefold() not in map(str.casefold, targets):
        raise InputError(f"Say whose charts to draw, with --target. {suggestion(target, targets)}")
    studies = {k: v for k, v in studies.items() if v.cohort.target.casefold() == target.casefold()}
    known = {name.casefold(): key for key, own in studies.items() for name in own.names_of_disease}
    for name in request.diseases:
        if name.casefold() not in known:
            hint = suggestion(name, [own.short_name for own in studies.values()])
            raise InputError(f"--disease: {name!r} has no model here. {hint}")
    keys = [known[name.casefold()] for name in request.diseases] or studies
    return {key: studies[key] for key in keys}


def _draw(config: Config, studies: Mapping[Path, Config], request: Request) -> None:
    """`studies` has each one's config by the file of its plan."""
    planned = {}
    notes = []
    for path, study in studies.items():
        reason = stopped_by(path)
        if reason:
            raise InputError(f"{study.short_name}: {reason}")
        files = Files(plan=[path], notes=[path.with_suffix(".json")])
        planned[_label(study)] = files.read_table("plan")
        # By now the events have said who is eligible.
        _require_unreviewed(study, planned[_label(study)], request.charts)
        notes += files.read_json("notes")
    label, people = next(iter(planned.items()))
    if len(planned) > 1:
        table, widths = round_for_all(planned, request.charts, config.seed)
    else:
        table, plan = next_round(people, config.outcome.family, request.charts, config.seed, label)
    names = [study.names_of_disease[0] for study in studies.values()]
    if DISEASE not in map(str.lower, planned):  # which the labels' own column may be called
        table = table.with_columns(pl.lit("; ".join(names)).alias(DISEASE))
    if config.timeline:
        first = table[ID].replace_strict(people["id"], people[INDEX]).alias(INDEX)
        table.insert_column(1, first)
        table.insert_column(2, first.dt.offset_by(f"{config.timeline.horizon}d").alias(HORIZON))

    target = next(iter(studies.values())).cohort.target
    number = table[ROUND][0]
    earlier = earlier_draw(config.output, target, names, number)
    earlier = earlier or _unlisted_round(config, request.output, people["id"], names)
    if earlier and not request.is_redrawn:
        raise InputError(
            f"{earlier} is a round that cohort.path does not list, so this draw would ignore it, "
            "and the two could not both be used. Add it to cohort.path, even if it has no labels "
            "yet. If nobody will review it, add --redraw."
        )
    request.output.parent.mkdir(parents=True, exist_ok=True)
    with staged_privately({"charts": [request.output]}) as partial:
        write_tsv(table, partial.one("charts"), separator=",")
    record_draw(config.output, target, names, number, request.output.name)

    show_notes(dict.fromkeys(notes))
    if len(planned) > 1:
        rows = [[name, f"{max(ratio - 1, 0):.0%}"] for name, ratio in widths.items()]
        show_table(["disease", "interval, wider than with as many charts of its own"], rows)
    else:
        _show_forecast(plan)
    console.print(
        f"Drew {request.charts:,} charts, as round {number}: {request.output}\n"
        f"Fill in {in_words([*planned])}, add the file to cohort.path as it is, and run again."
    )
    if any((table[name] == SKIP).any() for name in planned):
        console.print(f"Leave the cells that say {SKIP}: that disease does not need that chart.")
    if config.timeline:
        console.print(f"A case is an onset from {INDEX} to {HORIZON}, both days included.")
    if config.outcome.ineligible:
        verdict = config.outcome.ineligible[0]
        console.print(f"For someone who should not be in the study, write {verdict}.")


def _label(study: Config) -> str:
    """The column that the reviewer fills in."""
    return study.outcome.column or (study.short_name if study.diseases else study.outcome.label)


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
    if _label(config).lower() in (ID, PROBABILITY, ROUND, COMMENT, INDEX, HORIZON):
        raise InputError(f"The file has its own column {_label(config)!r}. Rename the outcome.")


def _unlisted_round(config: Config, output: Path, ids: pl.Series, names: list[str]) -> str | None:
    """One beside the output, of these people and of one of these diseases or of none."""
    known = {path.resolve() for path in (output, *(table.path for table in config.cohort.path))}
    for path in sorted(output.parent.glob("*.csv")):
        with suppress(InputError):
            table = PersonTable(path)
            if path.resolve() in known or not round_columns(table) or not table.has(ID):
                continue
            cells = Cells(table.read([ID, *filter(table.has, [DISEASE])]), str(path))
            stated = cells.text(DISEASE).str.split("; ").explode() if table.has(DISEASE) else names
            if cells.text(ID).is_in(ids.implode()).any() and {*stated} & {*names}:
                return path.name
    return None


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
