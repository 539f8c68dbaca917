"""One pass over the calls of matched variants, in threads, with each variant's probes pooled."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol

import numpy as np
import polars as pl

from strifle.arrays import Indices
from strifle.chance import too_many
from strifle.genome.matching import Match
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Calls

_DISCORD = 0.2  # the share of people in whom two probes of one variant may differ
_LEAST_SHARE = 1 << 26  # calls that are worth a thread


class Share(Protocol):
    """What one thread makes of its part of a file."""

    def add(self, numbers: Indices, calls: Calls) -> None:
        """Take the counts of the effect alleles of the match's variants with these numbers."""

    def finish(self) -> None:
        """Add to the result. No two threads do so at once."""


# From the number of samples in the calls to come, and each person's place among them or -1.
Start = Callable[[int, Indices], Share]


class Reading:
    def __init__(self, match: Match, ids: pl.Series, cores: int) -> None:
        self._match = match
        self._cores = cores
        self._rows = {file: match.rows(file, ids) for files in match.batches for file in files}
        self._waiting: dict[int, list[tuple[int, Calls, Indices]]] = defaultdict(list)
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, start: Start) -> None:
        """Give each variant's calls to one share, or to one for each batch of people."""
        for files in self._match.batches:
            # Batches of different people are summed apart. Otherwise their records are probes.
            apart = np.sum([self._rows[file] >= 0 for file in files], axis=0).max() <= 1
            for file, pairs in self._match.readings(files, apart):
                self._read(start, file, pairs)

    def _read(self, start: Start, file: GenotypeFile, pairs: pl.DataFrame) -> None:
        worth = len(pairs) * len(file.samples()) // _LEAST_SHARE if file.divisible else 1
        threads = min(self._cores, worth)
        if threads <= 1:
            return self._read_share(start, file, pairs)
        shares = pairs.iter_slices(-(-len(pairs) // threads))
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(partial(self._read_share, start, file), shares))
            except BaseException:  # such as Ctrl-C, which should not wait for the whole file
                self._stopped = True
                raise

    def _read_share(self, start: Start, file: GenotypeFile, pairs: pl.DataFrame) -> None:
        rows = self._rows[file]
        own = start(len(file.samples()), rows)
        pooled = start(len(rows), np.arange(len(rows)))
        ours, probes, ranks = (pairs[name].to_numpy() for name in ("ours", "probes", "rank"))
        for run, calls in self._oriented(file, pairs):
            if self._stopped:
                return
            numbers = ours[run]
            several = probes[run] > 1
            for i in np.flatnonzero(several):
                probe = (ranks[run][i], calls.take(np.array([i])), rows)
                whole = self._pooled(numbers[i], probe, probes[run][i])
                if whole is not None:
                    pooled.add(numbers[[i]], whole)
            if several.any():
                numbers = numbers[~several]
                calls = calls.take(np.flatnonzero(~several))
            own.add(numbers, calls)
        with self._lock:
            own.finish()
            pooled.finish()

    def _oriented(self, file: GenotypeFile, pairs: pl.DataFrame) -> Iterator[tuple[slice, Calls]]:
        """Runs of the pairs, with the counts of our effect alleles. A record may serve several."""
        records, places = np.unique(pairs["theirs"].to_numpy(), return_inverse=True)
        flipped = pairs["flipped"].to_numpy()
        start = 0
        for calls in file.stream(self._match.listed[records]):
            run = slice(*np.searchsorted(places, [start, start + len(calls)]))
            which = places[run] - start
            start += len(calls)
            calls = calls if len(which) == len(calls) else calls.take(which)
            calls.flip(flipped[run])
            yield run, calls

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
