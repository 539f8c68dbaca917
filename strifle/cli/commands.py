"""The commands and their options. Each imports what it needs, so that --help is instant."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from strifle import __version__
from strifle.errors import InputError
from strifle.runner.catalog import STAGES
from strifle.runner.environment import limit_threads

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


def _for_one_study(arguments: list[str] | None) -> list[str] | None:
    """Snakemake would merge a second config into the first, whose results would then be shown."""
    if arguments and not arguments[0].startswith("-"):
        raise InputError(
            f"{arguments[0]} is one argument too many. A command takes only one config, so give "
            "each study a command of its own. Snakemake's options go after --."
        )
    for argument in arguments or ():
        option = re.match(r"--config\w*|-[a-z]*C", argument)
        if option:
            raise InputError(
                f"{option[0]} would make Snakemake run another study than the one that is checked "
                "and shown. A command takes only one config, so put the settings in that."
            )
    return arguments


Profile = Annotated[str | None, typer.Option(help="slurm, or a Snakemake profile of your own.")]
SnakemakeArgs = Annotated[
    list[str] | None,
    typer.Argument(metavar="[-- SNAKEMAKE ARGS]", show_default=False, callback=_for_one_study),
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
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="Where to write.  [default: demo, or demo-nhanes]"),
    ] = None,
    data: Annotated[
        Literal["synthetic", "nhanes"], typer.Option(help="A made-up biobank, or a real survey.")
    ] = "synthetic",
    cores: Cores = None,
) -> None:
    """Write a demonstration study and its config, and run it."""
    from strifle.cli.demo import run_demo

    run_demo(folder or Path("demo" if data == "synthetic" else f"demo-{data}"), data, cores)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Tables of people, chart reviews, events, code lists or genotypes, in any order.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Write a short config to edit, or draft one from your files with each guess marked."""
    from strifle.cli.init import start_config

    start_config(folder, files or [])


@app.command()
def check(config: ConfigPath) -> None:
    """Check the config, the files, their IDs and the labels, without fitting anything."""
    from strifle.cli.show_check import show_check

    show_check(config)


@app.command(epilog=f"The stages are {', '.join(STAGES)}.")
def run(
    config: ConfigPath,
    snakemake_args: SnakemakeArgs = None,
    cores: Cores = None,
    until: Annotated[
        str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")
    ] = None,
    rerun: Annotated[
        str | None, typer.Option(metavar="STAGE", help="Redo this stage and what depends on it.")
    ] = None,
    profile: Profile = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Say what would run, and run nothing.")
    ] = False,
    refresh: Annotated[
        bool,
        typer.Option("--refresh", help="Read the databases again, in place of their snapshots."),
    ] = False,
) -> None:
    """Run whatever is missing or out of date."""
    from strifle.cli.run import run_study

    run_study(config, cores, until, rerun, profile, dry_run, snakemake_args or (), refresh)


@app.command()
def review(
    config: ConfigPath,
    charts: Annotated[int, typer.Option(metavar="N", min=1, help="How many to draw.")],
    output: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write them.")],
    snakemake_args: SnakemakeArgs = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose, if there are several targets.")
    ] = None,
    disease: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For which. Repeat it for more.  [default: all]"),
    ] = None,
    redraw: Annotated[
        bool, typer.Option("--redraw", help="Nobody will review this round's earlier draw.")
    ] = False,
    cores: Cores = None,
    profile: Profile = None,
) -> None:
    """Draw the charts to review next, with known probabilities that favour the informative."""
    from strifle.cli.review import Request, draw_charts

    request = Request(charts, output, target, disease or (), redraw)
    draw_charts(config, request, cores, profile, snakemake_args or ())


ModelPath = Annotated[Path, typer.Argument(metavar="MODEL.json", help="From summary/models/.")]
Genotypes = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Their genotypes. Repeat it, or quote a glob."),
]
IdColumn = Annotated[
    str | None, typer.Option("--id", help="The ID column.  [default: as in training]")
]
AgeAt = Annotated[
    datetime | None,
    typer.Option(formats=["%Y-%m-%d"], help="Take ages at this date from an OMOP table."),
]
Events = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SOURCE",
        help="For a model with a timeline: a file, a folder, an OMOP database's URL, or a YAML "
        "file with the section events. Repeat it for more.",
    ),
]
Schema = Annotated[str | None, typer.Option(metavar="NAME", help="That database's schema.")]
OmitUndated = Annotated[
    bool, typer.Option("--omit-undated", help="Leave out events that have no date.")
]


DateFormat = Annotated[
    str | None,
    typer.Option(
        metavar="LAYOUT", help="Such as %d/%m/%Y, if the dates in these files do not show it."
    ),
]


def _day(what: str) -> Any:
    return typer.Option(metavar="DATE|COLUMN", help=f"{what}: one date, or a cohort column.")


Index = Annotated[str | None, _day("The index date")]
Start = Annotated[str | None, _day("The first day of records, if not that of the events")]
Death = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Dates of death, if the events lack them.")
]


def _fact(metavar: str, what: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{what} Repeat it for more.")


Factor = Annotated[
    list[str] | None, _fact("COLUMN=NUMBER", "What takes a column to the units of the fit.")
]
Unknown = Annotated[list[str] | None, _fact("COLUMN=CODE", "A code that means unknown.")]
Unmeasured = Annotated[
    list[str] | None, _fact("NAME", "A column or variant that these people do not have.")
]
SameCoding = Annotated[
    list[str] | None,
    _fact("NAME", "A column or variant that is coded as in the fit, though it looks otherwise."),
]
OtherStrand = Annotated[
    list[str] | None, _fact("VARIANT", "An A/T or C/G site that is on the other strand.")
]
AbsentIsReference = Annotated[
    bool,
    typer.Option("--absent-is-reference", help="Sites that a sequencing VCF lacks are 0/0."),
]
WrongSexes = Annotated[
    bool, typer.Option("--wrong-sexes", help="The genotypes' sexes are wrong, but not their IDs.")
]


@app.command()
def score(
    model: ModelPath,
    output: Annotated[Path, typer.Option(metavar="SCORES.tsv", help="Where to write.")],
    cohort: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The people's IDs and covariates.")
    ] = None,
    genotypes: Genotypes = None,
    id_column: IdColumn = None,
    age_at: AgeAt = None,
    events: Events = None,
    schema: Schema = None,
    index: Index = None,
    start: Start = None,
    death: Death = None,
    date_format: DateFormat = None,
    omit_undated: OmitUndated = False,
    factor: Factor = None,
    unknown: Unknown = None,
    unmeasured: Unmeasured = None,
    same_coding: SameCoding = None,
    other_strand: OtherStrand = None,
    absent_is_reference: AbsentIsReference = False,
    wrong_sexes: WrongSexes = False,
    cores: Cores = None,
) -> None:
    """Apply a saved model to new people. It needs no surrogates."""
    arguments = locals()
    if cores:
        limit_threads(str(cores))
    from strifle.cli.score import write_scores
    from strifle.model.facts import Facts

    stated = {name: arguments[name] for name in Facts.model_fields}
    day = age_at and age_at.date()
    dates = {"events": events, "schema": schema, "index": index, "start": start, "death": death}
    dates |= {"date_format": date_format, "undated": "omit" if omit_undated else ""}
    write_scores(model, cohort, genotypes or [], output, id_column, day, dates, stated, cores)


def _codes(what: str) -> Any:
    return typer.Option(metavar="CODE", help=f"A code for {what}. Repeat it for more.")


@app.command()
def validate(
    model: ModelPath,
    cohort: Annotated[
        Path, typer.Option(metavar="TABLE", help="The people's IDs, covariates and labels.")
    ],
    outcome: Annotated[str, typer.Option(metavar="COLUMN", help="The labels. A blank is unread.")],
    output: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    genotypes: Genotypes = None,
    id_column: IdColumn = None,
    age_at: AgeAt = None,
    events: Events = None,
    schema: Schema = None,
    index: Index = None,
    start: Start = None,
    end: Annotated[str | None, _day("The end of follow-up, if not the records'")] = None,
    death: Death = None,
    date_format: DateFormat = None,
    omit_undated: OmitUndated = False,
    factor: Factor = None,
    unknown: Unknown = None,
    unmeasured: Unmeasured = None,
    same_coding: SameCoding = None,
    other_strand: OtherStrand = None,
    absent_is_reference: AbsentIsReference = False,
    wrong_sexes: WrongSexes = False,
    review_probability: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each label's inclusion probability.")
    ] = None,
    review_strata: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Or the strata of a random review.")
    ] = None,
    random_sample: Annotated[
        bool, typer.Option("--random-sample", help="The charts are a simple random sample.")
    ] = False,
    forms_finished: Annotated[
        bool, typer.Option("--forms-finished", help="Every chart that has a label was read.")
    ] = False,
    real_labels: Annotated[
        bool,
        typer.Option("--real-labels", help="No label is a code for unknown or in another unit."),
    ] = False,
    cases: Annotated[list[str] | None, _codes("a case, if not 1, yes or the like")] = None,
    controls: Annotated[list[str] | None, _codes("a control")] = None,
    missing: Annotated[list[str] | None, _codes("a chart that was not reviewed")] = None,
    ineligible: Annotated[list[str] | None, _codes("someone who is to be left out")] = None,
    subgroup: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Measure within its levels too. Repeat it for more."),
    ] = None,
    min_count: Annotated[int, typer.Option(min=0, help="Mask counts of people below this.")] = 11,
    cores: Cores = None,
) -> None:
    """Measure a saved model on another site's labelled people, and recalibrate it."""
    arguments = locals()
    if cores:
        limit_threads(str(cores))
    from strifle.cli.validate import Site, validate
    from strifle.model.facts import Facts

    stated = {name: arguments[name] for name in Facts.model_fields}
    labels: dict[str, Any] = {"column": outcome, "cases": cases, "controls": controls}
    labels |= {"missing": missing, "ineligible": ineligible}
    labels |= {"review_probability": review_probability, "review_strata": review_strata}
    labels |= {"random_sample": random_sample, "forms_finished": forms_finished}
    given = {key: value for key, value in labels.items() if value}
    day = age_at and age_at.date()
    dates = {"events": events, "schema": schema, "index": index, "end": end, "death": death}
    dates |= {"start": start, "date_format": date_format, "undated": "omit" if omit_undated else ""}
    site = Site(
        cohort,
        genotypes or [],
        id_column,
        day,
        dates,
        stated,
        given,
        subgroup or [],
        min_count,
        cores,
        real_labels,
    )
    validate(model, site, output)


def _listed(what: str, default: str) -> Any:
    return typer.Option(metavar="LIST", help=f"{what}, with commas between.  [default: {default}]")


@app.command()
def simulate(
    snakemake_args: SnakemakeArgs = None,
    output: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "simulation"
    ),
    designs: Annotated[str | None, _listed("Designs", "C1,C2,C3,C4,C5")] = None,
    p: Annotated[str | None, _listed("Numbers of predictors", "150,1000")] = None,
    nu: Annotated[str | None, _listed("Correlations between neighbours", "0,0.1")] = None,
    source_labels: Annotated[str | None, _listed("Numbers of source labels", "150,1200")] = None,
    methods: Annotated[str | None, _listed("Methods", "all but stack_plus")] = None,
    replicates: Annotated[int, typer.Option(help="For each cell. The paper has 500.")] = 10,
    batch: Annotated[int, typer.Option(help="Replicates in one job.")] = 10,
    seed: Annotated[int, typer.Option(help="Seeds the replicates.")] = 1,
    reading: Annotated[str, typer.Option(help="Of the designs: tables, or printed.")] = "tables",
    penalty: Annotated[str, typer.Option(help="For every stage.")] = "lasso",
    density_ratio: Annotated[str, typer.Option(help="As the config's method.")] = "tilting",
    binarize: Annotated[bool, typer.Option("--binarize", help="Impute 0 or 1.")] = False,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Also measure the intervals' coverage.")
    ] = False,
    cores: Cores = None,
    profile: Profile = None,
) -> None:
    """Rerun the paper's simulation study. It resumes, and more replicates add to those done."""
    arguments = locals()
    from strifle.cli.simulate import run_simulation
    from strifle.simulation.options import Simulation

    options = {name: arguments[name] for name in Simulation.model_fields}
    run_simulation(output, options, cores, profile, snakemake_args or ())
