"""People whose records have no fault, with the shapes that real columns have."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit, ndtr
from scipy.stats import nbinom

from strifle.arrays import Floats


def _scale(z: Floats, *shares: float) -> Floats:
    """The levels 0, 1 and so on, with these shares of people."""
    return np.asarray(np.searchsorted(np.cumsum(shares)[:-1], ndtr(z)), dtype=float)


# Each column is a function of a standard normal, so that another clinic can shift it.
COLUMNS: dict[str, Callable[[Floats], Any]] = {
    "bmi": lambda z: np.exp(3.33 + 0.2 * z).round(1),
    "crp": lambda z: np.exp(0.6 + 1.2 * z).round(1).clip(0.1),
    "triglycerides": lambda z: np.exp(4.8 + 0.6 * z).round(),
    "ferritin": lambda z: np.exp(4.5 + z).round(),
    "bnp": lambda z: np.exp(4 + 1.5 * z).round().clip(5),
    "creatinine": lambda z: (0.55 + np.exp(-1.1 + 0.8 * z)).round(2),
    "egfr": lambda z: (85 - 20 * z).round().clip(5, 90),
    "systolic": lambda z: 2 * (64 + 9 * z).round(),
    "pulse": lambda z: (74 + 12 * z).round(),
    "oxygen": lambda z: (100 - np.exp(0.9 + 0.6 * z)).round().clip(70),
    "platelets": lambda z: 1000 * (250 + 60 * z).round().clip(20),
    "deprivation": lambda z: (3 * z).round(2),
    "weight_change": lambda z: (2.5 * z).round(),
    "income": lambda z: np.exp(10.7 + 0.8 * z).round(-3),
    "pack_years": lambda z: (z > 0.2) * np.exp(1.5 + z).round(),
    "admissions": lambda z: nbinom.ppf(ndtr(z), 0.4, 0.4),
    "children": lambda z: _scale(z, 0.25, 0.2, 0.3, 0.15, 0.06, 0.025, 0.015),
    "general_health": lambda z: 1 + _scale(z, 0.1, 0.3, 0.35, 0.2, 0.05),
    "pain": lambda z: _scale(z, 0.4, 0.08, 0.1, 0.08, 0.06, 0.1, 0.04, 0.05, 0.05, 0.01, 0.03),
    "exercise_days": lambda z: _scale(z, 0.35, 0.1, 0.13, 0.14, 0.06, 0.08, 0.02, 0.12),
    "year_joined": lambda z: 2006 + _scale(z, 0.1, 0.2, 0.3, 0.3, 0.1),
    "hypertension": lambda z: (z > 0.5).astype(float),
    "transplant": lambda z: (z > 2.2).astype(float),
    "smoking": lambda z: np.array(["never", "former", "current"])[(z > 0).astype(int) + (z > 1)],
}
DIAGNOSIS = "dx_count"
VISITS = "visits"


@dataclass(frozen=True)
class Clinic:
    effects: dict[str, float]  # of each column's normal on the log odds
    blanks: dict[str, float]  # the share of each column that is missing
    prevalence: float
    sensitivity: float  # the share of cases who are given the diagnosis
    suspected: float  # the share of the others who are
    links: Floats  # by how much the disease raises each other count

    @classmethod
    def drawn(cls, rng: Generator) -> "Clinic":
        names = rng.choice(list(COLUMNS), rng.integers(0, 13), replace=False).tolist()
        return cls(
            effects={name: rng.normal(0.15, 0.2) for name in names},
            blanks={name: rng.choice([0, 0, 0.02, 0.1, 0.3]) for name in names},
            prevalence=float(np.exp(rng.uniform(np.log(0.03), np.log(0.45)))),
            sensitivity=rng.uniform(0.5, 0.95),
            suspected=rng.uniform(0.01, 0.1),
            links=rng.uniform(0, 2, rng.integers(1, 9)),
        )

    def people(
        self, rng: Generator, genetic: Floats, shift: float
    ) -> tuple[pl.DataFrame, pl.DataFrame, Floats]:
        """Predictors, surrogates and labels. `shift` moves every column, in SDs."""
        size = len(genetic)
        frailty = rng.normal(size=size)
        age = (55 + 14 * (frailty + shift)).round().clip(18, 90)
        is_male = rng.random(size) < 0.45
        columns = [pl.Series("age", age), pl.Series("sex", np.where(is_male, "M", "F"))]
        risk = genetic + 0.6 * frailty + 0.3 * is_male
        for name, effect in self.effects.items():
            z = 0.3 * frailty + 0.95 * rng.normal(size=size) + shift
            risk += effect * z
            blank = pl.Series(rng.random(size) < self.blanks[name])
            columns.append(pl.Series(name, COLUMNS[name](z)).set(blank, None))
        level = brentq(lambda level: expit(risk + level).mean() - self.prevalence, -30, 30)
        ill = rng.random(size) < expit(risk + level)

        care = np.exp(rng.normal(0.2 * frailty, 0.7))
        coded = rng.random(size) < np.where(ill, self.sensitivity, self.suspected)
        counts = {
            DIAGNOSIS: coded * (1 + rng.poisson(care * np.where(ill, 3, 0.3))),
            VISITS: 2 + rng.poisson(5 * care),
        }
        for number, link in enumerate(self.links):
            rate = 0.3 * care * np.exp(link * ill) * rng.exponential(size=size)
            counts[f"rx_{number}"] = rng.poisson(rate)
        return pl.DataFrame(columns), pl.DataFrame(counts), ill.astype(float)


@dataclass(frozen=True)
class Chip:
    variants: pl.DataFrame
    frequencies: Floats  # in each of two ancestries
    effects: Floats
    is_admixed: bool

    @classmethod
    def drawn(cls, rng: Generator) -> "Chip":
        count = int(rng.choice([5, 20, 20, 60, 60, 150, 1200]))
        alleles = rng.choice(["AG", "GA", "CT", "TC", "AC", "GT", "AT", "CG"], count)
        variants = {
            "id": [f"rs{n + 1}" for n in range(count)],
            "chromosome": (1 + 22 * np.arange(count) // count).astype(str),
            "position": 50_000_000 + 600_000 * np.arange(count) % 100_000_000,
            "effect_allele": [pair[0] for pair in alleles],
            "other_allele": [pair[1] for pair in alleles],
        }
        ancestral = rng.uniform(0.03, 0.97, count)
        frequencies = rng.beta(9 * ancestral, 9 * (1 - ancestral), (2, count)).clip(0.005, 0.995)
        effects = rng.standard_t(4, count) * 0.6 / np.sqrt(count)
        return cls(pl.DataFrame(variants), frequencies, effects, rng.random() < 0.4)

    def calls(self, rng: Generator, size: int, second: float) -> tuple[Floats, Floats]:
        """A row for each person, and their log odds. `second` is the share of that ancestry."""
        share = np.full(size, second)
        if self.is_admixed:
            share = rng.beta(6 * second + 0.2, 6 * (1 - second) + 0.2, size)
        chances = np.outer(1 - share, self.frequencies[0]) + np.outer(share, self.frequencies[1])
        calls = rng.binomial(2, chances).astype(float)
        risk = calls @ self.effects
        calls[rng.random(calls.shape) < 0.005] = np.nan
        return calls, risk - risk.mean()
