"""Summing matched variants' weights over the genotypes, a block at a time."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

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
