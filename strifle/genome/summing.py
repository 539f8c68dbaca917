"""Summing matched variants' weights over the genotypes, a block at a time."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices
from strifle.genome.matching import Match
from strifle.genome.reading import Reading
from strifle.limits import available_cores
from strifle.readers.genotypes.calls import Calls, Chosen, Sums, Wholes, in_units, unit_for
from strifle.readers.genotypes.quality import imputation_r2

_ENOUGH_CALLS = 50  # for their variance to show how well a variant was imputed
_STAKE_UNIT = np.array([2.0**-60])


@dataclass(frozen=True)
class Summed:
    totals: Floats  # a row for each person, and a column for each column of weights
    missing: Wholes  # how many of the matched variants each person has no call for
    called: Wholes  # for each variant
    copies: Floats  # likewise
    covered: Floats  # each person's sum of the `stakes` of the variants that they have calls for
    imputation_r2: Floats  # for each variant; 1 if nothing shows it


def weighted_counts(
    match: Match,
    ids: pl.Series,
    weights: Floats,
    means: Floats,
    stakes: Floats,
    cores: int | None = None,
    dominance: Floats | None = None,
) -> Summed:
    """Σ weight × effect-allele count, with the variant's mean wherever there is no call.

    `weights` has a row for each of the match's variants, and a column for each sum. A mean of NaN
    leaves a variant out. `stakes` are the variants' shares of something, and add up to 1 at most.
    With `dominance`, the last sum gains Σ dominance × (heterozygosity − Hardy and Weinberg's).
    """
    unit = unit_for(weights, np.fmax.reduce(np.abs(means), initial=2))
    if dominance is not None:
        unit[-1] = 2 * max(unit[-1], unit_for(dominance[:, None])[0])
    weights = weights * ~np.isnan(means)[:, None]
    means = np.nan_to_num(means)
    # Everyone starts with each variant's mean, and each call adds its departure from that.
    units = np.tile(in_units(weights, means, unit)[1].sum(axis=1), (len(ids), 1))
    missing = np.full(len(ids), match.matched)
    covered = np.zeros(len(ids), dtype=np.int64)
    copies = np.zeros(len(weights))
    called = np.zeros(len(weights), dtype=np.int64)
    quality = np.ones(len(weights))

    class Share:
        def __init__(self, samples: int, rows: Indices) -> None:
            self.present = rows >= 0
            self.chosen = Chosen(samples, rows[self.present])
            self.sums = Sums(samples, unit)
            # What a sample covers is all the stakes so far, less those of its gaps.
            self.staked = 0
            self.gaps = Sums(samples, _STAKE_UNIT)

        def add(self, numbers: Indices, calls: Calls) -> None:
            tally = calls.tally(self.chosen)
            copies[numbers] += tally.copies
            called[numbers] += tally.called
            r2 = imputation_r2(calls.variants, tally, _ENOUGH_CALLS)
            quality[numbers] = np.minimum(quality[numbers], r2)
            self.sums.add(calls, weights[numbers], means[numbers])
            if dominance is not None:
                self.sums.add_dominance(calls, dominance[numbers], means[numbers])
            own = stakes[numbers]
            self.staked += int(in_units(own[:, None], own, _STAKE_UNIT)[0].sum())
            if (tally.called < len(self.chosen.rows)).any():
                self.gaps.add(_gaps_alone(calls), own[:, None], np.ones(len(own)))

        def finish(self) -> None:
            rows = self.chosen.rows
            units[self.present] += self.sums.departures[rows]
            missing[self.present] -= self.sums.variants - self.sums.missing[rows]
            covered[self.present] += self.staked - self.gaps.units[rows, 0]

    Reading(match, ids, cores or available_cores()).run(Share)
    return Summed(units * unit, missing, called, copies, covered * _STAKE_UNIT, quality)


def _gaps_alone(calls: Calls) -> Calls:
    """Every call becomes no copies, so that only the gaps count, as one copy each."""
    values = calls.values
    values = values | ~values << 1 | np.uint8(0x55) if calls.is_packed else values * 0
    return replace(calls, values=values)


@dataclass(frozen=True)
class PopulationSums:
    """One score as each population would have it: with its means, and the variants it has calls
    for. Each field has a row for each population."""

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

    The calls are summed once. A population costs a tally, and an addition for each missing call.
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
