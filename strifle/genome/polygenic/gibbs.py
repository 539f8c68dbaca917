"""One sweep of the Gibbs sampler over one region, for eight chains at once.

Each *study*, which is a population or a GWAS, has z-scores z ~ N(R(s ∘ Lu), R). R is its linkage,
s its variants' scales, and L its row of the loadings. A variant's u has a number for each study,
and is 0 or else normal with one of a few variances. Few are not 0, so each chain lists those.
"""

from typing import Any

import numpy as np

from strifle.glm.compiled import compiled, inlined
from strifle.glm.lanes import larger, store
from strifle.glm.octets import EIGHT, eight, eight_down, eight_of, exceeding, root
from strifle.readers.genotypes.kernels import Array

_ONE = 32767  # a correlation of 1
_RIDGE = 1.002  # outweighs the rounding of the correlations
_f32 = np.float32


@inlined
def _exp(x: Any) -> Any:
    """For x up to 0, as the 64th power of a series."""
    t = larger(x, -60.0) * (1 / 64)
    power = (((t * (1 / 24) + 1 / 6) * t + 0.5) * t + 1.0) * t + 1.0
    for _ in range(6):
        power = power * power
    return power


@inlined
def _subtract(residuals: Array, row: Array, effect: Any, start: int, stop: int) -> None:
    effect = _f32(effect / _ONE)
    for k in range(np.uintp(start), np.uintp(stop)):
        residuals[k] -= effect * _f32(row[k])


@inlined
def _effect(loadings: Array, study: int, chain: int, u: Array) -> Any:
    effect = _f32(0)
    for a in range(len(u)):
        effect += loadings[study * len(u) + a, chain] * u[a]
    return effect


@compiled
def sweep(
    linkage: tuple[Array, ...],
    z: Array,
    scales: Array,
    diagonal: Array,
    loadings: Array,
    precisions: Array,
    odds: Array,
    uniform: Array,
    normal: Array,
    sizes: Array,
    places: Array,
    listed: Array,
    means: Array,
    counts: Array,
    powers: Array,
) -> None:
    """Draw every u anew, and add each study's expected effects Lu to `means`.

    The chains are the last axis of `loadings`, `precisions`, `odds`, `uniform`, `means` and
    `counts`, and the rows of each study's `z`. A chain has `sizes` entries of `places` and
    `listed`. `powers` sums the drawn effects' squares and fourth powers, for each chain and study.
    """
    studies = len(linkage)
    width = scales.shape[1]
    kinds = len(precisions)
    # A variant sees the old effects after it, and the new ones before it.
    residuals = z.copy()
    for chain in range(EIGHT):
        for entry in range(sizes[chain]):
            j = places[chain, entry]
            for p in range(studies):
                effect = scales[p, j] * _effect(loadings, p, chain, listed[chain, entry])
                _subtract(residuals[p * EIGHT + chain], linkage[p][j], effect, 0, j)
        sizes[chain] = 0

    gram = np.empty((studies * studies, EIGHT), dtype=_f32)
    pull = np.empty((studies, EIGHT), dtype=_f32)
    factors = np.empty((kinds * studies * studies, EIGHT), dtype=_f32)
    centres = np.empty((kinds * studies, EIGHT), dtype=_f32)
    evidence = np.empty((kinds, EIGHT), dtype=_f32)
    weights = np.empty((kinds + 1, EIGHT), dtype=_f32)
    for j in range(width):
        for a in range(studies):
            own = eight_of(0)
            for p in range(studies):
                residual = eight_down(residuals, p * EIGHT, j) * scales[p, j]
                own = own + eight(loadings, p * studies + a, 0) * residual
            store(pull, a, 0, own)
            for b in range(a + 1):
                own = eight_of(0)
                for p in range(studies):
                    both = eight(loadings, p * studies + a, 0) * eight(loadings, p * studies + b, 0)
                    own = own + both * (scales[p, j] ** 2 * diagonal[p, j] * _f32(_RIDGE))
                store(gram, a * studies + b, 0, own)

        most = eight_of(0)
        for kind in range(kinds):
            precision = eight(precisions, kind, 0)
            fit, volume = _solved(gram, pull, precision, factors, centres, kind, studies)
            store(evidence, kind, 0, fit)
            store(weights, kind, 0, volume * eight(odds, kind, 0))
            most = larger(most, fit)
        whole = none = _exp(eight_of(0) - most)
        for kind in range(kinds):
            weight = eight(weights, kind, 0) * _exp(eight(evidence, kind, 0) - most)
            store(weights, kind, 0, weight)
            whole = whole + weight

        if len(means):
            share = eight_of(1) / whole
            for a in range(studies):
                own = eight_of(0)
                for kind in range(kinds):
                    own = own + eight(weights, kind, 0) * eight(centres, kind * studies + a, 0)
                for p in range(studies):
                    added = own * share * eight(loadings, p * studies + a, 0)
                    store(means, j, p * EIGHT, eight(means, j, p * EIGHT) + added)

        beyond = eight(uniform, j, 0) * whole - none
        drawn = exceeding(beyond, eight_of(0))
        if not drawn:
            continue
        store(weights, kinds, 0, beyond)
        for chain in range(EIGHT):
            if drawn >> chain & 1:
                kind = _chosen(weights, chain)
                counts[kind, chain] += 1
                places[chain, sizes[chain]] = j
                u = listed[chain, sizes[chain]]
                first = (j * EIGHT + chain) * studies
                _draw(factors, centres, kind, chain, normal[first : first + studies], u)
                sizes[chain] += 1
                for p in range(studies):
                    effect = scales[p, j] * _effect(loadings, p, chain, u)
                    _subtract(residuals[p * EIGHT + chain], linkage[p][j], effect, j + 1, width)
                    powers[chain, p, 0] += effect**2
                    powers[chain, p, 1] += effect**4


@inlined
def _solved(
    gram: Array,
    pull: Array,
    precision: Any,
    factors: Array,
    centres: Array,
    kind: int,
    studies: int,
) -> tuple[Any, Any]:
    """u's posterior under one variance. The Bayes factor is the second result times e to the first.

    Its precision is FDF'. `factors` takes F below the diagonal, 1/D on it, and FD above it.
    """
    base = kind * studies * studies
    fit = eight_of(0)
    volume = eight_of(1)
    for a in range(studies):
        pivot = eight(gram, a * studies + a, 0)
        forward = eight(pull, a, 0)
        for b in range(a):
            entry = eight(gram, a * studies + b, 0)
            for c in range(b):
                above = eight(factors, base + c * studies + a, 0)
                entry = entry - above * eight(factors, base + b * studies + c, 0)
            below = entry * eight(factors, base + b * studies + b, 0)
            store(factors, base + b * studies + a, 0, entry)
            store(factors, base + a * studies + b, 0, below)
            pivot = pivot - entry * below
            forward = forward - entry * eight(centres, kind * studies + b, 0)
        inverse = eight_of(1) / (larger(pivot, 0.0) + precision)
        store(factors, base + a * studies + a, 0, inverse)
        store(centres, kind * studies + a, 0, forward * inverse)
        fit = fit + forward * forward * inverse
        volume = volume * inverse * precision
    for a in range(studies - 2, -1, -1):
        centre = eight(centres, kind * studies + a, 0)
        for b in range(a + 1, studies):
            later = eight(centres, kind * studies + b, 0)
            centre = centre - eight(factors, base + b * studies + a, 0) * later
        store(centres, kind * studies + a, 0, centre)
    return fit * 0.5, root(volume)


@inlined
def _chosen(weights: Array, chain: int) -> int:
    """The last row has a draw that is uniform up to the others' sum."""
    left = weights[-1, chain]
    for kind in range(len(weights) - 2):
        left -= weights[kind, chain]
        if left <= 0:
            return kind
    return len(weights) - 2


@inlined
def _draw(factors: Array, centres: Array, kind: int, chain: int, normal: Array, u: Array) -> None:
    studies = len(u)
    base = kind * studies * studies
    for a in range(studies - 1, -1, -1):
        u[a] = normal[a] * np.sqrt(factors[base + a * studies + a, chain])
        for b in range(a + 1, studies):
            u[a] -= factors[base + b * studies + a, chain] * u[b]
    for a in range(studies):
        u[a] += centres[kind * studies + a, chain]


@compiled
def add_moments(
    linkage: tuple[Array, ...],
    z: Array,
    scales: Array,
    sizes: Array,
    places: Array,
    listed: Array,
    grams: Array,
    pulls: Array,
) -> None:
    """For each chain and study, add u'Ru and u'z, with u on that study's scales."""
    studies = len(linkage)
    linked = np.empty(studies, dtype=_f32)
    for chain in range(EIGHT):
        own = listed[chain]
        for p in range(studies):
            for entry in range(sizes[chain]):
                j = places[chain, entry]
                row = linkage[p][j]
                for a in range(studies):
                    linked[a] = _f32(0.5 * _RIDGE) * row[j] * scales[p, j] * own[entry, a]
                for earlier in range(entry):
                    k = np.uintp(places[chain, earlier])
                    r = _f32(row[k]) * scales[p, k]
                    for a in range(studies):
                        linked[a] += r * own[earlier, a]
                for a in range(studies):
                    scaled = scales[p, j] * own[entry, a]
                    pulls[chain, p, a] += scaled * z[p * EIGHT + chain, j]
                    for b in range(studies):
                        grams[chain, p, a, b] += scaled * linked[b] / _ONE
                        grams[chain, p, b, a] += scaled * linked[b] / _ONE
