"""People whose charts show that they should not be in the study.

Their label is NaN, where an unread chart's is null. They were drawn like any other chart, so they
stay until the inclusion probabilities are known, and the others keep the weights of the draw.
"""

from dataclasses import replace

import polars as pl

from strifle.cohort.participants import CODED, Participants
from strifle.evaluation.assisted import design_weights
from strifle.review.design import with_inclusion
from strifle.timeline.follow_up import WEIGHT, stands_for

ELIGIBLE_STEP = "not found ineligible by a review"
ELIGIBLE = "eligible"  # a column of a table of people: the probability of being so
_PRIOR_CHARTS = 0.5  # eligible ones, so that a few charts take nobody's weight to 0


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
