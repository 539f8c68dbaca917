"""The raw predictors and surrogates of a study's people."""

from collections.abc import Sequence

import polars as pl

from strifle.cohort.features import among, cell_rules, read_features, with_measured, with_presence
from strifle.cohort.measurements import measured_predictors
from strifle.cohort.preparation import Preparation
from strifle.cohort.values import Reading
from strifle.config import Config
from strifle.errors import InputError, Problems, listing
from strifle.limits import require_few_columns
from strifle.preprocessing.encoding import CellRules
from strifle.readers.events.units import measured_codes
from strifle.readers.person_table import with_ages
from strifle.study.tables import Sections, Tables
from strifle.timeline.eligibility import Dated, require_new_predictors


def raw_features(
    people: pl.DataFrame, tables: Tables, sections: Sections, dated: Dated | None
) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, CellRules]]:
    """The predictors, the tables' surrogates, and how the cells of each column were read.

    `dated` has a row for each of these people.
    """
    problems = Problems()
    features: dict[str, pl.Series] = {}
    rules: dict[str, CellRules] = {}
    for position in tables.rows:
        with problems.noting():
            features |= _of_table(position, people, tables, sections, dated, rules)
    with problems.noting():
        _require_named_columns(tables, sections, dated.predictors.columns if dated else [])
    with problems.noting():
        _require_plain_outcome(people, sections)
    problems.raise_any()

    predictors = pl.DataFrame([features[name] for name in tables.columns.predictors])
    if dated:
        require_new_predictors(dated.predictors.columns, predictors.columns)
        earlier, more = measured_predictors(dated.predictors, sections.cohort, people["population"])
        rules |= more
        predictors = pl.DataFrame([*predictors, *earlier])
    surrogates = pl.DataFrame([features[name] for name in tables.columns.surrogates])
    for role, frame in (("predictors", predictors), ("surrogates", surrogates)):
        if "id" in frame:
            raise InputError(f"One of the {role} is named 'id', which is for IDs. Rename it.")
    return predictors, surrogates, rules


def all_surrogates(
    of_tables: pl.DataFrame, counts: pl.DataFrame, people: pl.DataFrame, measured: Sequence[str]
) -> pl.DataFrame:
    """The tables' own, whether some of those were measured, and then the counts of events."""
    y = people["outcome"].to_numpy()
    of_tables = with_measured(of_tables, measured, y, "surrogates.measured")
    require_new_names(counts.columns, of_tables.columns)
    return pl.DataFrame([*of_tables, *counts])


def preparation_of(config: Config) -> Preparation:
    return Preparation(
        log1p=config.surrogates.log1p,
        anchors=config.anchors,
        utilization=config.surrogates.utilization,
        is_discovered=config.anchored and not config.surrogates.anchor,
        min_count=config.report.min_count,
    )


def require_new_names(features: Sequence[str], columns: Sequence[str]) -> None:
    require_few_columns(len(features) + len(columns))
    taken = [name for name in features if name in columns or name == "id"]
    if taken:
        raise InputError(f"The code list's {listing(taken)} is also a column's name. Rename it.")


def _of_table(
    position: int,
    people: pl.DataFrame,
    tables: Tables,
    sections: Sections,
    dated: Dated | None,
    rules: dict[str, CellRules],
) -> dict[str, pl.Series]:
    """`rules` gains those of this table's columns."""
    cohort = sections.cohort
    columns = tables.columns
    rows = tables.rows[position]
    names = columns.read_from(position, columns.predictors + columns.surrogates)
    missing = [cohort.missing, columns.entries[position].missing]
    rules |= cell_rules(names, missing, cohort.blank_is_zero, cohort.real_values)
    cells = rows.cells_of(people["id"])
    if dated and names:
        cells = with_ages(cells, dated.dates["index"])
    surrogates = columns.read_from(position, columns.surrogates)
    cells = with_presence(cells, surrogates, sections.surrogates.present, rules)
    categorical = among(
        sections.predictors.categorical, columns.predictors, "predictors.categorical"
    )
    features = read_features(cells, names, rules, categorical)
    listed = people.filter(pl.col("id").is_in(rows.ids.implode()))
    reading = Reading(listed["population"], cohort.same_units, "cohort.")
    return reading.plain(features, rules, columns.surrogates, rows.path.name)


def _require_named_columns(tables: Tables, sections: Sections, from_events: list[str]) -> None:
    """A setting that names no column in use is a slip, and would otherwise do nothing."""
    cohort = sections.cohort
    columns = tables.columns
    used = columns.predictors + columns.surrogates
    used += measured_codes(sections.surrogates).features + from_events
    named = {*cohort.missing, *(name for entry in cohort.path for name in entry.missing)}
    among([*named - {"*"}], used, "cohort.missing")
    among([*sections.surrogates.present], columns.surrogates, "surrogates.present")
    for setting in ("blank_is_zero", "real_values", "same_units"):
        patterns = [name for name in getattr(cohort, setting) if name != "*"]
        among(patterns, [*used, sections.outcome.label], f"cohort.{setting}")


def _require_plain_outcome(people: pl.DataFrame, sections: Sections) -> None:
    cohort = sections.cohort
    outcome = sections.outcome
    if outcome.family == "binomial":
        return
    stated = cell_rules([outcome.label], [], [], cohort.real_values).get(outcome.label)
    reading = Reading(people["population"], cohort.same_units, "cohort.")
    y = people["outcome"].alias(outcome.label)
    reading.require_plain_outcome(y, stated, is_count=outcome.family == "poisson")
