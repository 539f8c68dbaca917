"""Summing matched variants' weights over the genotypes, a block at a time."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.chance import too_many
from strifle.genome.matching import Match
from strifle.limits import available_cores
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Calls, Chosen, Sums, Wholes, in_units, unit_for
from strifle.readers.genotypes.quality import imputation_r2

_DISCORD = 0.2  # the share of people in whom two probes of one variant may differ
_LEAST_SHARE = 1 << 26  # calls that are worth a thread
_ENOUGH_CALLS = 50  # for their variance to show how well a variant was imputed
_STAKE_UNIT = np.array([2.0**-60])

# From some variants' numbers, their copies and their numbers of calls. NaN leaves a variant out.
MeansOf = Callable[[Indices, Floats, Wholes], Floats]


@dataclass(frozen=True)
class Summed:
    totals: Floats  # a row for each person, and a column for each column of weights
    missing: Wholes  # how many of the matched variants each person has no call for
    means: Floats
    called: Wholes  # for each variant, among the people who were `counted`
    copies: Floats  # likewise
    covered: Floats  # each person's sum of the `stakes` of the variants that they have calls for
    imputation_r2: Floats  # for each variant; 1 if nothing shows it


def weighted_counts(
    match: Match,
    ids: pl.Series,
    weights: Floats,
    means: Floats | MeansOf,
    counted: Mask | None = None,
    cores: int | None = None,
    dominance: Floats | None = None,
    stakes: Floats | None = None,
) -> Summed:
    """Σ weight × effect-allele count, with the variant's mean wherever there is no call.

    `weights` has a row for each of the match's variants, and a column for each sum. The means are
    given, or follow from the calls of the people who are `counted`, who are everyone by default.
    With `dominance`, the last sum gains Σ dominance × (heterozygosity − Hardy and Weinberg's).
    `stakes` are the variants' shares of something, and add up to 1 at most. Everyone then counts.
    """
    counted = np.ones(len(ids), dtype=bool) if counted is None else counted
    reading = partial(_Pass, match, ids, counted, cores or available_cores())
    if callable(means) and any(len(files) > 1 for files in match.batches):
        # No one block has all of a variant's calls.
        first = reading(weights[:, :0], np.zeros(len(weights)))
        first.run()
        means = means(np.arange(len(weights)), first.copies, first.called)
    return reading(weights, means, dominance, stakes).run()


class _Coverage:
    """Each sample's sum of the stakes of the variants that it has a call for."""

    def __init__(self, samples: int) -> None:
        self._gaps = Sums(samples, _STAKE_UNIT)
        self._whole = 0

    def add(self, calls: Calls, stakes: Floats, has_gaps: bool) -> None:
        self._whole += int(in_units(stakes[:, None], stakes, _STAKE_UNIT)[0].sum())
        if not has_gaps:
            return
        # Every call becomes no copies, so that only the gaps count, as one copy each.
        values = calls.values
        values = values | ~values << 1 | np.uint8(0x55) if calls.is_packed else values * 0
        self._gaps.add(replace(calls, values=values), stakes[:, None], np.ones(len(stakes)))

    @property
    def units(self) -> Wholes:
        return self._whole - self._gaps.units[:, 0]


class _Pass:
    """Everyone starts with each variant's mean, and each call adds its departure from that."""

    def __init__(
        self,
        match: Match,
        ids: pl.Series,
        counted: Mask,
        cores: int,
        weights: Floats,
        means: Floats | MeansOf,
        dominance: Floats | None = None,
        stakes: Floats | None = None,
    ) -> None:
        self._match, self._counted, self._cores, self._weights = match, counted, cores, weights
        self._means_of = means if callable(means) else None
        self._means = np.full(len(weights), np.nan) if callable(means) else means
        self._unit = unit_for(weights, np.fmax.reduce(np.abs(self._means), initial=2))
        self._dominance = dominance
        self._stakes = stakes
        self._covered = np.zeros(len(ids), dtype=np.int64)
        if dominance is not None:
            self._unit[-1] = 2 * max(self._unit[-1], *unit_for(dominance[:, None]))
        self._rows = {file: match.rows(file, ids) for files in match.batches for file in files}
        self._units = np.zeros((len(ids), weights.shape[1]), dtype=np.int64)
        self._calls_each = np.zeros(len(ids), dtype=np.int64)
        self.copies, self.called = np.zeros(len(weights)), np.zeros(len(weights), dtype=np.int64)
        self._quality = np.ones(len(weights))
        self._waiting: dict[int, list[tuple[int, Calls, Indices]]] = defaultdict(list)
        self._lock, self._stopped = threading.Lock(), False

    def run(self) -> Summed:
        for files in self._match.batches:
            # Batches of different people are summed apart. Otherwise their records are probes.
            apart = np.sum([self._rows[file] >= 0 for file in files], axis=0).max() <= 1
            for file, pairs in self._match.readings(files, apart):
                self._read(file, pairs)
        self._units += in_units(*self._terms(slice(None)), self._unit)[1].sum(axis=1)
        missing = self._match.matched - self._calls_each
        totals = self._units * self._unit
        covered = self._covered * _STAKE_UNIT
        return Summed(
            totals, missing, self._means, self.called, self.copies, covered, self._quality
        )

    def _read(self, file: GenotypeFile, pairs: pl.DataFrame) -> None:
        worth = len(pairs) * len(file.samples()) // _LEAST_SHARE if file.divisible else 1
        if (threads := min(self._cores, worth)) <= 1:
            return self._read_share(file, pairs)
        shares = pairs.iter_slices(-(-len(pairs) // threads))
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(partial(self._read_share, file), shares))
            except BaseException:  # such as Ctrl-C, which should not wait for the whole file
                self._stopped = True
                raise

    def _read_share(self, file: GenotypeFile, pairs: pl.DataFrame) -> None:
        rows, samples, everyone = self._rows[file], len(file.samples()), len(self._counted)
        own = (Sums(samples, self._unit), _Coverage(samples))
        pooled = (Sums(everyone, self._unit), _Coverage(everyone))
        chosen = Chosen(samples, rows[self._counted & (rows >= 0)])
        among_pooled = Chosen(everyone, np.flatnonzero(self._counted))
        ours, probes, ranks = (pairs[name].to_numpy() for name in ("ours", "probes", "rank"))
        for run, calls in self._oriented(file, pairs):
            if self._stopped:
                return
            numbers, several = ours[run], probes[run] > 1
            for i in np.flatnonzero(several):
                probe = (ranks[run][i], calls.take(np.array([i])), rows)
                if (whole := self._pooled(numbers[i], probe, probes[run][i])) is not None:
                    self._add(pooled, numbers[[i]], whole, among_pooled)
            if several.any():
                numbers, calls = numbers[~several], calls.take(np.flatnonzero(~several))
            self._add(own, numbers, calls, chosen)
        with self._lock:
            for (sums, coverage), places in ((own, rows), (pooled, np.arange(everyone))):
                present = places >= 0
                self._units[present] += sums.departures[places[present]]
                self._calls_each[present] += sums.variants - sums.missing[places[present]]
                self._covered[present] += coverage.units[places[present]]

    def _oriented(self, file: GenotypeFile, pairs: pl.DataFrame) -> Iterator[tuple[slice, Calls]]:
        """Runs of the pairs, with the counts of our effect alleles. A record may serve several."""
        records, places = np.unique(pairs["theirs"].to_numpy(), return_inverse=True)
        flipped, start = pairs["flipped"].to_numpy(), 0
        for calls in file.stream(self._match.records(records)):
            run = slice(*np.searchsorted(places, [start, start + len(calls)]))
            which, start = places[run] - start, start + len(calls)
            calls = calls if len(which) == len(calls) else calls.take(which)
            calls.flip(flipped[run])
            yield run, calls

    def _add(
        self, totals: tuple[Sums, _Coverage], numbers: Indices, calls: Calls, chosen: Chosen
    ) -> None:
        sums, coverage = totals
        tally = calls.tally(chosen)
        copies, called, _ = tally
        self.copies[numbers] += copies
        self.called[numbers] += called
        if self._means_of:
            self._means[numbers] = self._means_of(numbers, copies, called)
        weights, means = self._terms(numbers)
        sums.add(calls, weights, means)
        if self._dominance is not None:
            sums.add_dominance(calls, self._dominance[numbers], means)
        if self._stakes is not None:
            quality = imputation_r2(calls.variants, tally, _ENOUGH_CALLS)
            self._quality[numbers] = np.minimum(self._quality[numbers], quality)
            coverage.add(calls, self._stakes[numbers], bool((called < len(chosen.rows)).any()))

    def _terms(self, which: Indices | slice) -> tuple[Floats, Floats]:
        out = np.isnan(means := self._means[which])
        return self._weights[which] * ~out[:, None], np.where(out, 0, means)

    def _pooled(self, variant: int, probe: tuple[int, Calls, Indices], count: int) -> Calls | None:
        """Once all of a variant's probes are read, each person's mean of their surest calls."""
        with self._lock:
            self._waiting[variant].append(probe)
            if len(self._waiting[variant]) < count:
                return None
            probes = self._waiting.pop(variant)
        ranks = np.array([[rank] for rank, _, _ in probes])
        counts = np.vstack(
            [np.where(rows < 0, np.nan, one.dosages(rows.clip(min=0))) for _, one, rows in probes]
        ).astype(np.float64)
        called = ~np.isnan(counts)
        differ = np.fmax.reduce(counts) - np.fmin.reduce(counts) > 0.5
        if differ.sum() > _DISCORD * (called.sum(axis=0) > 1).sum():
            self._match.discordant.add(int(variant))
        surest = called & (ranks == (ranks * called).max(axis=0))
        used = np.where(surest, counts, np.nan)
        unsettled = int((np.fmax.reduce(used) - np.fmin.reduce(used) > 0.5).sum())
        if too_many(unsettled, counts.shape[1], _DISCORD / 2):
            self._match.unsettled.add(int(variant))
        # Sorted, so that the sum does not depend on which thread came first.
        total = np.sort(np.where(surest, counts, 0), axis=0).sum(axis=0)
        with np.errstate(invalid="ignore"):
            mean = total / surest.sum(axis=0)
        return Calls(probe[1].variants, mean[None], len(mean))
