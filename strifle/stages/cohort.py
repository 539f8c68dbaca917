"""Assembling the people of a study from the cohort tables, with an account of who was lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.arrays import Floats
from strifle.config import sections
from strifle.errors import InputError, Problems, note, suggestion
from strifle.readers.columns import Cells
from strifle.readers.genotypes import open_genotypes
from strifle.readers.ids import no_overlap, one_row_each, padding_advice
from strifle.readers.labels import read_labels
from strifle.readers.lists import read_list
from strifle.stages.cohort_columns import Columns, among, find_columns

OTHER = "(other)"


@dataclass(frozen=True)
class Cohort:
    """Rows follow the table that has the population column."""

    people: pl.DataFrame  # id, population, outcome
    predictors: pl.DataFrame
    surrogates: pl.DataFrame
    flow: pl.DataFrame  # step, population, people, labels, cases, people_lost, labels_lost

    def labels(self, populations: Sequence[str]) -> Floats:
        chosen = self.people.filter(pl.col("population").is_in(populations))
        return chosen["outcome"].drop_nulls().to_numpy()


def load_cohort(
    cohort: sections.Cohort,
    outcome: sections.Outcome,
    predictors: sections.Predictors,
    surrogates: sections.Surrogates,
    genotypes: Sequence[Path],
) -> Cohort:
    problems = Problems()
    with problems.noting():
        columns = find_columns(cohort, outcome.column, predictors.columns, surrogates.columns)
        categorical = among(predictors.categorical, columns.predictors, "predictors.categorical")
        tables = [_read(columns, i) for i in range(len(columns.tables))]
    files = []
    for path in genotypes:
        with problems.noting():
            files.append(open_genotypes(path))
    with problems.noting():
        excluded = read_list(cohort.exclude) if cohort.exclude else None
    problems.raise_any()

    base, review = tables[columns.home[cohort.population]], tables[columns.home[outcome.column]]
    people = _populations(base, cohort).with_columns(outcome=pl.lit(None, pl.Float64))
    is_studied = people["population"] != OTHER
    if excluded is not None:
        is_studied &= ~people["id"].is_in(excluded.implode())
    with problems.noting():
        labels = _labels(review, base, people["id"].filter(is_studied), outcome)
        people = people.update(labels, on="id", maintain_order="left")

    flow = _Flow(people, [cohort.target, *cohort.sources], outcome.family == "binomial")
    with problems.noting():
        if excluded is not None:
            if advice := padding_advice(excluded, base.ids):
                raise InputError(f"{cohort.exclude} lists people to leave out. {advice}")
            flow.keep("not excluded", excluded, inverted=True)
        flow.keep("in the target or a source", people["id"].filter(people["population"] != OTHER))
        for i, table in enumerate(tables):
            if table is not base and columns.read_from(i) != [outcome.column]:
                table.require_overlap(base)
                flow.keep(f"in {table.path.name}", table.ids)
        if files:
            genotyped = flow.people["id"]
            for file in files:
                match = file.match(genotyped, str(base.path))
                genotyped = genotyped.filter(match.rows >= 0)
            flow.keep(f"genotyped (matched on {match.rule})", genotyped)

    features: dict[str, pl.Series] = {}
    for i, table in enumerate(tables):
        with problems.noting():
            names = columns.read_from(i, [*columns.predictors, *columns.surrogates])
            features |= table.rows_for(flow.people["id"]).features(names, categorical).to_dict()
    problems.raise_any()
    return Cohort(
        flow.people,
        pl.DataFrame([features[name] for name in columns.predictors]),
        pl.DataFrame([features[name] for name in columns.surrogates]),
        pl.DataFrame(flow.rows),
    )


@dataclass(frozen=True)
class _PersonTable:
    path: Path
    ids: pl.Series
    frame: pl.DataFrame

    def rows_for(self, ids: pl.Series) -> Cells:
        """The rows of those of these people who are here, in their order."""
        places = ids.replace_strict(self.ids, pl.int_range(len(self.ids), eager=True), default=None)
        return Cells(self.frame[places.drop_nulls()], str(self.path))

    def require_overlap(self, base: "_PersonTable") -> None:
        if not self.ids.is_in(base.ids.implode()).any():
            raise no_overlap(self.ids, str(self.path), base.ids, str(base.path))
        if advice := padding_advice(self.ids, base.ids):
            note(f"People in {self.path.name} were not found in {base.path.name}. {advice}")


def _read(columns: Columns, position: int) -> _PersonTable:
    table, id_column = columns.tables[position], columns.ids[position]
    frame = table.read([id_column, *columns.read_from(position)])
    frame = frame.with_columns(Cells(frame, str(table.path)).ids(id_column))
    frame = one_row_each(frame, id_column, table.path)
    return _PersonTable(table.path, frame[id_column].rename("id"), frame)


def _populations(base: _PersonTable, cohort: sections.Cohort) -> pl.DataFrame:
    found = Cells(base.frame, str(base.path)).codes(cohort.population)
    wanted = {name.lower(): name for name in (cohort.target, *cohort.sources)}
    population = found.str.to_lowercase().replace_strict(wanted, default=OTHER)
    for name in wanted.values():
        if not (population == name).any():
            raise InputError(
                f"{base.path}, column {cohort.population!r}: nobody is in the population {name!r}. "
                + suggestion(name, found.drop_nulls().unique().sort())
            )
    return pl.DataFrame({"id": base.ids, "population": population})


def _labels(
    review: _PersonTable, base: _PersonTable, studied: pl.Series, outcome: sections.Outcome
) -> pl.DataFrame:
    """A chart review may list only the people reviewed: the rest are unlabelled, not lost."""
    if review is not base:
        review.require_overlap(base)
        if strangers := (~review.ids.is_in(base.ids.implode())).sum():
            note(f"Left out: {strangers:,} in {review.path.name} but not in {base.path.name}.")
    ids = studied.filter(studied.is_in(review.ids.implode()))
    coding = (outcome.cases, outcome.controls, outcome.missing)
    labels = read_labels(review.rows_for(ids), outcome.column, outcome.family, *coding)
    return pl.DataFrame({"id": ids, "outcome": labels})


class _Flow:
    """The people left so far, and how many of each population every step kept."""

    def __init__(self, people: pl.DataFrame, populations: list[str], binary: bool) -> None:
        self.people = people
        self.rows: list[dict[str, str | int | None]] = []
        self._populations = populations
        self._binary = binary
        self._record("in the cohort", people)

    def keep(self, step: str, ids: pl.Series, inverted: bool = False) -> None:
        before = self.people
        self.people = before.filter(before["id"].is_in(ids.implode()) != inverted)
        self._record(step, before)

    def _record(self, step: str, before: pl.DataFrame) -> None:
        for name in (*self._populations, OTHER):
            was, now = (f.filter(population=name)["outcome"] for f in (before, self.people))
            if name != OTHER and (not len(now) or (was.count() and not now.count())):
                who = "labelled people" if len(now) else "people"
                raise InputError(
                    f"None of the {who} of {name} is {step}. Check that file and its IDs."
                )
            if len(was):
                studied = name != OTHER
                self.rows.append(
                    {
                        "step": step,
                        "population": name,
                        "people": len(now),
                        "labels": now.count() if studied else None,
                        "cases": int(now.sum()) if studied and self._binary else None,
                        "people_lost": len(was) - len(now),
                        "labels_lost": was.count() - now.count() if studied else None,
                    }
                )
