"""The target's weights from all the studies, judged by the folds that each chain left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strifle.arrays import Floats, Mask, Singles
from strifle.errors import InputError
from strifle.genome.kinship import Each
from strifle.genome.polygenic.architecture import correlations, described
from strifle.genome.polygenic.folds import FOLDS
from strifle.genome.polygenic.sampler import Evidence, Posterior, sample
from strifle.genome.polygenic.studies import Study

_FREQUENCY_POWER = -0.5  # of a variant's variance, in that of its effect
_ALIKE = 0.8  # the correlation that two populations' effects are expected to have
_SAME_TRAIT = 0.9  # and that of a GWAS with its own population
# Each pair of folds is in a held-out statistic twice, so with no signal its variance is up to 2.
_LEAST_EVIDENCE = 1.645 * 2**0.5
_SHARES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class GenomeFit:
    """
    Attributes
    ----------
    held_out : the target's weights, with a column for each fold's chain. A score has an SD of 1.
    multiple : of their mean, whose noise is less, to give it the slope that they have.
    about : what the report says of the fit.
    """

    held_out: Singles
    multiple: float
    about: dict[str, Any]


def fit_genome(studies: Sequence[Study], called: Mask, seed: int, each: Each = map) -> GenomeFit:
    """The first study is the target, and only variants that are `called` in it have weights.

    With no evidence of a genetic signal, none has.
    """
    own = [study for study in studies if not study.is_gwas]
    if not any(study.has_data for study in own):
        return GenomeFit(np.zeros((len(called), FOLDS), np.float32), 1.0, {"is_used": False})
    variances = np.mean([study.sd**2 for study in own], axis=0)
    prior_sd = np.where(variances > 0, variances, np.inf) ** (_FREQUENCY_POWER / 2)
    prior_sd = (prior_sd / np.sqrt(np.mean(variances * prior_sd**2))).astype(np.float32)
    weights, posterior = _sampled(own, prior_sd, seed, each)
    about = described(own, posterior)
    if not about["heritability"][1] < 1 or not np.isfinite(weights).all():
        raise InputError(
            "The genome explains more than all of the phenotype, which happens when ancestry, a "
            "genotyping batch or relatives are not allowed for. Leave genotypes.pcs out, so that "
            "components are computed, or list the batch among the predictors."
        )
    fits = [weights]
    if len(own) < len(studies):
        joined, posterior = _sampled(studies, prior_sd, seed, each)
        about["gwas"] = correlations(studies, posterior, of_gwas=True)
        fits.append(joined if np.isfinite(joined).all() else weights)
    checks = [_HeldOut.of(study, [fit[:, k] for fit in fits]) for k, study in enumerate(own)]
    # The people who can tell best whether the GWAS helps the target are its own.
    judge = checks[0] if own[0].has_data else max(checks, key=lambda one: one.z(0))
    share = judge.best_share() if len(fits) > 1 else 0.0
    scores = np.array([check.z(share) for check in checks])
    sizes = np.array([study.sizes.mean() * study.has_data for study in own])
    has_signal = bool(scores @ sizes > _LEAST_EVIDENCE * np.linalg.norm(sizes))
    about |= {"gwas_share": round(share, 2), "has_signal": has_signal}
    target = (fits[0][:, 0] * (1 - share) + fits[-1][:, 0] * share) * called[:, None]
    between = own[0].covariances(target)
    variance = between.diagonal().mean()
    about["is_used"] = bool(has_signal and scores[0] >= 0 and between.mean() > 0)
    if not about["is_used"]:
        return GenomeFit(np.zeros_like(target), 1.0, about)
    return GenomeFit(target / np.float32(variance**0.5), float(variance / between.mean()), about)


def _sampled(
    studies: Sequence[Study], prior_sd: Singles, seed: int, each: Each
) -> tuple[Singles, Posterior]:
    """The weights for each variant, study and chain, in SDs of the phenotype for an allele."""
    scales = np.array([study.sd * prior_sd * study.has_data for study in studies], np.float32)
    z = np.array([study.z for study in studies], np.float32)
    evidence = []
    for number, end in enumerate(studies[0].ends):
        linkage = tuple(study.linkage[number] for study in studies)
        run = slice(end - len(linkage[0]), end)
        evidence.append(Evidence(linkage, z[..., run].copy(), scales[:, run].copy()))
    groups = np.array([study.group for study in studies])
    trust = np.array([_SAME_TRAIT if study.is_gwas else 1 for study in studies])
    expected = np.where(groups == groups[:, None], 1, _ALIKE) * np.outer(trust, trust)
    np.fill_diagonal(expected, 1)
    roots = np.sqrt([study.sizes for study in studies], dtype=np.float32)
    posterior = sample(evidence, expected * (roots @ roots.T), seed, each)
    return posterior.effects * prior_sd[:, None, None] / roots, posterior


@dataclass(frozen=True)
class _HeldOut:
    """How the scores of one or two fits go with a population's phenotype, in the folds left out."""

    products: Floats
    covariances: Floats  # of those products, if there is no signal

    @classmethod
    def of(cls, study: Study, fits: Sequence[Singles]) -> "_HeldOut":
        if study.phenotype is None or study.sums is None:
            return cls(np.zeros(2), np.zeros((2, 2)))
        products = [np.einsum("jk,kj", fit, study.sums, dtype=float) for fit in fits]
        between = study.covariances(np.hstack(fits)).reshape(len(fits), FOLDS, len(fits), FOLDS)
        covariances = np.einsum("akbk,k->ab", between, study.phenotype.squares)
        both = [0, len(fits) - 1]
        return cls(np.array(products)[both], covariances[np.ix_(both, both)])

    def z(self, share: float) -> float:
        """With this share of the second fit."""
        mix = np.array([1 - share, share])
        return float(mix @ self.products / (np.sqrt(mix @ self.covariances @ mix) or np.inf))

    def best_share(self) -> float:
        """Its posterior mean. The prior grows with its square, since more data mostly help."""
        fit = np.array([max(self.z(share), 0) ** 2 / 2 for share in _SHARES])
        return float(np.average(_SHARES, weights=np.exp(fit - fit.max()) * (_SHARES**2 + 0.01)))
