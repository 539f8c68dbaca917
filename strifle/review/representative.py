"""Whether the labelled people look like a random sample of their population."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask, Matrix, Texts
from strifle.cohort.follow_up import stands_for
from strifle.errors import listing, note

_FALSE_ALARMS = 0.02  # for the whole study
_LEAST_DIFFERENCE = 0.25  # in SDs: smaller ones bias nothing much
_CUTS = (0.1, 0.5, 0.9)


def note_unstated_design(
    people: pl.DataFrame, blocks: Sequence[Floats], names: Sequence[str]
) -> None:
    if not (followed := stands_for(people) > 0).all():  # the censored have lost their labels
        people, blocks = people.filter(followed), [block[followed] for block in blocks]
    presumed = people["presumed"] if "presumed" in people else people["outcome"].is_not_null()
    population = people["population"].to_numpy().astype(str)
    fix = "outcome.review_probability or outcome.review_strata"
    note_unrepresentative(blocks, names, population, presumed.to_numpy(), fix)


def note_unrepresentative(
    blocks: Sequence[Matrix], names: Sequence[str], population: Texts, presumed: Mask, fix: str
) -> None:
    """`presumed` marks the labelled people who are taken for a random sample."""
    groups = [g for g in np.unique(population[presumed]) if not presumed[population == g].all()]
    for group in groups:
        members, columns = population == group, (column for block in blocks for column in block.T)
        found = np.array([_p_value(column[members], presumed[members]) for column in columns])
        level = _FALSE_ALARMS / len(groups) / max(len(found), 1)
        if differing := [names[i] for i in np.argsort(found) if found[i] < level]:
            note(
                f"The labelled people of {group} do not look like a random sample: they differ "
                f"from the rest in {listing(differing)}. The accuracy and the prevalence may be "
                f"far off. Say how the charts were chosen, with {fix}."
            )


def _p_value(values: Matrix, labelled: Mask) -> float:
    """From exact tails, since a rare code's count is far from normal."""
    from scipy.special import bdtr

    known = values[~np.isnan(values)]
    cuts = np.unique(np.quantile(known, _CUTS, method="lower")) if len(known) else known
    marks = np.array([np.isnan(values), *(values > cut for cut in cuts)])
    if len(cuts):  # so that a rare low value is seen, as a rare high one is
        marks = np.vstack([marks, values < cuts[0]])
    marks = marks[marks.any(axis=1) & ~marks.all(axis=1)]
    share, count, n = marks.mean(axis=1), marks[:, labelled].sum(axis=1), int(labelled.sum())
    large = np.abs(count / n - share) > _LEAST_DIFFERENCE * np.sqrt(share * (1 - share))
    tails = np.minimum(bdtr(count, n, share), bdtr(n - count, n, 1 - share))
    return float(2 * len(marks) * tails[large].min()) if large.any() else 1.0
