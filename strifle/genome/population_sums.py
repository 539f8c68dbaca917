"""One score as each population would have it: with its means, and the variants it has calls for.

The calls are summed once. A population costs only a tally, and an addition for each missing call.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices
from strifle.genome.matching import Match
from strifle.genome.reading import Reading
from strifle.readers.genotypes.calls import Calls, Chosen, Sums, Wholes, in_units, unit_for


@dataclass(frozen=True)
class PopulationSums:
    """Each has a row for each population."""

    totals: Floats  # for each person
    copies: Floats  # of each variant's effect allele
    called: NDArray[np.int32]


def population_sums(
    match: Match,
    ids: pl.Series,
    weights: Floats,
    members: list[Indices],
    least_calls: int,
    cores: int,
) -> PopulationSums:
    """Everyone's Σ weight × effect-allele count, with a population's mean for a missing call.

    `members` has each population's places among the `ids`. A variant for which a population has
    fewer than `least_calls` is left out of that population's sum, for everyone.
    """
    column = weights[:, None]
    unit = unit_for(column)
    copies = np.zeros((len(members), len(weights)))
    called = np.zeros(copies.shape, dtype=np.int32)
    units = np.zeros((len(ids), len(members)), dtype=np.int64)
    has_batches = any(len(files) > 1 for files in match.batches)

    def fills_of(populations: int | slice, variants: Indices | slice) -> Wholes:
        count = called[populations, variants]
        means = np.where(count < least_calls, 0, copies[populations, variants] / count.clip(min=1))
        return in_units(column[variants], means, unit)[1]

    class Tallies:
        def __init__(self, samples: int, rows: Indices) -> None:
            self.chosen = [Chosen(samples, rows[own][rows[own] >= 0]) for own in members]

        def add(self, numbers: Indices, calls: Calls) -> None:
            more_copies, more_called = calls.counts(self.chosen)
            copies[:, numbers] += more_copies
            called[:, numbers] += more_called

        def finish(self) -> None:
            pass

    class Departures:
        """What the calls add to the sum of someone who has none."""

        def __init__(self, samples: int, rows: Indices) -> None:
            self.rows = rows
            self.tallies = Tallies(samples, rows)
            self.shared = Sums(samples, unit)
            self.own = np.zeros((samples, len(members)), dtype=np.int64)
            self.at_means = np.zeros(len(members), dtype=np.int64)

        def add(self, numbers: Indices, calls: Calls) -> None:
            if not has_batches:
                self.tallies.add(numbers, calls)
            fills = np.ascontiguousarray(fills_of(slice(None), numbers).T)
            self.at_means += fills.sum(axis=0)
            gaps = self.shared.missing.sum()
            self.shared.add(calls, column[numbers], np.zeros(len(calls)))
            if self.shared.missing.sum() > gaps:
                calls.add_where_missing(fills, self.own)
            left_out = called[:, numbers] < least_calls
            for population in np.flatnonzero(left_out.any(axis=1)):
                which = np.flatnonzero(left_out[population])
                unwanted = Sums(calls.samples, unit)
                unwanted.add(calls.take(which), column[numbers[which]], np.zeros(len(which)))
                self.own[:, population] -= unwanted.units[:, 0]

        def finish(self) -> None:
            present = self.rows >= 0
            units[present] += (self.shared.units + self.own - self.at_means)[self.rows[present]]

    reading = Reading(match, ids, cores)
    if has_batches:  # no one block has all of a variant's calls
        reading.run(Tallies)
    reading.run(Departures)
    for population in range(len(members)):
        units[:, population] += fills_of(population, slice(None)).sum()
    return PopulationSums((units * unit).T, copies, called)
