"""A biobank in which many SNPs have small effects, and age and sex matter more than any of them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from strifle.arrays import Floats, Singles

SNPS, COUNTS = 300, 40
_CAUSAL, _INFORMATIVE = 100, 5
_EFFECT_SD = 0.11  # of the log odds ratio for an allele
_FST = 0.12


@dataclass(frozen=True)
class Scenario:
    correlation: float = 1.0  # of the SNPs' effects in the target and the source
    strength: float = 1.0  # multiplies the disease's effect on the counts
    pleiotropic: int = 0  # SNPs that raise an informative count without causing the disease


SCENARIOS = {
    "shared": Scenario(),
    "correlation 0.7": Scenario(correlation=0.7),
    "unrelated": Scenario(correlation=0),
    "weak surrogates": Scenario(strength=0.35),
    "pleiotropy": Scenario(pleiotropic=20),
}


@dataclass(frozen=True)
class Sample:
    predictors: Singles  # age, sex, then the SNPs
    counts: Singles
    y: Floats


class Genetics:
    """Allele frequencies and effects: a row for the target, and one for the source."""

    def __init__(self, rng: np.random.Generator, snps: int, effect_sd: float, r: float) -> None:
        ancestral, drift = rng.uniform(0.1, 0.9, snps), (1 - _FST) / _FST
        drifted = rng.beta(ancestral * drift, (1 - ancestral) * drift, (2, snps))
        self.frequencies = drifted.clip(0.05, 0.95)  # Balding and Nichols' model
        causal, self.neutral = np.split(rng.permutation(snps), [_CAUSAL])
        own, other = rng.normal(0, effect_sd, (2, snps)) * np.isin(range(snps), causal)
        self.effects = np.array([r * own + np.sqrt(1 - r**2) * other, own])


class World:
    """Scenarios with the same seed share all that they can."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._rng = rng = np.random.default_rng([7, seed])
        self._genetics = Genetics(rng, SNPS, _EFFECT_SD, scenario.correlation)
        self._rates = rng.uniform(-2, 0, COUNTS) + rng.normal(0, 0.2, (2, COUNTS))
        self._links = np.zeros(COUNTS)
        self._links[:_INFORMATIVE] = scenario.strength * rng.uniform(1.2, 2.2, _INFORMATIVE)
        self._side_effects = np.zeros((SNPS, COUNTS))
        for k, snp in enumerate(self._genetics.neutral[: scenario.pleiotropic]):
            self._side_effects[snp, k % _INFORMATIVE] = 0.3

    def sample(self, people: int, *, source: bool) -> Sample:
        rng, which = self._rng, int(source)
        frequency = self._genetics.frequencies[which]
        alleles = rng.random((2, people, SNPS), dtype=np.float32) < frequency
        calls = alleles.sum(axis=0, dtype=np.float32)
        centred = calls - 2 * frequency
        age = rng.normal(60 if source else 54, 15, people).clip(18, 95)
        male = rng.random(people) < (0.47 if source else 0.4)
        covariates = (-1.7 if source else -1.2) + 0.045 * (age - 57) + 0.5 * male
        y = rng.random(people) < expit(covariates + centred @ self._genetics.effects[which])

        care = rng.normal(0.01 * (age - 57), 0.6)[:, None]  # raises every count
        log_rate = self._rates[which] + care + np.outer(y, self._links)
        rate = np.exp(log_rate + centred @ self._side_effects)
        counts = rng.poisson(rate * rng.exponential(size=rate.shape))
        predictors = np.column_stack([age, male, calls]).astype(np.float32)
        return Sample(predictors, counts.astype(np.float32), y.astype(np.float64))
