"""Each labelled person's inclusion probability, which a table of people holds as `chance`.

Some charts show that a person should not be in the study. Their label is NaN, where an unread
chart's is null. They were drawn like any other chart, so they stay until the inclusion
probabilities are known, and the others keep the weights of the draw.
"""

from dataclasses import replace

import polars as pl

from strifle.arrays import Mask
from strifle.cohort.participants import CODED, Participants
from strifle.errors import InputError, listing
from strifle.evaluation.assisted import design_weights
from strifle.method.people import effective_size
from strifle.review.rounds import first_labels
from strifle.timeline.follow_up import WEIGHT, stands_for, uncensored

ELIGIBLE_STEP = "not found ineligible by a review"
ELIGIBLE = "eligible"  # a column of a table of people: the probability of being so
_PRIOR_CHARTS = 0.5  # eligible ones, so that a few charts take nobody's weight to 0


def with_inclusion(people: pl.DataFrame, strata: str | None = None) -> pl.DataFrame:
    """Adds `chance` for the labelled, and `presumed` for those who are taken for a random sample.

    It uses the cohort's columns `stated`, `stratum` and `round`, and with none it adds nothing.
    `strata` is the user's name for `stratum`.

    Each round, with all the charts before it, stands for the whole population by itself (Des Raj's
    estimator), and the rounds count by their sizes. That holds although a round's probabilities
    depend on the earlier labels.
    """
    if not {"stated", "stratum", "round"} & {*people.columns}:
        return people
    if len(followed := uncensored(people)) < len(people):  # no chart stands for the censored
        own = with_inclusion(followed, strata)
        censored = people.join(own, "id", "anti").drop("stated", "stratum", strict=False)
        return people[["id"]].join(
            pl.concat([own, censored], how="diagonal"), "id", maintain_order="left"
        )
    first, given = first_labels(people), pl.lit(None, pl.Float64)
    if "stratum" in people:
        given = pl.lit(_stratum_shares(people, strata))
    elif "stated" in people:
        given = pl.col("stated")
    if "round" not in people:
        people = people.with_columns(round=pl.lit(None, pl.Int64), chance=pl.lit(None, pl.Float64))
    people = people.with_columns(first=first, given=given, presumed=given.is_null() & first)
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
    # The probabilities may have been worked out for a larger cohort than is left.
    scale = pl.len().over("population") / (1 / pl.col("chance")).sum().over(each)
    inclusion = pl.when("first").then(pl.col("chance") / scale).otherwise("chance")
    weight = (pl.col("share") / inclusion + pl.col("later")) / pl.col("filled")
    joined = people.join(rounds, on=each, how="left", maintain_order="left")
    combined = joined.select(pl.when(labelled).then(1 / weight)).to_series()
    return people.drop("first", "given", "stated", "stratum", strict=False).with_columns(
        chance=combined
    )


def effective_labels(people: pl.DataFrame) -> dict[str, float]:
    """The effective sample size of each population's labels."""
    groups = people.drop_nulls("outcome").group_by("population", maintain_order=True)
    return {name: effective_size(design_weights(own)) for (name,), own in groups}


def unreviewed(people: pl.DataFrame) -> Mask:
    """Those who have no label and are not censored, and whom no round has drawn."""
    drawn = people["round"].is_not_null() if "round" in people else False
    followed = pl.Series(stands_for(people) > 0)
    return (~(people["outcome"].is_not_null() | drawn) & followed).to_numpy()


def _stratum_shares(people: pl.DataFrame, column: str | None) -> pl.Series:
    """The share of each stratum that has a label, in each population."""
    counted = people.with_columns(
        stratum=pl.col("stratum").str.to_lowercase().fill_null("(empty)"),
        labelled=first_labels(people),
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


def with_design(cohort: Participants, strata: str | None) -> Participants:
    """With the charts' inclusion probabilities, and without the ineligible."""
    people = with_inclusion(cohort.people, strata)
    kept = is_eligible(people)
    cohort = replace(cohort, people=with_eligibility(people))
    return (
        cohort
        if kept.all()
        else cohort.only(kept.to_numpy(), ELIGIBLE_STEP, "Check outcome.ineligible.")
    )


def is_eligible(people: pl.DataFrame) -> pl.Series:
    return people["outcome"].is_not_nan().fill_null(True)


def with_eligibility(people: pl.DataFrame) -> pl.DataFrame:
    """Each ineligible chart stands for unread people, who would mostly be imputed as cases.

    So an unread person counts only by the share that is eligible among the charts like theirs: of
    their population, and with or without the anchor.
    """
    if is_eligible(people).all():
        return people.drop(CODED, strict=False)
    read = pl.col("outcome").is_not_null()
    labelled = pl.col("outcome").is_not_nan().fill_null(False)
    people = people.with_columns(weight=design_weights(people))
    weight = pl.col("weight").fill_nan(0) * read
    charts = (weight > 0).sum()
    found = ((weight * labelled).sum() / weight.sum()).fill_nan(1)
    share = (found * charts + _PRIOR_CHARTS) / (charts + _PRIOR_CHARTS)
    alike = ["population", CODED] if CODED in people else ["population"]
    # Where there is no label at all, the verdicts are a list of people and no sample of them.
    is_sampled = labelled.any().over("population")
    people = people.with_columns(
        pl.when(~read & is_sampled).then(share.over(alike)).otherwise(1.0).alias(ELIGIBLE)
    )
    people = people.with_columns((people[ELIGIBLE] * stands_for(people)).alias(WEIGHT))
    return people.drop(CODED, "weight", strict=False)
