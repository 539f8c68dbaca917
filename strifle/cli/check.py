"""`strifle check`: all that can be known in seconds."""

from pathlib import Path

from strifle.cli.display import console, show_notes, show_table
from strifle.config import Config, load_config
from strifle.errors import Problems, collected_notes
from strifle.method.study import require_labels
from strifle.preprocessing.encoding import learn_codings
from strifle.stages.cohort import Cohort, load_cohort
from strifle.stages.cohort_columns import among, resolved_log1p


def check_study(config: Config) -> Cohort:
    """Read the cohort as the workflow will, and raise one error that lists every problem."""
    genotypes = [config.genotypes.path] if config.genotypes else []
    cohort = load_cohort(
        config.cohort, config.outcome, config.predictors, config.surrogates, genotypes
    )
    problems = Problems()
    with problems.noting():
        require_labels(
            cohort.labels([config.cohort.target]),
            cohort.labels(config.cohort.sources),
            config.outcome.family,
            config.methods,
            config.evaluation.folds if config.evaluation.repeats else None,
        )
    with problems.noting():
        columns = [coding.column for coding in learn_codings(cohort.predictors)]
        among(config.predictors.unpenalized, columns, "predictors.unpenalized")
    with problems.noting():
        log1p = resolved_log1p(config.surrogates.log1p, cohort.surrogates.columns)
        learn_codings(cohort.surrogates, log1p)
    problems.raise_any()
    return cohort


def show_check(path: Path) -> None:
    config = load_config(path)
    with collected_notes() as notes:
        cohort = check_study(config)
    flow = cohort.flow.select(column for column in cohort.flow if column.count())
    show_table(
        [name.replace("_", " ") for name in flow.columns],
        (
            [step if first else "", name, *("" if n is None else f"{n:,}" for n in counts)]
            for first, (step, name, *counts) in zip(
                flow["step"].is_first_distinct(), flow.iter_rows(), strict=True
            )
        ),
        text_columns=2,
    )
    console.print(
        f"Columns: {cohort.predictors.width} predictors, {cohort.surrogates.width} surrogates."
    )
    show_notes(notes)
    console.print(f"No problems found. Next: strifle run {path}", style="green")
