"""The labels, gathered from every table that has some."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from strifle.errors import InputError, listing, note, people
from strifle.readers.columns import Cells
from strifle.readers.labels import (
    GIVE_INCLUSION,
    label_codes,
    lacks_inclusion,
    read_labels,
    read_probabilities,
)
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import DISEASE, NAMES_PROBABILITY, SKIP, columns_named
from strifle.readers.table import missing_column
from strifle.review.forms import status_column, without_unread
from strifle.review.rounds import RESTORE, first_labels, read_draws
from strifle.settings.cohort import CohortTable, Outcome

FILE = "label_file"
GUESSED = "label_is_guessed"
_SCHEMA = {
    "id": pl.String,
    "outcome": pl.Float64,
    "file": pl.String,
    "adjudicated": pl.Boolean,
    GUESSED: pl.Boolean,
}
_GLANCED = 30  # columns


@dataclass(frozen=True)
class Review:
    """A table that has labels or says how charts were drawn, and the columns that do so."""

    table: PersonTable
    id: str
    label: str | None
    status: str | None  # whether the chart was read
    stated: str | None  # outcome.review_probability
    drawn: tuple[str, str] | None  # a round's inclusion probability and number
    is_apart: bool  # it gives nothing else, and so may have a row for each reviewer
    adjudicated: bool

    @classmethod
    def of(
        cls,
        table: PersonTable,
        entry: CohortTable,
        id_column: str,
        outcome: Outcome,
        drawn: tuple[str, str] | None,
        is_apart: bool,
    ) -> "Review":
        label = table.first_of(outcome.label) if outcome.column or drawn else None
        stated = table.first_of(*filter(None, [outcome.review_probability])) if not drawn else None
        status = status_column(table, label) if label and outcome.family == "binomial" else None
        return cls(table, id_column, label, status, stated, drawn, is_apart, entry.adjudicated)

    @property
    def names(self) -> list[str]:
        return [*filter(None, [self.label, self.status, self.stated]), *(self.drawn or ())]

    def rows(self) -> pl.DataFrame:
        frame = self.table.read([self.id, *self.names])
        cells = Cells(frame, str(self.table.path))
        frame = frame.with_columns(cells.ids(self.id))
        if self.drawn and self.label:
            return frame.filter(cells.text(self.label).str.to_lowercase().ne_missing(SKIP))
        return frame

    def require_disease(self, names: Sequence[str]) -> None:
        """A list from `strifle review` says which disease its charts were drawn for."""
        has_column = self.table.has(DISEASE) and (self.label or "").lower() != DISEASE
        if not (names and self.drawn and self.is_apart and has_column):
            return
        known = {name.casefold() for name in names}
        cells = Cells(self.table.read([DISEASE]), str(self.table.path))
        for stated in cells.text(DISEASE).drop_nulls().unique().sort():
            parts = re.split("; | or ", stated.removeprefix("'").casefold())
            if known.isdisjoint([*parts, stated.casefold()]):
                raise InputError(
                    f"{self.table.path.name} has the charts of {stated!r}, and this study is of "
                    f"{names[0]!r}. Take it out of cohort.path. If those are one disease, set "
                    f"outcome.name: {stated!r}."
                )

    def refuse_unused_design(self) -> None:
        """Whatever they have been renamed to, inclusion probabilities lie between 0 and 1."""
        table = self.table
        found = columns_named(table, NAMES_PROBABILITY) if self.is_apart else []
        found += columns_named(table, "review round")
        others = [
            name
            for name in table.columns[: _GLANCED * self.is_apart]
            if len(table.spellings(name)) == 1 and not re.search("(?i)confid|certain|score", name)
        ]
        if not found and others:
            cells = Cells(next(table.batches(others)), "")
            used = {spelling for name in self.names for spelling in table.spellings(name)}
            found = [name for name in others if name not in used and _are_fractions(cells, name)]
        if found:
            raise InputError(
                f"{table.path.name} has {listing(found)}, so its charts may not be a simple random "
                "sample. If `strifle review` drew them, restore the columns probability and "
                "review_round. Name other inclusion probabilities in outcome.review_probability. "
                "If they are a simple random sample, set outcome.random_sample: true."
            )


@dataclass(frozen=True)
class Charts:
    """A review's rows."""

    review: Review
    frame: pl.DataFrame

    @cached_property
    def ids(self) -> pl.Series:
        ids = self.frame[self.review.id].rename("id")
        # `strifle review` writes an apostrophe before what a spreadsheet would run.
        return ids.str.replace(r"^'(\s*[=+\-@])", "${1}") if self.review.drawn else ids

    @property
    def name(self) -> str:
        return self.review.table.path.name

    def of(self, ids: pl.Series) -> tuple[pl.Series, Cells]:
        """The rows of these people, and whose each is."""
        kept = self.ids.is_in(ids.implode())
        return self.ids.filter(kept), Cells(self.frame.filter(kept), str(self.review.table.path))


def gather_labels(
    reviews: Sequence[Charts],
    studied: pl.Series,
    outcome: Outcome,
    blank_is_zero: bool = False,
) -> pl.DataFrame:
    """The `id` and `outcome` of those who have a label in any table. It is NaN for the ineligible.

    Binary labels come with their `FILE` if there are several, and with `GUESSED` if any were 1 and
    2, so that their coding can be checked once the surrogates are known.
    """
    parts = [(one, one.review.label, *one.of(studied)) for one in reviews if one.review.label]
    unlabelled = outcome.missing + outcome.ineligible
    codes = {c for _, name, _, cells in parts for c in label_codes(cells, name, unlabelled)}
    readings = [pl.DataFrame(schema=_SCHEMA)]
    for one, name, ids, cells in parts:
        coding = (outcome.cases, outcome.controls, outcome.missing)
        behind = one.review.table.codes_behind(name)
        labels = read_labels(
            cells, name, outcome.family, *coding, behind, codes, outcome.ineligible
        )
        if blank_is_zero and not one.review.drawn:
            labels = labels.set(cells.text(name).is_null(), 0)
        is_guess = False
        if outcome.family == "binomial":
            if not outcome.forms_finished:
                labels = without_unread(labels, cells, name, one.review.status, one.name)
            own = label_codes(cells, name, unlabelled)
            # Beside another table's 1 and 2, a table of 1s alone may be coded either way.
            is_guess = not outcome.cases and "2" in codes and own <= {"1", "2"}
        if one.review.drawn and one.review.is_apart:
            probability = one.review.drawn[0]
            drawn = ids.filter(cells.text(probability).is_not_null())
            cells.refuse(probability, labels.is_not_null() & ~ids.is_in(drawn.implode()), RESTORE)
        elif not (one.review.drawn or outcome.states_design):
            one.review.refuse_unused_design()
        readings.append(
            pl.DataFrame({"id": ids, "outcome": labels})
            .with_columns(file=pl.lit(one.name), adjudicated=one.review.adjudicated)
            .with_columns(pl.lit(is_guess).alias(GUESSED))
            .drop_nulls()
        )
    final = _reconciled(pl.concat(readings), outcome.family == "binomial")
    for one in reviews:
        is_unlabelled = not one.ids.is_in(final["id"].implode()).any()
        if one.review.drawn and not one.review.label and is_unlabelled:
            raise missing_column([one.review.table], outcome.label, "outcome.column")
    is_mixed = outcome.family == "binomial" and final["file"].n_unique() > 1
    kept = ["id", "outcome"] + [FILE] * is_mixed + [GUESSED] * final[GUESSED].any()
    return final.rename({"file": FILE}).select(kept)


def gather_draws(reviews: Sequence[Charts], everyone: pl.Series) -> pl.DataFrame | None:
    """The `id`, `round`, `chance` and `file` of each row of a round, if there are rounds."""
    draws = []
    for one in reviews:
        if one.review.drawn:
            ids, cells = one.of(everyone)
            own = read_draws(cells, *one.review.drawn).with_columns(ids, file=pl.lit(one.name))
            draws.append(own.drop_nulls())
    return pl.concat(draws) if draws else None


def stated_inclusion(reviews: Sequence[Charts], cohort: pl.DataFrame, target: str) -> pl.Series:
    """Each labelled person's inclusion probability, from whichever table has it."""
    labelled, parts = cohort.filter(first_labels(cohort)), []
    for one in reviews:
        if name := one.review.stated:
            ids, cells = one.of(labelled["id"])
            given = read_probabilities(cells, name)
            parts.append((name, cells, pl.DataFrame({"id": ids, "stated": given})))
    if not parts:
        return pl.repeat(None, len(cohort), dtype=pl.Float64, eager=True)
    found = pl.concat(part for *_, part in parts).drop_nulls().unique(maintain_order=True)
    if len(twice := found.filter(pl.col("id").is_duplicated())["id"].unique().sort()):
        raise InputError(f"{name!r} has two values for {listing(twice, 3)}. Keep the right one.")
    labelled = labelled.join(found, on="id", how="left", maintain_order="left")
    lacking = lacks_inclusion(labelled["stated"], labelled["population"], target)
    absent = labelled["id"].filter(lacking)
    for name, cells, part in parts:
        cells.refuse(name, part["id"].is_in(absent.implode()), GIVE_INCLUSION)
    if len(absent):
        raise InputError(f"{cells.origin} has no row for {listing(absent, 3)}. {GIVE_INCLUSION}")
    return cohort.join(found, on="id", how="left", maintain_order="left")["stated"]


def _reconciled(readings: pl.DataFrame, is_binary: bool) -> pl.DataFrame:
    """One label for each person.

    Disputed charts are the hard ones, so to leave them out would flatter the model.
    """
    counts = ~pl.col("adjudicated").any().over("id") | pl.col("adjudicated")
    final = readings.filter(counts)
    if not readings["id"].is_duplicated().any():
        return final
    # An adjudicator who has seen the reviewers' answers says nothing of their agreement.
    reviewers = readings.filter(~pl.col("adjudicated"))
    compared = reviewers if reviewers["id"].is_duplicated().any() else readings
    compared = compared.filter(pl.col("id").is_duplicated())
    twice, differing = compared["id"].n_unique(), _disputed(compared)["id"].n_unique()
    has_kappa = is_binary and differing and not compared["outcome"].is_nan().any()
    kappa = _kappa(compared) if has_kappa else None
    if len(disputed := _disputed(final)):
        agreement = f"{1 - differing / twice:.0%}" + (f", kappa {kappa:.2f}" if kappa else "")
        raise InputError(
            f"{' and '.join(disputed['file'].unique(maintain_order=True))}: the reviewers disagree "
            f"about {listing(disputed['id'].unique().sort(), 10)}, whose label differs in another "
            f"table or row. Of {people(twice)} with several labels, they agree on "
            f"{twice - differing:,} ({agreement}). Put the final labels in a table of their own, "
            "and list it in cohort.path with adjudicated: true."
        )
    verdict = f"They differ for {people(differing)}" if differing else "They all agree"
    verdict += f" (kappa {kappa:.1f})" if kappa is not None else ""
    note(
        f"In {listing(compared['file'].unique().sort())}, there are several labels for "
        f"{people(twice)}. {verdict}{', and the adjudicated ones were used' * bool(differing)}."
    )
    return final.unique("id", maintain_order=True)


def _disputed(readings: pl.DataFrame) -> pl.DataFrame:
    return readings.filter(pl.n_unique("outcome").over("id") > 1)


def _kappa(readings: pl.DataFrame) -> float:
    """Fleiss's, which needs neither the same reviewers nor as many for every chart."""
    cases, n = readings.group_by("id").agg(pl.sum("outcome"), pl.len()).drop("id").to_numpy().T
    prevalence, discordant = cases.sum() / n.sum(), np.mean(cases * (n - cases) / (n * (n - 1)))
    return float(1 - discordant / (prevalence * (1 - prevalence)))


def _are_fractions(cells: Cells, name: str) -> bool:
    try:
        values = cells.numbers(name).drop_nulls()
    except InputError:
        return False
    return bool(((values > 0) & (values <= 1)).all() and (values < 1).any())
