"""When people leave, from the slots of time in which they are seen.

This is Cormack, Jolly and Seber's model of capture and recapture. In each slot, someone may leave
for good. If they stay, they are seen with a probability that depends on their own habit, on the
slot, and on the time since they were last seen. Those who come back after a silence show how long
a silence can be in someone who has stayed.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from strifle.arrays import Floats, Indices, Mask
from strifle.timeline.reading import INDEX_SLOT, SLOTS

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_HABITS = np.linspace(-5, 5, 11)  # log odds of being seen in a slot
_GAPS = 5  # gaps up to this many slots have an effect each, for bursts of care and yearly visits
_MOST_PEOPLE = 20_000
# The parameters: each habit's share and hazard of onset, the effects of slots and of gaps, and the
# hazard of leaving in each slot. All are log odds.
_SIZES = [len(_HABITS), len(_HABITS), SLOTS, _GAPS, SLOTS]
_START = [0, -5, 0, 0, -5]
_INFORMATION = [0.02, 0.01, 0.1, 0.5, 0.002]  # roughly, in one person
_SPLITS = np.cumsum(_SIZES[:-1])
_RETURN, _ONSET, _SILENCE = range(3)
# Indexed by the slot of a sighting, and then by a later slot.
_SINCE = np.arange(SLOTS) - np.arange(SLOTS)[:, None]
_GAP = (_SINCE - 1).clip(0, _GAPS)
_IS_LATER = (_SINCE > 0)[:, :, None]
# The priors' precisions. Leaving changes slowly, though it may jump at the index date.
_SHARE_PRIOR = 0.1
_ILLNESS_PRIOR = 0.25
_SLOT_PRIOR = 0.25
_GAP_PRIOR = 1.0
_STEP_PRIOR = np.where(np.isin(np.arange(1, SLOTS), [2, INDEX_SLOT]), 0.1, 25.0)
_LEAVING_PRIOR = 2.0  # the cost of a hazard of 1, so that nobody leaves without evidence


@dataclass(frozen=True)
class Sightings:
    """A row for each person, who was seen at least once."""

    seen: Mask  # by slot
    until: Indices  # the last slot in which they could have been
    has_onset: Mask  # in the slot after that

    def of(self, rows: Indices | Mask) -> Self:
        return type(self)(self.seen[rows], self.until[rows], self.has_onset[rows])

    @property
    def last(self) -> Indices:
        found: Indices = SLOTS - 1 - self.seen[:, ::-1].argmax(axis=1)
        return found


class Recapture:
    """The model, fitted to these people."""

    def __init__(self, people: Sightings) -> None:
        from scipy.optimize import minimize

        count = len(people.until)
        people = people.of(np.arange(0, count, -(-count // _MOST_PEOPLE)))
        self._gaps = _gaps(people)
        # In these units the parameters are about equally well known, which the optimiser needs.
        scale = np.sqrt(np.repeat(_INFORMATION, _SIZES) * len(people.until) + 1)

        def scaled_loss(point: Floats) -> tuple[float, Floats]:
            loss, gradient = self._loss(point / scale)
            return loss, gradient / scale

        start = np.repeat(_START, _SIZES) * scale
        bounds = np.outer(scale, [-15, 15])
        options = {"maxiter": 200, "maxcor": 30, "ftol": 1e-10, "gtol": 0.02}
        best = minimize(scaled_loss, start, jac=True, bounds=bounds, options=options)
        self._set(best.x / scale)

    def left_by(self, people: Sightings) -> Floats:
        """For each person and slot, the probability that they were gone after it."""
        habits, _ = self._habits(_gaps(people))
        last = people.last
        habits /= self._silence[last, people.until]
        found = np.zeros((len(last), SLOTS))
        for slot in np.unique(last):
            found[last == slot] = habits[last == slot] @ self._leaves[slot].T
        return (found * (np.arange(SLOTS) < people.until[:, None])).cumsum(axis=1)

    def left_between(self, first: Indices, last: Indices) -> Floats:
        """The probability of leaving after the `first` slot and by the `last`, for anyone."""
        stays = np.log1p(-self._hazard).cumsum()
        found: Floats = -np.expm1(stays[last] - stays[first])
        return found

    def _set(self, parameters: Floats) -> None:
        """Each table is by the slot of a sighting, a later slot, and the habit."""
        shares, illness, by_slot, by_gap, leaving = np.split(parameters, _SPLITS)
        self._log_shares = shares - np.logaddexp.reduce(shares)
        self._hazard = 1 / (1 + np.exp(-leaving))
        odds = (by_slot + np.append(by_gap, 0)[_GAP])[:, :, None] + _HABITS
        self._chance = 1 / (1 + np.exp(-odds))
        self._illness = 1 / (1 + np.exp(-illness))
        step = np.log1p(-self._hazard)[:, None] - np.log1p(np.exp(odds))
        step[:, INDEX_SLOT:] += np.log1p(-self._illness)
        log_unseen = (step * _IS_LATER).cumsum(axis=1)
        self._unseen = np.exp(log_unseen) * (_SINCE >= 0)[:, :, None]
        self._leaves = self._unseen * np.append(self._hazard[1:], 0)[:, None]
        self._silence = self._leaves.cumsum(axis=1) - self._leaves + self._unseen + 1e-300
        tables = [log_unseen + odds, log_unseen + np.log(self._illness), np.log(self._silence)]
        self._log_gaps = np.concatenate(tables).reshape(-1, len(_HABITS))

    def _habits(self, gaps: "csr_array") -> tuple[Floats, float]:
        """Each person's probability of each habit, and the log likelihood."""
        joint = gaps @ self._log_gaps + self._log_shares
        top = joint.max(axis=1, keepdims=True)
        joint = np.exp(joint - top)
        total = joint.sum(axis=1, keepdims=True)
        return joint / total, float((np.log(total) + top).sum())

    def _loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log posterior. Its gradient is that of the expected complete data."""
        self._set(parameters)
        habits, likelihood = self._habits(self._gaps)
        returns, onsets, silences = (self._gaps.T @ habits).reshape(3, SLOTS, SLOTS, -1)
        ratio = silences / self._silence
        left = self._leaves * (_from_on(ratio) - ratio)
        present = _from_on(returns + onsets + left + self._unseen * ratio) * _IS_LATER
        by_odds = (returns - present * self._chance).sum(axis=2)
        leavers = np.append(0, left.sum(axis=(0, 2))[:-1])
        cases = onsets.sum(axis=(0, 1))
        gradient = [
            habits.sum(axis=0) - len(habits) * np.exp(self._log_shares),
            cases - (cases + present[:, INDEX_SLOT:].sum(axis=(0, 1))) * self._illness,
            by_odds.sum(axis=0),
            np.bincount(_GAP.ravel(), by_odds.ravel())[:_GAPS],
            leavers - (leavers + present.sum(axis=(0, 2))) * self._hazard,
        ]
        penalty, slope = _penalty(parameters)
        return penalty - likelihood, slope - np.concatenate(gradient)


def _penalty(parameters: Floats) -> tuple[float, Floats]:
    """Minus the log prior, and its gradient."""
    shares, illness, by_slot, by_gap, leaving = np.split(parameters, _SPLITS)
    centred = [shares, illness - illness.mean(), by_slot - by_slot.mean(), by_gap]
    priors = [_SHARE_PRIOR, _ILLNESS_PRIOR, _SLOT_PRIOR, _GAP_PRIOR]
    slopes = [prior * one for prior, one in zip(priors, centred, strict=True)]
    steps = np.diff(leaving)
    cost = _LEAVING_PRIOR * np.exp(leaving)
    squares = np.concatenate(slopes) @ np.concatenate(centred) + _STEP_PRIOR @ steps**2
    slopes.append(cost - np.diff(_STEP_PRIOR * steps, prepend=0, append=0))
    return float(squares / 2 + cost.sum()), np.concatenate(slopes)


def _gaps(people: Sightings) -> "csr_array":
    """Each sighting opens a gap, which ends in a return, in an onset or with the data."""
    from scipy.sparse import csr_array

    person, opened = np.nonzero(people.seen)
    is_last = np.append(np.diff(person) > 0, True)
    closed = np.where(is_last, people.until[person], np.roll(opened, -1))
    kind = np.where(is_last, np.where(people.has_onset[person], _ONSET, _SILENCE), _RETURN)
    cell = (kind * SLOTS + opened) * SLOTS + closed
    return csr_array((np.ones(len(cell)), (person, cell)), (len(people.until), 3 * SLOTS**2))


def _from_on(table: Floats) -> Floats:
    """The sum over each later slot and those after it."""
    return table[:, ::-1].cumsum(axis=1)[:, ::-1]
