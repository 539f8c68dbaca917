"""One disease's phenotype, from its code and its signs, with no labels."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix
from strifle.glm.families import get_family
from strifle.method.anchored.identification import Identification, identify
from strifle.method.anchored.latent_class import fit_latent_classes
from strifle.method.people import Labelled
from strifle.method.study import Anchor

LEAST_CODED = 20
_BY_COUNT = (0, 0.3, 0.7, 0.95)  # the code's answer for none, one, two, and more
_SELDOM_REPEATED = (0.05, 0.15)  # shares of the coded. Below the first, one code is as good as any.
# A drug for a commoner disease can draw the latent class away, and the code alone cannot stray.
_CLASS_SHARE = 0.6
_COPY = 0.03  # the least share of a sign's carriers who must be without the code
_SIGN_SD = 1.5  # a prior's, for the log odds per unit of log(1 + count)
_SAMPLED = np.array([3000, 4000, 4000])  # people with nothing, with only a sign, and with the code
_LEAST_FOR_ITS_OWN = 200  # people of a population. The smaller ones share their parameters.


class Basis(StrEnum):
    """What a phenotype rests on."""

    SIGNS = "code and signs"
    NO_SIGN = "code alone: no other sign"
    TOO_FEW = "code alone: too few coded people"


@dataclass(frozen=True)
class People:
    """Those who can have the disease."""

    population: Indices
    covariates: Matrix  # standardised, with utilisation last
    luck: Floats  # a uniform draw for each, which decides who is sampled

    def among(self, kept: Mask) -> "People":
        return People(self.population[kept], self.covariates[kept], self.luck[kept])


@dataclass(frozen=True)
class Estimate:
    """
    Attributes
    ----------
    signs : the columns that were used.
    foreseen : each person's probability from all but the code, if there are signs.
    """

    basis: Basis
    probability: Floats
    signs: Indices
    foreseen: Floats | None = None


def estimate(
    count: Floats, signs: Matrix, has_related: Mask, people: People, usually_repeated: float
) -> Estimate:
    """`has_related` says who has a code of a parent or a sibling, and `usually_repeated` is the
    share of the coded whose code is repeated, over all the diseases.
    """
    as_coded = _as_coded(count, usually_repeated)
    none = np.empty(0, dtype=np.intp)
    if np.count_nonzero(count) < LEAST_CODED or count.all():
        return Estimate(Basis.TOO_FEW, as_coded, none)
    kept = np.flatnonzero(_are_its_own(signs > 0, count, has_related))
    found = _latent(count, signs[:, kept], people) if len(kept) else None
    if found is None:
        return Estimate(Basis.NO_SIGN, as_coded, none)
    before, after, degree = found
    share = _CLASS_SHARE * degree
    return Estimate(Basis.SIGNS, share * after + (1 - share) * as_coded, kept, before)


def _as_coded(count: Floats, usually_repeated: float) -> Floats:
    """A single code is often given to rule a disease out, unless codes are hardly ever repeated."""
    repeated = (np.count_nonzero(count > 1) + 5 * usually_repeated) / (np.count_nonzero(count) + 5)
    trust = np.interp(repeated, _SELDOM_REPEATED, [1, 0])
    answers = np.array(_BY_COUNT) * (1 - trust) + trust * _BY_COUNT[-1] * np.sign(_BY_COUNT)
    return np.asarray(answers[np.minimum(count, len(answers) - 1).astype(np.intp)])


def _are_its_own(has: Mask, count: Floats, has_related: Mask) -> Mask:
    """A sign does not merely follow the code, or mark a disease that is mistaken for this one."""

    def rates(who: Mask) -> Floats:
        return np.asarray(has[who].sum(axis=0) / max(np.count_nonzero(who), 1))

    coded = count > 0
    is_own = has[coded].sum(axis=0) <= (1 - _COPY) * has.sum(axis=0)
    if np.count_nonzero(has_related & ~coded) > 5:
        is_own &= rates(coded) > rates(has_related & ~coded)
    if np.count_nonzero(count > 1) > _SELDOM_REPEATED[1] * np.count_nonzero(coded):
        is_own &= rates(count > 1) > rates(count == 1)  # a mistake is seldom repeated
    return np.asarray(is_own)


def _latent(count: Floats, signs: Matrix, people: People) -> tuple[Floats, Floats, float] | None:
    """The probabilities before and after the code is seen, and how well the class is identified."""
    logs = np.log1p(signs)
    known = people.covariates.shape[1] - 1
    features = np.column_stack([people.covariates, _SIGN_SD * (logs - logs.mean(axis=0)), count])
    coded = count > 0

    # Its test allows for a sample that is drawn by the code, but not for one drawn by the signs.
    tested = features[people.luck * np.where(coded, coded.sum(), len(count)) < 1.5 * _SAMPLED[2]]
    blank = np.ones(len(tested))
    found = identify([Labelled(tested, blank, blank)], known, Anchor(count, (), 0))
    if not found.degrees[0]:
        return None
    copies = tuple(known + column for column in found.anchor.columns)
    anchor = replace(found.anchor, columns=copies, utilization=known)

    cell = np.where(coded, 2, signs.any(axis=1))
    weights = np.maximum(np.bincount(cell, minlength=3) / _SAMPLED, 1)[cell]
    is_sampled = people.luck * weights < 1
    is_large = np.bincount(people.population) >= _LEAST_FOR_ITS_OWN
    group = np.where(is_large[people.population], people.population, -1)
    members = [group == number for number in np.unique(group[is_sampled])]
    classes = fit_latent_classes(
        [features[own & is_sampled] for own in members],
        Identification(anchor, np.ones(len(members))),
        weights=[weights[own & is_sampled] for own in members],
    )
    before = classes[0].signs(features[:, :-1])  # for a few people of whom none was sampled
    evidence = np.zeros(len(count))
    for own, latent in zip(members, classes, strict=True):
        surrogates = features[own, :-1]
        before[own] = latent.signs(surrogates)
        evidence[own] = latent.anchor_evidence(surrogates, count[own])
    mean = get_family("binomial").mean
    return mean(before), mean(before + evidence), float(found.degrees[0])
