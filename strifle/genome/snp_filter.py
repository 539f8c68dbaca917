"""The SNP filter: call rate, minor allele frequency, imputation quality, then correlation.

Whether too many variants would pass it is judged beforehand, from a few stretches of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Singles, Texts, blocks_of
from strifle.genome.components import people_to_fit
from strifle.limits import MOST_FEATURES, require_few_features
from strifle.preprocessing.rare import too_rare_to_fit
from strifle.readers.genotypes.base import Block, Placed
from strifle.readers.genotypes.calls import Tally
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import display_name, genome_order, locus_key
from strifle.readers.genotypes.quality import imputation_r2
from strifle.readers.genotypes.variants import chromosomes_in_use, is_multi_allelic
from strifle.settings.preprocessing import NEAR_COPY, Thresholds

# The dosages of these variants, in rows, for a run of people.
Fetch = Callable[[Indices, slice], Singles]

_PANEL = 2048  # variants whose correlations are found together
_ROUNDING = 1e-6
# These of the variants, in order, and their dosages for these of the people.
Read = Callable[[Indices, Indices], tuple[pl.DataFrame, Singles]]

_STRETCHES = 16
_LENGTH = 200


@dataclass(frozen=True)
class _Tally:
    """One population's statistics, for every variant."""

    members: Mask
    call_rate: Floats
    frequency: Floats  # of the effect allele; NaN with no calls
    spread: Floats  # root of the sum of squares about the mean

    @property
    def maf(self) -> Floats:
        """Rounded, so that which allele a file counts cannot break a tie."""
        return np.nan_to_num(np.minimum(self.frequency, 1 - self.frequency)).round(9)

    def centred(self, dosages: Singles, variants: Indices, people: slice) -> Singles:
        """The members' dosages about their mean, with missing calls at 0."""
        rows = dosages.compress(self.members[people], axis=1)
        rows -= (2 * self.frequency[variants, None]).astype(np.float32)
        rows[np.isnan(rows)] = 0
        return rows


def filter_variants(
    variants: pl.DataFrame,
    fetch: Fetch,
    population: Texts,
    target: str,
    thresholds: Thresholds,
    min_count: int = 0,
    evidence: Floats | None = None,
) -> pl.DataFrame:
    """Every variant, with whether it is kept, why not, and its statistics by population.

    They come in genome order. `row` is each one's place in `variants`. Of two that are
    correlated, the one with more `evidence` is kept, or else the commoner in the target.
    """
    variants = variants.with_row_index("row").sort(genome_order(), maintain_order=True)
    rows = variants["row"].to_numpy().astype(np.intp)

    def in_order(which: Indices, people: slice) -> Singles:
        return fetch(rows[which], people)

    names = [target, *(str(name) for name in np.unique(population) if name != target)]
    tallies = _tally(in_order, len(variants), {name: population == name for name in names})
    labels = variants.select(display_name()).to_series().to_list()
    dropped: dict[int, tuple[str, str]] = {}

    def drop(failing: Mask, reason: str, detail: str, value: Floats | None = None) -> None:
        for i in np.flatnonzero(failing):
            measured = "" if value is None else f"{value[i]:.4f} "
            dropped.setdefault(int(i), (reason, measured + detail))

    chromosomes = chromosomes_in_use(thresholds.include_x)
    drop(~variants["chromosome"].is_in(chromosomes).to_numpy(), "chromosome", "not on an autosome")
    several = variants.select(is_multi_allelic()).to_series().to_numpy()
    drop(several, "multi_allelic", "split it into one record for each allele to use it")
    least_rate = thresholds.min_call_rate
    for name, tally in tallies.items():
        rate = tally.call_rate
        drop(rate < least_rate, "call_rate", f"called in {name}, below {least_rate}", rate)
    for name in names if thresholds.maf_in == "all" else [target]:
        maf = tallies[name].maf
        drop(maf < thresholds.min_maf, "maf", f"in {name}, below {thresholds.min_maf}", maf)
    drop(tallies[target].spread == 0, "constant", f"everyone in {target} has the same genotype")
    called = np.round([one.call_rate * one.members.sum() for one in tallies.values()])
    frequencies = np.array([one.frequency for one in tallies.values()])
    means = np.nan_to_num(2 * frequencies)
    squares = np.array([one.spread for one in tallies.values()]) ** 2 + called * means**2
    pooled = Tally((called * means).sum(axis=0), called.sum(axis=0, dtype=int), squares.sum(axis=0))
    quality = imputation_r2(variants, pooled)
    least = thresholds.min_imputation_r2
    drop(quality < least, "imputation_quality", f"as its r², below {least}", quality)
    rare = too_rare_to_fit(frequencies, called, min_count)
    drop(rare, "few_carriers", "it rests on too few people")
    passing = pl.Series(~np.isin(np.arange(len(variants)), list(dropped)))
    # A position of 0 means unknown, so such variants share a key without being the same.
    key = pl.when(pl.col("position") > 0).then(locus_key()).otherwise("id")
    repeats = variants.select(~pl.when(passing).then(key).is_first_distinct()).to_series()
    drop(repeats.to_numpy(), "duplicate", "an earlier variant has this position and these alleles")

    strength = np.zeros(len(rows)) if evidence is None else evidence[rows]
    order = np.lexsort((-tallies[target].maf, -strength))
    order = order[~np.isin(order, list(dropped))]
    # A variant that only a source cannot tell from another still has its own worth in the target.
    compared = tallies if thresholds.max_correlation else {target: tallies[target]}
    limit = thresholds.max_correlation or NEAR_COPY
    for i, partner, name, r in _prune(order, in_order, compared, limit):
        dropped[i] = ("correlation", f"r = {r:.4f} with {labels[partner]} in {name}")

    verdicts = [dropped.get(i, (None, None)) for i in range(len(variants))]
    return pl.DataFrame(
        {
            "row": rows,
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


def _tally(fetch: Fetch, count: int, members: dict[str, Mask]) -> dict[str, _Tally]:
    tallies = {name: _Tally(mask, *np.empty((3, count))) for name, mask in members.items()}
    for block in blocks_of(count, len(next(iter(members.values())))):
        dosages = fetch(np.arange(block.start, block.stop), slice(None))
        for tally in tallies.values():
            calls = dosages.compress(tally.members, axis=1)
            varies = np.fmax.reduce(calls, axis=1) > np.fmin.reduce(calls, axis=1)
            missing = np.isnan(calls)
            called = calls.shape[1] - np.count_nonzero(missing, axis=1)
            calls[missing] = 0
            exact = calls.astype(np.float64)
            total, squares = exact.sum(axis=1), np.einsum("ji,ji->j", exact, exact)
            mean = np.divide(total, called, out=np.full(len(total), np.nan), where=called > 0)
            tally.call_rate[block] = called / calls.shape[1]
            tally.frequency[block] = mean / 2
            tally.spread[block] = np.sqrt(np.where(varies, squares - total * mean, 0).clip(min=0))
    return tallies


def _prune(
    order: Indices, fetch: Fetch, tallies: dict[str, _Tally], limit: float
) -> Iterator[tuple[int, int, str, float]]:
    """Go through `order`, dropping each variant that is too correlated with one already kept.

    Gives each dropped variant, its closest kept partner, the population and their r.
    """
    if limit >= 1:
        return
    names, kept = list(tallies), order[:0]
    for start in range(0, len(order), _PANEL):
        panel = order[start : start + _PANEL]
        others = np.concatenate([kept, panel])
        r = _correlations(others, len(panel), fetch, list(tallies.values()))
        is_kept = np.arange(len(others)) < len(kept)
        for i, variant in enumerate(panel):
            size = np.abs(r[:, i]) * is_kept
            k, partner = np.unravel_index(size.argmax(), size.shape)
            if size[k, partner] > limit + _ROUNDING:
                yield int(variant), int(others[partner]), names[k], float(r[k, i, partner])
            else:
                is_kept[len(kept) + i] = True
        kept = others[is_kept]
        require_few_features(len(kept))


def _correlations(variants: Indices, last: int, fetch: Fetch, tallies: list[_Tally]) -> Floats:
    """In each population, of the last few variants with them all. Missing calls are at the mean."""
    r = np.zeros((len(tallies), last, len(variants)))
    for people in blocks_of(len(tallies[0].members), len(variants), 1 << 25):
        dosages = fetch(variants, people)
        for products, tally in zip(r, tallies, strict=True):
            rows = tally.centred(dosages, variants, people)
            products += rows[-last:] @ rows.T
    for products, tally in zip(r, tallies, strict=True):
        spread = np.where(tally.spread[variants] > 0, tally.spread[variants], np.inf)
        products /= spread
        products /= spread[-last:, None]
    return r


def require_room(
    count: int, read: Read, population: Texts, target: str, thresholds: Thresholds, min_count: int
) -> None:
    """Refuses only what is clearly over the limit. The filter itself settles the rest, slowly."""
    if count <= MOST_FEATURES:
        return
    people = people_to_fit(population)
    starts = np.linspace(0, count - _LENGTH, _STRETCHES).astype(np.intp)
    variants, dosages = read((starts[:, None] + np.arange(_LENGTH)).ravel(), people)

    def fetch(rows: Indices, run: slice) -> Singles:
        return dosages[rows, run]

    verdicts = filter_variants(variants, fetch, population[people], target, thresholds, min_count)
    kept = verdicts.sort("row")["kept"].to_numpy().reshape(_STRETCHES, _LENGTH)
    # Those at the ends of a stretch lack neighbours that might have displaced them.
    shares = kept[:, _LENGTH // 4 : -_LENGTH // 4].mean(axis=1)
    require_few_features(int(count * (shares.mean() - 3 * shares.std() / _STRETCHES**0.5)))


def require_room_in(
    files: Placed,
    wanted: Candidates | None,
    population: Texts,
    target: str,
    thresholds: Thresholds,
    min_count: int,
) -> None:
    """Before anything is extracted. Each file comes with the people's places in it."""
    listed = [file.candidates(wanted) for file, _ in files]
    edges = np.cumsum([0, *map(len, listed)])

    def read(which: Indices, people: Indices) -> tuple[pl.DataFrame, Singles]:
        blocks: list[Block] = []
        for number, (file, rows) in enumerate(files):
            own = which[(which >= edges[number]) & (which < edges[number + 1])] - edges[number]
            blocks += file.read(rows[people], listed[number][own])
        variants = pl.concat((block.variants for block in blocks), how="diagonal")
        return variants, np.vstack([block.dosages for block in blocks])

    require_room(int(edges[-1]), read, population, target, thresholds, min_count)
