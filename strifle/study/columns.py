"""Finding the config's columns in the cohort tables, from their headers alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.errors import InputError, Problems, listing, note
from strifle.limits import require_few_columns
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable, open_table
from strifle.readers.round_columns import ID, PROBABILITY, ROUND, round_columns
from strifle.readers.table import Table, missing_column, name_key
from strifle.review.charts import Review
from strifle.settings.cohort import Cohort, CohortTable, Outcome
from strifle.settings.features import Timeline

_LEAST_ALIKE = 0.95


@dataclass(frozen=True)
class Columns:
    """The columns in use. `home` gives the position of the table that each is read from."""

    tables: list[PersonTable]
    entries: list[CohortTable]
    ids: list[str]
    predictors: list[str]
    surrogates: list[str]
    home: dict[str, int]
    reviews: list[Review]  # those that are files from `strifle review` are not among `tables`
    base: int  # the table that says who is in the cohort

    @property
    def in_use(self) -> list[int]:
        return sorted({self.base, *self.home.values()})

    def read_from(self, table: int, names: Sequence[str] | None = None) -> list[str]:
        return [
            name for name in (self.home if names is None else names) if self.home[name] == table
        ]


def find_columns(
    cohort: Cohort,
    outcome: Outcome,
    predictors: Sequence[str],
    surrogates: Sequence[str],
    timeline: Timeline | None = None,
) -> Columns:
    problems, opened = Problems(), {}
    for entry in cohort.path:
        with problems.noting():
            opened[open_table(entry)] = entry
    problems.raise_any()

    optional = {"cohort.population": cohort.population, "cohort.family": cohort.family}
    optional["outcome.review_strata"] = outcome.review_strata
    if timeline:
        optional |= {f"timeline.{k}": v for k, v in timeline.dates.items() if isinstance(v, str)}
        for table in () if any(table.has("age") for table in opened) else opened:
            table.offer_births()
    single = {setting: name for setting, name in optional.items() if name}
    rounds, tables = _find_rounds([*opened], [*single.values(), *predictors, *surrogates], outcome)
    if not tables:
        raise InputError("cohort.path has only review files. Add the table of all the people.")
    id_of = {}
    for table, entry in opened.items():
        with problems.noting():
            id_of[table] = _id_column(table, entry.id, cohort.id, is_round=table not in tables)

    def matches(patterns: Sequence[str], setting: str) -> list[str]:
        found: dict[str, str] = {}
        for pattern in patterns:
            names = [name for table in tables for name in table.matching(pattern)]
            if not names:
                problems.add(str(missing_column(tables, pattern, setting)))
            for name in names:
                if name_key(found.setdefault(name_key(name), name)) != name_key(pattern):
                    _refuse_twins(tables, name)
        return list(found.values())

    reviewed = {
        "outcome.column": outcome.column,
        "outcome.review_probability": outcome.review_probability,
    }
    for setting, name in (single | reviewed).items():
        if name and not any(table.has(name) for table in opened):
            problems.add(str(missing_column(tables, name, setting)))
    roles = {
        "the ID": [id_of[table] for table in tables if table in id_of],
        "the population": [cohort.population] if cohort.population else [],
        "the outcome": [outcome.column] if outcome.column else [],
        "a predictor": matches(predictors, "predictors.columns"),
        "a surrogate": matches(surrogates, "surrogates.columns"),
    }
    first_role: dict[str, str] = {}
    for role, names in roles.items():
        for name in names:
            if (earlier := first_role.setdefault(name_key(name), role)) != role:
                problems.add(f"Column {name!r} is both {earlier} and {role}. Give it one role.")
    problems.raise_any()

    require_few_columns(len(roles["a predictor"]) + len(roles["a surrogate"]))

    home = {}
    shared: dict[tuple[PersonTable, PersonTable], list[str]] = {}
    for name in (*single.values(), *roles["a predictor"], *roles["a surrogate"]):
        home[name], *others = (i for i, table in enumerate(tables) if table.has(name))
        for other in others:
            shared.setdefault((tables[home[name]], tables[other]), []).append(name)
    for (first, second), names in shared.items():
        with problems.noting():
            require_agreement(names, (first, id_of[first]), (second, id_of[second]))
    problems.raise_any()
    base = home[cohort.population] if cohort.population else 0
    in_use = [tables[i] for i in {base, *home.values()}]
    reviews = []
    for table, entry in opened.items():
        is_apart = table not in in_use
        review = Review.of(table, entry, id_of[table], outcome, rounds.get(table), is_apart)
        if review.names:
            reviews.append(review)
        elif is_apart and outcome.column:
            note(
                f"Nothing was read from {table.path.name}. If it has labels, name their column "
                f"{outcome.column!r}."
            )
    entries, ids = [opened[table] for table in tables], [id_of[table] for table in tables]
    used = (roles["a predictor"], roles["a surrogate"])
    return Columns(tables, entries, ids, *used, home, reviews, base)


def _id_column(table: Table, own: str | None, usual: str, is_round: bool) -> str:
    choices = [*filter(None, [own]), *[ID] * is_round, own or usual]
    if not (found := table.first_of(*choices)):
        advice = " If this table calls it otherwise, list it as {path: ..., id: NAME}." * (not own)
        raise InputError(f"{missing_column([table], own or usual, 'cohort.id')}{advice}")
    if own and name_key(own) == "record_id" != name_key(usual) and table.has(usual):
        cells = Cells(table.read([own, usual]), str(table.path))
        if (cells.text(own) != cells.text(usual)).any():
            raise InputError(
                f"{table.path.name} is joined on {own!r}, although it has {usual!r} too. If "
                f"{own!r} only numbers its records, remove that table's id from the config. If it "
                f"holds the cohort's IDs, give the table ignore: [{usual}]."
            )
    return found


def _find_rounds(
    tables: Sequence[PersonTable], wanted: Sequence[str], outcome: Outcome
) -> tuple[dict[PersonTable, tuple[str, str]], list[PersonTable]]:
    """The columns of the tables that hold rounds, and the tables in which to seek the `wanted`."""
    is_stated = outcome.review_probability or outcome.review_strata
    rounds = {
        table: columns
        for table in tables
        if (columns := round_columns(table))
        and (not is_stated or all(map(table.has, (ID, PROBABILITY, ROUND))))
    }
    others = [table for table in tables if table not in rounds]
    lacking = [name for name in wanted if not any(table.matching(name) for table in others)]
    sought = [t for t in tables if t in others or any(map(t.matching, lacking))]
    # A round may have been merged into a table of people, but there `round` could mean anything.
    return {t: own for t, own in rounds.items() if t not in sought or t.has(ROUND)}, sought


def _refuse_twins(tables: Sequence[Table], name: str) -> None:
    """A glob would take one of two columns that differ only in case, and lose the other."""
    for table in tables:
        if len(twins := table.spellings(name)) > 1:
            raise InputError(f"{table.path} has columns named {listing(twins)}. Rename one.")


def require_agreement(
    names: Sequence[str], first: tuple[Table, str], second: tuple[Table, str]
) -> None:
    """Each table comes with its ID column."""
    both = _texts(names, *first).join(_texts(names, *second), on="id")
    differing = [name for i, name in enumerate(names) if _differ(both[str(i)], both[f"{i}_right"])]
    if differing:
        raise InputError(
            f"{first[0].path.name} and {second[0].path.name} both have {listing(differing)}, with "
            "other values for the same people. List the table whose column is not meant as "
            f"{{path: ..., ignore: [{differing[0]}]}}."
        )


def _texts(names: Sequence[str], table: Table, id_column: str) -> pl.DataFrame:
    cells = Cells(table.read([id_column, *names]), str(table.path))
    columns = {str(i): cells.text(name) for i, name in enumerate(names)}
    return pl.DataFrame({"id": cells.text(id_column), **columns}).unique("id", keep="first")


def _differ(first: pl.Series, second: pl.Series) -> bool:
    """Another rounding, unit or spelling of the levels gives the same model."""
    if (first.is_null() & second.is_not_null()).sum() > (1 - _LEAST_ALIKE) * len(first):
        return True
    pairs = pl.DataFrame({"a": first, "b": second}).drop_nulls()
    if not len(pairs) or (pairs["a"] == pairs["b"]).sum() >= _LEAST_ALIKE * len(pairs):
        return False
    numbers = pairs.cast(pl.Float64, strict=False).drop_nulls()
    if len(numbers) == len(pairs) and min(column.n_unique() for column in numbers) > 1:
        return bool(np.corrcoef(numbers.to_numpy().T)[0, 1] < _LEAST_ALIKE)
    counts = pairs.group_by("a", "b").len()
    if len(counts) > len(pairs) / 2:  # such as dates, any two lists of which pair off
        return True
    alike = min(counts.group_by(side).agg(pl.max("len"))["len"].sum() for side in "ab")
    return alike < _LEAST_ALIKE * len(pairs)
