"""Filling missing values and standardising, by population, a block of people at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from strifle.arrays import Floats, Singles, Texts, blocks_of
from strifle.settings.preprocessing import Standardize


@dataclass(frozen=True)
class Scaling:
    """A population's features are (x − centre)·multiplier, with a missing x taken as `mean`."""

    mean: Floats
    sd: Floats
    centre: Floats
    multiplier: Floats

    def to_raw(self, intercept: float, coef: Floats) -> tuple[float, Floats]:
        """A model of the first len(coef) standardised features, for those features as given."""
        raw = coef * self.multiplier[: len(coef)] + 0.0  # adding 0 turns -0.0 into 0.0
        return float(intercept - raw @ self.centre[: len(coef)]), raw


def standardise(
    fetch: Callable[[slice], Floats], population: Texts, target: str, mode: Standardize
) -> tuple[Scaling, Iterator[Singles]]:
    """The target's scaling, and everyone's features in blocks. `fetch` gives rows of raw values.

    A column that is constant where its scale is measured becomes 0, and so drops out of the model.
    """
    width = fetch(slice(1)).shape[1]
    blocks = blocks_of(len(population), width)
    moments = {name: _Moments(width) for name in np.unique(population)}
    for rows in blocks:
        values = fetch(rows)
        for name, own in moments.items():
            own.add(values[population[rows] == name])
    # For a population in which a column was never measured.
    counts, means = np.array([(own.count, own.mean) for own in moments.values()]).swapaxes(0, 1)
    overall = (counts * means).sum(axis=0) / counts.sum(axis=0).clip(min=1)
    scalings = {name: own.scaling(overall, mode) for name, own in moments.items()}

    def standardised(rows: slice) -> Singles:
        values = fetch(rows)
        features = np.empty(values.shape, dtype=np.float32)
        for name, own in scalings.items():
            members, used = population[rows] == name, scalings[target]
            used = own if mode == "per_population" else used
            block = values[members]
            np.copyto(block, own.mean, where=np.isnan(block))
            block -= used.centre
            block *= used.multiplier
            features[members] = block
        return features

    return scalings[target], map(standardised, blocks)


class _Moments:
    """Running totals of each column's observed values, merged by Chan's formula."""

    def __init__(self, width: int) -> None:
        self.people = 0
        self.count, self.mean, self._squares = np.zeros((3, width))
        self._least, self._most = np.full((2, width), np.nan)

    def add(self, block: Floats) -> None:
        """`block` is overwritten."""
        if not len(block):
            return
        self._least = np.fmin(self._least, np.fmin.reduce(block))
        self._most = np.fmax(self._most, np.fmax.reduce(block))
        missing = np.isnan(block)
        count = len(block) - np.count_nonzero(missing, axis=0)
        block[missing] = 0
        mean = block.sum(axis=0) / count.clip(min=1)
        block -= mean
        block[missing] = 0
        share, shift = count / (self.count + count).clip(min=1), mean - self.mean
        self._squares += np.einsum("ij,ij->j", block, block) + shift**2 * self.count * share
        self.mean += shift * share
        self.count += count
        self.people += len(block)

    def scaling(self, otherwise: Floats, mode: Standardize) -> Scaling:
        mean, varies = np.where(self.count > 0, self.mean, otherwise), self._most > self._least
        sd = np.where(varies, np.sqrt(self._squares / self.people), 0.0)
        if mode == "none":
            return Scaling(mean, sd, np.zeros_like(mean), np.ones_like(mean))
        return Scaling(mean, sd, mean, np.divide(1, sd, out=np.zeros_like(sd), where=varies))
