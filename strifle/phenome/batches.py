"""The phenotypes of a batch of diseases, and the figures of each in each population."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.phenome.counting import Counts
from strifle.phenome.estimation import Estimate, People, estimate
from strifle.phenome.signs import choose_signs, strata_of

_AT_ONCE = 100  # diseases, whose signs are chosen together
_LIKELY = 0.7  # from all but the code. Below it, the share of true cases follows the prevalence.


@dataclass(frozen=True)
class Phenotyped:
    number: int  # among the diseases
    probability: Floats  # NaN for those who cannot have it
    signs: Indices  # columns of the counts
    figures: list[dict[str, Any]]  # for each population


def phenotyped(
    counts: Counts,
    cohort: pl.DataFrame,
    sexes: Mapping[str, str],
    numbers: Indices,
    least_people: int,
    seed: int,
) -> Iterator[Phenotyped]:
    """`cohort` has each person's `population`, `sex` and `age`, and `sexes` is the list's."""
    names, population = np.unique(cohort["population"].to_numpy().astype(str), return_inverse=True)
    sex = cohort["sex"].rank("dense").fill_null(0).to_numpy()
    age = cohort["age"].fill_null(strategy="mean").fill_null(0).to_numpy()
    use = np.log1p(counts.total)
    covariates = np.column_stack([sex, age, use]).astype(np.float32)
    covariates = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0).clip(min=1e-6)
    luck = np.random.default_rng([seed, len(use)]).random(len(use))
    everyone = People(population, covariates, luck)
    is_large = np.bincount(population)[population] > len(use) / 20
    thirds = np.quantile(age, [1 / 3, 2 / 3]).searchsorted(age)
    strata = strata_of(use, [np.where(is_large, population, -1), sex, thirds])
    related = _related(counts.shared)
    pairs = counts.matrix[:, : len(counts.diseases)].data
    repeated = np.count_nonzero(pairs > 1) / max(len(pairs), 1)
    spared = _spared(counts, cohort["sex"], sexes)

    for start in range(0, len(numbers), _AT_ONCE):
        part = numbers[start : start + _AT_ONCE]
        chosen = choose_signs(counts.matrix, part, related[part], strata, least_people)
        for number, columns in zip(part.tolist(), chosen, strict=True):
            at_risk = ~spared[sexes.get(counts.names[number])]
            count = counts.column(number)[at_risk]
            signs = counts.matrix[:, columns].toarray()[at_risk]
            has_related = np.zeros(len(use), dtype=bool)
            has_related[counts.matrix[:, related[[number]].indices].indices] = True
            people = everyone.among(at_risk)
            found = estimate(count, signs, has_related[at_risk], people, repeated)
            probability = np.full(len(use), np.nan)
            probability[at_risk] = found.probability
            figures = [
                {"population": name} | _figures(found, count > 0, people.population == k)
                for k, name in enumerate(names)
            ]
            yield Phenotyped(number, probability, columns[found.signs], figures)


def _related(shared: Any) -> Any:
    """For each disease, the columns that share a code with it, or lie within one of its parents."""
    from scipy import sparse

    own = shared.diagonal()
    pairs = shared[:, : len(own)].tocoo()
    is_within = pairs.data == own[pairs.row]
    places = (pairs.row[is_within], pairs.col[is_within])
    within = sparse.csr_array((np.ones(len(places[0])), places), pairs.shape)
    siblings = within @ within.T
    siblings.resize(shared.shape)
    return (shared + siblings).tocsr()


def _spared(counts: Counts, codes: pl.Series, sexes: Mapping[str, str]) -> dict[str | None, Mask]:
    """For a disease of each sex or of none, who cannot have it.

    Codes such as 1 and 2 do not say which is male, but the diseases of one sex do.
    """
    is_male = (codes == "male").fill_null(False).to_numpy()
    is_female = (codes == "female").fill_null(False).to_numpy()
    if codes.count() and not (is_male | is_female).any():
        is_first = (codes == codes.min()).fill_null(False).to_numpy()
        is_second = codes.is_not_null().to_numpy() & ~is_first
        sides = {"male": 1, "female": -1}
        signs = np.array([sides.get(sexes.get(name, ""), 0) for name in counts.diseases])
        maleness = (counts.matrix[:, : len(signs)] > 0) @ signs
        first_is_male = maleness[is_first].sum() > maleness[is_second].sum()
        is_male, is_female = (is_first, is_second) if first_is_male else (is_second, is_first)
    return {None: np.zeros(len(codes), dtype=bool), "male": is_female, "female": is_male}


def _figures(found: Estimate, coded: Mask, own: Mask) -> dict[str, Any]:
    """Those whom the signs alone make `likely` cases show, with no model, what the code misses."""
    is_likely = own & (found.foreseen > _LIKELY if found.foreseen is not None else False)
    return {
        "basis": str(found.basis),
        "people": int(np.count_nonzero(own)),
        "coded": int(np.count_nonzero(own & coded)),
        "cases": float(found.probability[own].sum()),
        "coded_cases": float(found.probability[own & coded].sum()),
        "likely": int(np.count_nonzero(is_likely)),
        "coded_likely": int(np.count_nonzero(is_likely & coded)),
    }
