"""How long each person was followed, and who is censored."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask

WEIGHT = "censoring_weight"  # a column of a table of people; 0 for the censored
_DEATH_LAG = 30  # days after the records end within which a death is what ended them


@dataclass(frozen=True)
class FollowUp:
    """In days from each person's index date."""

    needed: Indices  # until their outcome would be known
    observed: Indices
    has_onset: Mask
    died: Mask  # within the horizon, with no onset

    @classmethod
    def of(cls, dates: pl.DataFrame, horizon: int) -> "FollowUp":
        end, onset, death = (
            (dates[name] - dates["index"]).dt.total_days().fill_null(2 * horizon + 10**6).to_numpy()
            for name in ("end", "onset", "death")
        )
        observed = np.where(death <= end + _DEATH_LAG, death, end)
        has_onset = onset <= np.minimum(observed, horizon)
        died = (death <= np.minimum(observed, horizon)) & ~has_onset
        needed = np.select([has_onset, died], [onset, death], horizon)
        return cls(needed, observed, has_onset, died)

    @property
    def censored(self) -> Mask:
        return self.observed < self.needed


def uncensored(people: pl.DataFrame) -> pl.DataFrame:
    return people.filter(pl.col(WEIGHT) > 0) if WEIGHT in people else people


def stands_for(people: pl.DataFrame) -> Floats:
    """Each person's weight, which is 1 without a timeline."""
    return people[WEIGHT].to_numpy() if WEIGHT in people else np.ones(len(people))
