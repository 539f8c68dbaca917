"""A hospital whose records hold a diagnosis code, other signs of the disease, and use of care."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks.shared.polygenic import Genetics, Sample
from strifle.arrays import Floats, Mask, Singles

SNPS, COUNTS = 250, 40
ANCHOR, UTILIZATION = 0, COUNTS - 1  # positions among the counts
_STRONG, _WEAK = 5, 15
_EFFECT_SD = 0.08  # of the log odds ratio for an allele
_SOURCE_SENSITIVITY = 0.8
_DISPERSION = 1.0  # the shape of the gamma that multiplies each rate


@dataclass(frozen=True)
class Scenario:
    prevalence: float = 0.3
    sensitivity: float = 0.8  # the share of the target's cases who are given the code
    rule_out_snps: int = 0  # raise the suspicion of the disease, and not the disease
    correlation: float = 0.7  # of the SNPs' effects in the target and the source
    useless_anchor: bool = False  # the code is for another disease, which is unrelated to this one


SCENARIOS = {
    "common": Scenario(),
    "rare": Scenario(prevalence=0.045),
    "undercoded target": Scenario(sensitivity=0.45),
    "rule-out codes": Scenario(rule_out_snps=10),
}
FAULTS = {
    "useless anchor": Scenario(useless_anchor=True),
    "unrelated source": Scenario(correlation=0),
}


class Hospital:
    """Scenarios with the same seed share all that they can."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._rng = rng = np.random.default_rng([23, seed])
        self._genetics = Genetics(rng, SNPS, _EFFECT_SD, scenario.correlation)
        self._suspicion = 0.4 * np.isin(
            range(SNPS), self._genetics.neutral[: scenario.rule_out_snps]
        )
        self._rates = rng.uniform(-2, 0, COUNTS) + rng.normal(0, 0.2, (2, COUNTS))
        self._links = np.zeros(COUNTS)
        signs = np.append(rng.uniform(1, 1.8, _STRONG), rng.uniform(0.2, 0.6, _WEAK))
        self._links[1 : 1 + len(signs)] = signs

    def sample(self, people: int, *, source: bool) -> Sample:
        rng, which, scenario = self._rng, int(source), self._scenario
        frequency = self._genetics.frequencies[which]
        alleles = rng.random((2, people, SNPS), dtype=np.float32) < frequency
        calls = alleles.sum(axis=0, dtype=np.float32)
        centred = calls - (2 * frequency).astype(np.float32)
        age = rng.normal(60 if source else 54, 15, people).clip(18, 95)
        male = rng.random(people) < (0.47 if source else 0.4)
        effects = self._genetics.effects[which].astype(np.float32)
        risk = 0.04 * age + 0.4 * male + centred @ effects
        y = self._drawn(risk, scenario.prevalence)

        log_care = rng.normal(0.015 * (age - 57) - (0 if source else 0.4), 0.8)
        counts = self._counts(self._rates[which] + log_care[:, None] + np.outer(y, self._links))
        counts[:, UTILIZATION] = 1 + rng.poisson(10 * np.exp(log_care))

        ill = rng.random(people) < scenario.prevalence if scenario.useless_anchor else y
        coded = ill & self._drawn(log_care, _SOURCE_SENSITIVITY if source else scenario.sensitivity)
        suspected = self._drawn(log_care + centred @ self._suspicion.astype(np.float32), 0.08)
        # A diagnosis is coded again at later visits, and a suspicion seldom is.
        repeats = self._counts(log_care + np.where(coded, np.log(4), np.log(0.4)))
        counts[:, ANCHOR] = (coded | suspected) * (1 + repeats)
        predictors = np.column_stack([age, male, calls]).astype(np.float32)
        return Sample(predictors, counts, y.astype(np.float64))

    def _drawn(self, log_odds: Floats, share: float) -> Mask:
        """Events with these log odds, shifted so that this share of people has one."""
        shift = brentq(lambda shift: expit(log_odds + shift).mean() - share, -30, 30)
        return np.asarray(self._rng.random(len(log_odds)) < expit(log_odds + shift))

    def _counts(self, log_rate: Floats) -> Singles:
        frailty = self._rng.gamma(_DISPERSION, 1 / _DISPERSION, log_rate.shape)
        return self._rng.poisson(np.exp(log_rate) * frailty).astype(np.float32)
