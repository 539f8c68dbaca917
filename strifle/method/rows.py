"""Matrices that are read a few rows at a time, and the same with more or fewer columns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strifle.arrays import Floats, Indices, Matrix, blocks_of


class Rows(Protocol):
    """A matrix that may be too large for memory, and gives the rows that are asked for."""

    def __getitem__(self, rows: Indices, /) -> Matrix: ...


@dataclass(frozen=True)
class Widened:
    """Rows with the priors' scores after the predictors, and the anchor's count at the end."""

    own: Rows
    n_predictors: int
    scores: list[Floats]
    counts: list[Floats]

    def __getitem__(self, rows: Indices) -> Matrix:
        none, added = self.own[rows[:0]], [*self.scores, *self.counts]
        if not added:
            return self.own[rows]
        places = [self.n_predictors] * len(self.scores) + [none.shape[1]] * len(self.counts)
        found = np.empty((len(rows), none.shape[1] + len(added)), none.dtype)
        for block in blocks_of(*found.shape):
            values = np.column_stack([column[rows[block]] for column in added])
            found[block] = np.insert(self.own[rows[block]], places, values, axis=1)
        return found


@dataclass(frozen=True)
class Narrowed:
    own: Rows
    kept: slice | Indices

    def __getitem__(self, rows: Indices) -> Matrix:
        return self.own[rows][:, self.kept]
