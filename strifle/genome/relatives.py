"""Pairs of relatives: those whose kinship is high, and owed neither to ancestry nor to chance.

KING's kinship alone takes for relatives two people who each have parents of different continents,
and two contaminated samples. So a pair's genotypes must also correlate beyond their ancestry.
"""

from contextlib import suppress
from functools import cached_property
from statistics import NormalDist

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Singles, blocks_of
from strifle.genome.components import TooLittleError, component_names, fit_components
from strifle.genome.kinship import NOISE, RELATED, Each, Profiles
from strifle.genome.linkage import linkage_sample
from strifle.readers.genotypes.calls import Calls

PAIRS = {"first": pl.Int64, "second": pl.Int64, "kinship": pl.Float64, "likeness": pl.Float64}
MARKERS = 8192  # before pruning
_LEAST_INFORMATION = 16  # heterozygous calls in the usual person; with fewer, strangers match
_LEAST_CORRELATION = 0.125  # that of first cousins
_FALSE_PAIRS = 0.001  # expected in a study
_ANCESTRY_PEOPLE = 2000
_RANDOM_PAIRS = 2000


class Likeness:
    """How people's genotypes correlate once ancestry is taken out. It is twice their kinship."""

    def __init__(self, markers: Calls, each: Each = map) -> None:
        self._markers = markers
        self._each = each
        self._profiles = Profiles.of(markers)
        self._means = markers.tally().means[self._profiles.order].astype(np.float32)
        self._variances = self._means * (1 - self._means / 2)

    def between(self, first: Indices, second: Indices) -> Floats:
        found = np.zeros(len(first))
        for run in blocks_of(len(first), len(self._markers)):
            found[run] = np.einsum("ij,ij->i", self._unit(first[run]), self._unit(second[run]))
        return found

    def relatives(self) -> pl.DataFrame:
        """The `first` and `second` of each pair, with their `kinship` and their `likeness`.

        They are of the second degree or closer, as far as the markers can tell those from chance.
        """
        people = self._markers.samples
        called = self._profiles.called
        if people < 2 or self._variances.sum() < _LEAST_INFORMATION:
            return pl.DataFrame(schema=PAIRS)
        least = np.clip(4 * NOISE / len(self._markers) ** 0.5, RELATED, 0.35)
        pairs = self._profiles.close_pairs(least, called >= np.median(called) / 4, self._each)
        if not len(pairs):
            return pl.DataFrame(schema=PAIRS)
        first = pairs["first"].to_numpy()
        second = pairs["second"].to_numpy()
        deviations = -NormalDist().inv_cdf(_FALSE_PAIRS / (people**2 / 2))
        # Two people who lack the same calls are compared on fewer.
        spread = self.chance * np.sqrt(called.max() / np.maximum(called[first], called[second]))
        bar = np.maximum(np.tanh(deviations * spread), _LEAST_CORRELATION)
        likeness = self.between(first, second)
        return pairs.with_columns(likeness=likeness).filter(likeness > bar)

    def _unit(self, people: Indices) -> Singles:
        rows = np.nan_to_num(self._profiles.counts(people) - self._means, copy=False)
        rows -= rows @ self._axes @ self._axes.T
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-3))

    @cached_property
    def _axes(self) -> Singles:
        """Those of ancestry, and that along which contamination moves a sample."""
        axes = [1 - self._means]
        sample = linkage_sample(np.arange(self._markers.samples), _ANCESTRY_PEOPLE)
        with suppress(TooLittleError):
            found = fit_components(self._markers.hard_calls(sample), None, each=self._each)
            for name in component_names(len(found.noise)):
                axes.append(found.variants[name].to_numpy()[self._profiles.order] * self._variances)
        return np.asarray(np.linalg.qr(np.column_stack(axes))[0], dtype=np.float32)

    @cached_property
    def chance(self) -> float:
        """The SD in strangers. It is measured, since linked markers and few founders widen it."""
        rng = np.random.default_rng(0)
        first, second = rng.integers(self._markers.samples, size=(2, _RANDOM_PAIRS))
        measured = np.median(np.abs(self.between(first, second))) / NormalDist().inv_cdf(0.75)
        unlinked = np.linalg.norm(self._variances) / self._variances.sum()
        return float(max(measured, unlinked))
