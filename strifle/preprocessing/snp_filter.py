"""The SNP filter: call rate, minor allele frequency, then correlation, within populations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats, Indices, Texts
from strifle.preprocessing.options import Thresholds
from strifle.readers.genotypes.variants import AUTOSOMES, display_name, locus_key

# From variants' row numbers to their dosages: a row for each variant, a column for each person.
Fetch = Callable[[Indices], NDArray[np.float32]]

_BLOCK_CALLS = 1 << 22
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Tally:
    """One population's statistics, for every variant."""

    members: Indices
    call_rate: Floats
    frequency: Floats  # of the effect allele; NaN with no calls
    spread: Floats  # root of the sum of squares about the mean

    @property
    def maf(self) -> Floats:
        """Rounded, so that which allele a file counts cannot break a tie."""
        return np.nan_to_num(np.minimum(self.frequency, 1 - self.frequency)).round(12)

    def unit_rows(self, dosages: NDArray[np.float32], variants: Indices) -> Floats:
        """Rows whose dot products are correlations, with missing calls at the mean."""
        centred: Floats = dosages[:, self.members] - 2 * self.frequency[variants, None]
        centred[np.isnan(centred)] = 0
        centred /= np.where(self.spread[variants] > 0, self.spread[variants], np.inf)[:, None]
        return centred


def filter_variants(
    variants: pl.DataFrame, fetch: Fetch, population: Texts, target: str, thresholds: Thresholds
) -> pl.DataFrame:
    """Every variant, with whether it is kept, why not, and its statistics by population."""
    names = [target, *(str(name) for name in np.unique(population) if name != target)]
    step = max(1, _BLOCK_CALLS // len(population))
    tallies = _tally(
        fetch, len(variants), step, {n: np.flatnonzero(population == n) for n in names}
    )
    labels = variants.select(display_name()).to_series().to_list()
    dropped: dict[int, tuple[str, str]] = {}

    def drop(
        failing: NDArray[np.bool_], reason: str, detail: str, value: Floats | None = None
    ) -> None:
        for i in np.flatnonzero(failing):
            measured = "" if value is None else f"{value[i]:.4f} "
            dropped.setdefault(int(i), (reason, measured + detail))

    drop(~variants["chromosome"].is_in(AUTOSOMES).to_numpy(), "chromosome", "not on an autosome")
    for name, tally in tallies.items():
        low = tally.call_rate < thresholds.min_call_rate
        drop(
            low, "call_rate", f"called in {name}, below {thresholds.min_call_rate}", tally.call_rate
        )
    for name in names if thresholds.maf_in == "all" else [target]:
        maf = tallies[name].maf
        drop(maf < thresholds.min_maf, "maf", f"in {name}, below {thresholds.min_maf}", maf)
    drop(tallies[target].spread == 0, "constant", f"everyone in {target} has the same genotype")
    passing = pl.Series(~np.isin(np.arange(len(variants)), list(dropped)))
    # A position of 0 means unknown, so such variants share a key without being the same.
    key = pl.when(pl.col("position") > 0).then(locus_key()).otherwise("id")
    repeats = variants.select(~pl.when(passing).then(key).is_first_distinct()).to_series()
    drop(repeats.to_numpy(), "duplicate", "an earlier variant has this position and these alleles")

    order = np.argsort(-tallies[target].maf, kind="stable")
    order = order[~np.isin(order, list(dropped))]
    for i, partner, name, r in _prune(order, fetch, step, tallies, thresholds.max_correlation):
        dropped[i] = ("correlation", f"r = {r:.4f} with {labels[partner]} in {name}")

    verdicts = [dropped.get(i, (None, None)) for i in range(len(variants))]
    return pl.DataFrame(
        {
            "variant": pl.Series(labels, dtype=pl.String),
            "kept": pl.Series([reason is None for reason, _ in verdicts], dtype=pl.Boolean),
            "reason": pl.Series([reason for reason, _ in verdicts], dtype=pl.String),
            "detail": pl.Series([detail for _, detail in verdicts], dtype=pl.String),
            **variants.select("chromosome", "position", "effect_allele", "other_allele").to_dict(),
            **{f"frequency_{name}": tally.frequency for name, tally in tallies.items()},
            **{f"call_rate_{name}": tally.call_rate for name, tally in tallies.items()},
        },
        nan_to_null=True,
    )


def _tally(fetch: Fetch, count: int, step: int, members: dict[str, Indices]) -> dict[str, _Tally]:
    tallies = {name: _Tally(rows, *np.empty((3, count))) for name, rows in members.items()}
    for start in range(0, count, step):
        block = np.arange(start, min(start + step, count))
        dosages = fetch(block)
        for tally in tallies.values():
            calls = dosages[:, tally.members].astype(np.float64)
            called = ~np.isnan(calls)
            with np.errstate(invalid="ignore"):
                mean = calls.sum(axis=1, where=called) / called.sum(axis=1)
            tally.call_rate[block] = called.mean(axis=1)
            tally.frequency[block] = mean / 2
            tally.spread[block] = np.sqrt(((calls - mean[:, None]) ** 2).sum(axis=1, where=called))
    return tallies


def _prune(
    order: Indices, fetch: Fetch, step: int, tallies: dict[str, _Tally], limit: float
) -> list[tuple[int, int, str, float]]:
    """Go through `order`, dropping each variant that is too correlated with one already kept.

    Returns each dropped variant, its closest kept partner, the population and their r.
    """
    if limit >= 1:
        return []
    names, step = list(tallies), min(step, 512)
    kept: list[tuple[Indices, list[Floats]]] = []
    dropped = []
    for start in range(0, len(order), step):
        block = order[start : start + step]
        dosages = fetch(block)
        rows = [tally.unit_rows(dosages, block) for tally in tallies.values()]
        groups = [*kept, (block, rows)]
        others = np.concatenate([variants for variants, _ in groups])
        r = np.stack([np.hstack([mine @ g[k].T for _, g in groups]) for k, mine in enumerate(rows)])
        earlier = len(others) - len(block)
        is_kept = np.arange(len(others)) < earlier
        for i, variant in enumerate(block):
            size = np.abs(r[:, i]) * is_kept
            k, partner = np.unravel_index(size.argmax(), size.shape)
            if size[k, partner] > limit + _ROUNDING:
                dropped.append((int(variant), int(others[partner]), names[k], r[k, i, partner]))
            else:
                is_kept[earlier + i] = True
        kept.append((block[is_kept[earlier:]], [mine[is_kept[earlier:]] for mine in rows]))
    return dropped
