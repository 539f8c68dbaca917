"""A hospital with hundreds of diseases, each with a known truth, and its records as codes.

Diseases come in families with a parent phecode, and in systems whose members go together. A code
misses cases, is given to rule a disease out, and is confused with a sibling's. Drugs and tests mark
one disease or several, some only follow the code, and everything rises with the use of care.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import ndtri

from strifle.arrays import Floats, Integers, Mask, Singles

POPULATIONS = {"EUR": 0.6, "AFR": 0.25, "AMR": 0.15}
_SYSTEMS = 15
_CODES = 3  # of each disease


@dataclass(frozen=True)
class Design:
    people: int = 30_000
    families: int = 120  # which give about 2.4 times as many phecodes
    seed: int = 1
    noise_codes: int = 300
    events_each: float = 40  # of those
    commonest: float = 0.2
    missed_more: float = 0.0  # how much less sensitive every third family's codes are in AFR
    together: float = 0.35  # the SD of what a system adds to its diseases' liabilities
    variants: int = 0
    causal: int = 5  # variants of each disease, which explain a tenth of its liability


@dataclass
class Hospital:
    design: Design
    people: pl.DataFrame
    genotypes: Singles  # a row for each variant
    truth: dict[str, Mask] = field(default_factory=dict)  # by phecode
    causes: dict[str, list[int]] = field(default_factory=dict)  # each one's variants
    # The variant that moves one of its drugs, and not the disease.
    bystanders: dict[str, int] = field(default_factory=dict)
    unequal: set[str] = field(default_factory=set)  # those whose code misses more in AFR
    rows: list[tuple[str, str, int, str, str]] = field(default_factory=list)  # of the map
    counts: dict[tuple[str, str], sparse.coo_array] = field(default_factory=dict)

    @property
    def map(self) -> pl.DataFrame:
        """In PheTK's layout, with a row for each parent too."""
        names = ["phecode", "ICD", "flag", "phecode_string", "sex"]
        return pl.DataFrame(self.rows, names, orient="row")

    def coded(self, phecode: str) -> Floats:
        codes = [(row[1], "ICD10CM") for row in self.rows if row[0] == phecode]
        return np.asarray(sum(self.counts[code].toarray() for code in codes), dtype=float)

    def events(self) -> Iterator[pl.DataFrame]:
        """A row for each, in parts of the people."""
        codes = pl.DataFrame(list(self.counts), ["ICD", "vocabulary_id"], orient="row")
        table = sparse.vstack([one.reshape(1, -1) for one in self.counts.values()]).T.tocsr()
        rng = np.random.default_rng(0)
        for start in range(0, len(self.people), 5000):
            part = table[start : start + 5000].tocoo()
            person = (part.row + start).repeat(part.data)
            day = pl.Series("date", rng.integers(14_600, 19_700, len(person)), pl.Int32)
            who = self.people["person_id"][person]
            yield pl.DataFrame([who, day.cast(pl.Date), *codes[part.col.repeat(part.data)]])

    def write(self, folder: Path) -> None:
        """people.csv, phecodes.csv and events.csv."""
        self.people.write_csv(folder / "people.csv")
        self.map.write_csv(folder / "phecodes.csv")
        with (folder / "events.csv").open("wb") as stream:
            for number, part in enumerate(self.events()):
                part.write_csv(stream, include_header=not number)


def config_for(**changes: object) -> dict[str, object]:
    return {
        "cohort": {"path": "people.csv", "id": "person_id", "population": "ancestry"},
        "predictors": {"columns": ["age", "sex"]},
        "events": {"path": "events.csv", "code": "ICD", "vocabulary": "vocabulary_id"},
        "diseases": {"codes": "phecodes.csv"},
    } | changes


def draw_hospital(design: Design) -> Hospital:
    return _Drawing(design).hospital


class _Drawing:
    def __init__(self, design: Design) -> None:
        self.rng = rng = np.random.default_rng(design.seed)
        self.size = size = design.people
        population = rng.choice(list(POPULATIONS), size, p=list(POPULATIONS.values()))
        self.is_african = population == "AFR"
        self.group = np.unique(population, return_inverse=True)[1]
        self.is_female = rng.random(size) < 0.55
        self.age = rng.standard_normal(size)
        self.care = np.exp(rng.normal(0.2 * self.age - 0.25, 0.7))
        self.systems = rng.standard_normal((_SYSTEMS, size))
        people = {"person_id": np.arange(size) + 1000, "ancestry": population}
        people["age"] = (55 + 12 * self.age).round(1)
        people["sex"] = np.where(self.is_female, "female", "male")
        frequency = rng.uniform(0.1, 0.5, (design.variants, 1))
        genotypes = rng.binomial(2, frequency, (design.variants, size)).astype(np.float32)
        self.hospital = Hospital(design, pl.DataFrame(people), genotypes)
        self.drugs: list[Floats] = []  # the rates of the latest ones, which other diseases share
        self.unused_variant = 0
        for number in range(design.families):
            self._family(number)
        while self.drugs:
            self._retire_drug()
        shares = rng.lognormal(0, 1.5, design.noise_codes)
        for share in shares * design.events_each / shares.sum():
            self._record("CPT4", rng.poisson(share * self.care * rng.gamma(0.5, 2, size)))

    def _family(self, number: int) -> None:
        rng = self.rng
        hospital = self.hospital
        parent = f"{number + 100}"
        children = rng.choice([1, 2, 3], p=[0.45, 0.3, 0.25])
        names = [parent] if children == 1 else [f"{parent}.{k + 1}" for k in range(children)]
        sex = rng.choice(["Both", "Female", "Male"], p=[0.88, 0.08, 0.04])
        at_risk = np.ones(self.size, bool) if sex == "Both" else self.is_female == (sex == "Female")
        shared = hospital.design.together * self.systems[number % _SYSTEMS]
        shared += 0.35 * rng.standard_normal(self.size)
        shared += rng.uniform(0, 0.4) * self.age + rng.normal(0, 0.12, 3)[self.group]
        missed = hospital.design.missed_more * (number % 3 == 0)
        cases = [self._cases(name, shared) & at_risk for name in names]
        category = f"{'ABCDEFGHIJKLMN'[number // 100]}{number % 100:02d}"
        for k, name in enumerate(names):
            sibling = cases[k - 1] if children > 1 else np.zeros(self.size, bool)
            count = self._codes(cases[k], sibling, missed) * at_risk
            for j, part in enumerate(rng.multinomial(count, np.full(_CODES, 1 / _CODES)).T):
                code = f"{category}.{k}{j}"
                hospital.counts[code, "ICD10CM"] = sparse.coo_array(part)
                for phecode in dict.fromkeys([name, parent]):
                    hospital.rows.append((phecode, code, 10, f"Disease {phecode}", sex))
            self._signs(name, cases[k], count)
            hospital.truth[name] = cases[k]
        hospital.truth[parent] = np.any(cases, axis=0)
        hospital.causes[parent] = [j for name in names for j in hospital.causes[name]]
        if missed:
            hospital.unequal |= {parent, *names}

    def _cases(self, name: str, shared: Floats) -> Mask:
        design = self.hospital.design
        liability = shared + self.rng.normal(0, 0.78, self.size)
        self.hospital.causes[name] = self._variants(design.causal)
        for j in self.hospital.causes[name]:
            counts = self.hospital.genotypes[j]
            liability += (0.1 / design.causal) ** 0.5 * (counts - counts.mean()) / counts.std()
        prevalence = np.exp(self.rng.uniform(np.log(0.001), np.log(design.commonest)))
        return np.asarray(liability > -ndtri(prevalence) * liability.std())

    def _variants(self, count: int) -> list[int]:
        first = self.unused_variant
        self.unused_variant += count
        return list(range(first, min(self.unused_variant, self.hospital.design.variants)))

    def _codes(self, ill: Mask, sibling: Mask, missed: float) -> Floats:
        rng = self.rng
        sensitivity = rng.uniform(0.55, 0.95)
        odds = sensitivity / (1 - sensitivity) * self.care**0.7
        chance = odds / (1 + odds) * (1 - missed * self.is_african)
        is_coded = ill & (rng.random(self.size) < chance)
        repeats = rng.poisson(rng.uniform(1, 6) * self.care**0.5 * rng.gamma(1.5, 2 / 3, self.size))
        ppv = rng.uniform(0.5, 0.9)  # of one code or more
        wrongly = ill.mean() * sensitivity * (1 / ppv - 1) * self.care + 0.06 * sibling
        is_wrong = ~ill & (rng.random(self.size) < wrongly)
        return np.asarray(is_coded * (1 + repeats) + is_wrong * (1 + rng.poisson(0.3, self.size)))

    def _signs(self, name: str, ill: Mask, count: Floats) -> None:
        rng = self.rng
        for number in range(rng.choice(7, p=[0.15, 0.15, 0.2, 0.2, 0.1, 0.1, 0.1])):
            share = np.full(self.size, rng.uniform(0.15, 0.7))
            background = ill.mean() * rng.lognormal(-1, 1) + 0.001
            rate = ill * share + background
            for j in self._variants(1) if number == 0 else ():
                self.hospital.bystanders[name] = j
                rate *= 1.3 ** (self.hospital.genotypes[j] - self.hospital.genotypes[j].mean())
            if self.drugs and rng.random() < 0.3:
                self.drugs[rng.integers(len(self.drugs))] += rate
            else:
                self.drugs.append(rate)
            if len(self.drugs) > 12:
                self._retire_drug()
        if rng.random() < 0.3:  # a test that is ordered with the code, whether or not that is right
            self._record("CPT4", rng.binomial(count.astype(int), rng.uniform(0.2, 0.7)))

    def _retire_drug(self) -> None:
        is_given = self.rng.random(self.size) < 1 - np.exp(-self.drugs.pop(0) * self.care**0.5)
        self._record("RxNorm", is_given * (1 + self.rng.poisson(2 * self.care**0.5)))

    def _record(self, vocabulary: str, count: Integers) -> None:
        counts = self.hospital.counts
        counts[str(20_000 + len(counts)), vocabulary] = sparse.coo_array(count)
