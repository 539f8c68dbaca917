"""How the charts were chosen: each labelled person's chance of review."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.cohort import options
from strifle.errors import InputError, listing, note
from strifle.errors import people as count_of
from strifle.readers.columns import Cells
from strifle.readers.ids import near_miss
from strifle.readers.labels import read_labels
from strifle.readers.person_table import PersonTable

# The columns by which a file from `strifle review` is known.
ID, CHANCE, ROUND = "id", "probability", "review_round"


@dataclass(frozen=True)
class Round:
    path: Path
    charts: pl.DataFrame  # id, outcome, chance, round

    @staticmethod
    def is_one(table: PersonTable) -> bool:
        return all(map(table.has, (ID, CHANCE, ROUND)))

    @classmethod
    def read(cls, table: PersonTable, outcome: options.Outcome) -> "Round":
        table.require(outcome.column, "outcome.column")
        cells = Cells(table.people(ID, [outcome.column, CHANCE, ROUND]), str(table.path))
        coding = (outcome.cases, outcome.controls, outcome.missing)
        chances, numbers = cells.numbers(CHANCE), cells.numbers(ROUND)
        restore = "Restore it from the file that `strifle review` wrote."
        cells.refuse(CHANCE, ~((chances > 0) & (chances <= 1)).fill_null(False), restore)
        cells.refuse(ROUND, ~(numbers >= 1).fill_null(False), restore)
        charts = {
            "id": cells.frame[ID].str.replace(r"^'(\s*[=+\-@])", "${1}"),  # written inert
            "outcome": read_labels(cells, outcome.column, outcome.family, *coding),
            "chance": chances,
            "round": numbers.cast(pl.Int64),
        }
        return cls(table.path, pl.DataFrame(charts))


def with_rounds(people: pl.DataFrame, rounds: Sequence[Round], origin: Path) -> pl.DataFrame:
    """Adds their labels, and the columns `round` and `chance`, which are null for other people."""
    people = people.with_columns(round=pl.lit(None, pl.Int64), chance=pl.lit(None, pl.Float64))
    for one in rounds:
        ids, name = one.charts["id"], one.path.name
        if advice := near_miss(ids, people["id"], one.path):
            raise InputError(f"{one.path} has IDs that are not in {origin.name}. {advice}")
        if strangers := int((~ids.is_in(people["id"].implode())).sum()):
            note(f"Left out: {count_of(strangers)} in {name} but not in {origin.name}.")
        taken = people.filter(pl.col("outcome").is_not_null() | pl.col("round").is_not_null())
        if len(twice := ids.filter(ids.is_in(taken["id"].implode()))):
            raise InputError(
                f"{one.path}: {listing(twice, 3)} has a label or a round in another table too. "
                "Keep a drawn person's label in the round's file alone, and list each file once."
            )
        if people["round"].is_in(one.charts["round"].implode()).any():
            raise InputError(
                f"{one.path} has the {ROUND} of another file, so neither was drawn knowing of the "
                "other. Leave one out, and draw it again."
            )
        if blank := one.charts["outcome"].null_count():
            note(f"{name} has no label for {count_of(blank)}, who are taken to be like the rest.")
        people = people.update(one.charts, on="id", maintain_order="left")
    return people


def strata_chances(people: pl.DataFrame, strata: pl.Series, column: str) -> pl.Series:
    """The share of each stratum that has a label, in each population."""
    counted = people.with_columns(
        stratum=strata.str.to_lowercase().fill_null("(empty)"), labelled=first_labels(people)
    )
    counted = counted.with_columns(share=pl.col("labelled").mean().over("population", "stratum"))
    unseen = counted.filter(pl.col("share") == 0, pl.col("labelled").any().over("population"))
    for (name,), rows in unseen.group_by("population", maintain_order=True):
        levels = rows["stratum"].unique().sort()
        raise InputError(
            f"outcome.review_strata: in {name}, no chart was reviewed where {column!r} is "
            f"{listing(levels)}. Review some there, or merge that level with a similar one."
        )
    return counted.select(pl.when("labelled").then("share")).to_series()


def with_chances(people: pl.DataFrame, given: pl.Series | None) -> pl.DataFrame:
    """Adds `chance` for the labelled, and `presumed` for those who are taken for a random sample.

    Each round, with all the charts before it, stands for the whole population by itself (Des Raj's
    estimator), and the rounds count by their sizes. That holds although a round's chances depend
    on the earlier labels.
    """
    first = first_labels(people)
    if given is None:
        given = pl.repeat(None, len(people), dtype=pl.Float64, eager=True)
    if "round" not in people:
        people = people.with_columns(round=pl.lit(None, pl.Int64), chance=pl.lit(None, pl.Float64))
    people = people.with_columns(first=first, given=given, presumed=first & given.is_null())
    at_random = pl.col("first").mean().over("population")
    people = people.with_columns(
        round=pl.when("first").then(0).otherwise("round"),
        chance=pl.when("first").then(pl.coalesce("given", at_random)).otherwise("chance"),
    )
    labelled, each = pl.col("outcome").is_not_null(), ("population", "round")
    rounds = (
        people.drop_nulls("round").group_by(each).agg(size=labelled.sum(), filled=labelled.mean())
    )
    share = pl.col("size") / pl.col("size").sum().over("population")
    rounds = rounds.sort("round").with_columns(share=share)
    rounds = rounds.with_columns(later=(1 - pl.col("share").cum_sum().over("population")).clip(0))
    # Chances may have been worked out for a larger cohort than is left.
    scale = pl.len().over("population") / (1 / pl.col("chance")).sum().over(each)
    chance = pl.when("first").then(pl.col("chance") / scale).otherwise("chance")
    weight = (pl.col("share") / chance + pl.col("later")) / pl.col("filled")
    joined = people.join(rounds, on=each, how="left", maintain_order="left")
    combined = joined.select(pl.when(labelled).then(1 / weight)).to_series()
    return people.drop("first", "given").with_columns(chance=combined)


def first_labels(people: pl.DataFrame) -> pl.Series:
    """Those that came before any round of `strifle review`."""
    labelled = people["outcome"].is_not_null()
    return labelled & people["round"].is_null() if "round" in people else labelled
