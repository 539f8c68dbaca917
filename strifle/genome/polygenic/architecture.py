"""Heritability, polygenicity and genetic correlations, from the sampler's draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from strifle.arrays import Floats
from strifle.genome.polygenic.sampler import Posterior
from strifle.genome.polygenic.studies import Study


def described(studies: Sequence[Study], posterior: Posterior) -> dict[str, Any]:
    """Each figure is a median and a 95% interval. The largest population has the most say."""
    loadings = posterior.loadings
    explained = np.einsum("dcpa,dcpab,dcpb->dcp", loadings, posterior.grams, loadings)
    factors = np.array([one.phenotype.to_heritability if one.phenotype else 0 for one in studies])
    sizes = np.array([study.sizes * study.has_data for study in studies])
    squares, fourths = posterior.powers[:, :, sizes.sum(axis=1).argmax()].T
    return {
        "heritability": _interval(explained @ factors / sizes.sum(axis=0)),
        # That is their number, if the effects are all from one normal distribution.
        "polygenicity": _interval(3 * squares**2 / np.where(fourths > 0, fourths, np.inf)),
        "correlations": correlations(studies, posterior, of_gwas=False),
    }


def correlations(
    studies: Sequence[Study], posterior: Posterior, of_gwas: bool
) -> dict[str, list[float]]:
    """Of the genetic values that two studies' effects give the same people.

    A source is compared with the target, and a GWAS with its own population if that has data.
    """
    own = [k for k, study in enumerate(studies) if study.phenotype]
    largest = max(own, key=lambda k: studies[k].sizes.sum())
    found = {}
    for k, study in enumerate(studies):
        other = next((j for j in own if studies[j].group == study.group), largest) if of_gwas else 0
        if study.is_gwas == of_gwas and k != other and studies[other].has_data:
            rows = posterior.loadings[:, :, [other, k]]
            both = np.einsum("dcpa,dcab,dcqb->pqdc", rows, posterior.grams[:, :, other], rows)
            found[study.name] = _interval(both[0, 1] / np.sqrt(both[0, 0] * both[1, 1] + 1e-30))
    return found


def _interval(draws: Floats) -> list[float]:
    return [float(f"{value:.3g}") for value in np.quantile(draws, [0.5, 0.025, 0.975])]
