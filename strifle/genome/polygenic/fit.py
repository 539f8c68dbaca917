"""The target's weights from all the studies, judged by the folds that each chain left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Mask, Singles
from strifle.errors import InputError
from strifle.genome.kinship import Each
from strifle.genome.polygenic.bits import ONE
from strifle.genome.polygenic.folds import FOLDS, Residuals
from strifle.genome.polygenic.sampler import Evidence, Posterior, sample

_FREQUENCY_POWER = -0.5  # of a variant's variance, in that of its effect
_ALIKE = 0.8  # the correlation that two populations' effects are expected to have
_SAME_TRAIT = 0.9  # and that of a GWAS with its own population
_NOMINAL_SIZE = 100.0  # of a target that has no phenotype, whose effects follow the others'
# Each pair of folds is in a held-out statistic twice, so with no signal its variance is up to 2.
_LEAST_EVIDENCE = 1.645 * 2**0.5
_SHARES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Study:
    """A population or a GWAS.

    Attributes
    ----------
    group : the population whose linkage it has.
    linkage : a matrix for each region.
    sd : each variant's, in that population.
    z : for each chain and variant, from all but that chain's fold.
    sizes : for each chain, the effective number of people.
    phenotype, sums : a population's, and its sums for each fold and variant.
    """

    name: str
    group: str
    linkage: Sequence[NDArray[np.int16]]
    sd: Singles
    z: Singles
    sizes: Floats
    is_gwas: bool = False
    phenotype: Residuals | None = None
    sums: Singles | None = None

    @classmethod
    def of_population(
        cls,
        name: str,
        group: str,
        linkage: Sequence[NDArray[np.int16]],
        sd: Singles,
        phenotype: Residuals | None,
        sums: Singles | None,
    ) -> "Study":
        if phenotype is None or sums is None:
            nothing = np.zeros((FOLDS, len(sd)), dtype=np.float32)
            return cls(name, group, linkage, sd, nothing, np.full(FOLDS, _NOMINAL_SIZE))
        noise = np.sqrt(phenotype.squares.sum() - phenotype.squares, dtype=np.float32)
        z = (sums.sum(axis=0) - sums) / noise[:, None] / np.where(sd > 0, sd, np.inf)
        return cls(name, group, linkage, sd, z, phenotype.sizes, False, phenotype, sums)

    @property
    def has_data(self) -> bool:
        return self.is_gwas or self.phenotype is not None

    def covariances(self, weights: Singles) -> Floats:
        """Between the scores that these columns of weights give."""
        found = np.zeros((weights.shape[1],) * 2)
        scaled = weights * self.sd[:, None]
        for linkage, own in zip(self.linkage, np.split(scaled, self.ends[:-1]), strict=True):
            found += own.T @ (linkage.astype(np.float32) @ own)
        return found / ONE

    @property
    def ends(self) -> NDArray[np.int64]:
        return np.cumsum([len(one) for one in self.linkage])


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
    variances = np.mean([study.sd**2 for study in own], axis=0)
    prior_sd = np.where(variances > 0, variances, np.inf) ** (_FREQUENCY_POWER / 2)
    prior_sd /= np.sqrt(np.mean(variances * prior_sd**2))
    weights, posterior = _sampled(own, prior_sd, seed, each)
    about = _described(own, posterior)
    if not about["heritability"][1] < 1 or not np.isfinite(weights).all():
        raise InputError(
            "The genome explains more than all of the phenotype, which happens when ancestry, a "
            "genotyping batch or relatives are not allowed for. Leave genotypes.pcs out, so that "
            "components are computed, or list the batch among the predictors."
        )
    fits = [weights]
    if len(own) < len(studies):
        joined, posterior = _sampled(studies, prior_sd, seed, each)
        about["gwas"] = _correlations(studies, posterior, of_gwas=True)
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


def _described(studies: Sequence[Study], posterior: Posterior) -> dict[str, Any]:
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
        "correlations": _correlations(studies, posterior, of_gwas=False),
    }


def _correlations(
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
