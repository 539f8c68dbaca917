"""What one population, or one outside GWAS, says of every variant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Singles
from strifle.genome.polygenic.bits import ONE
from strifle.genome.polygenic.folds import FOLDS, Residuals

_NOMINAL_SIZE = 100.0  # of a target that has no phenotype, whose effects follow the others'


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

    @classmethod
    def of_gwas(
        cls,
        name: str,
        group: str,
        linkage: Sequence[NDArray[np.int16]],
        sd: Singles,
        z: Singles,
        people: float,
    ) -> "Study":
        """Every chain has all of it."""
        return cls(name, group, linkage, sd, np.tile(z, (FOLDS, 1)), np.full(FOLDS, people), True)

    @property
    def has_data(self) -> bool:
        return self.is_gwas or self.phenotype is not None

    @property
    def z_of_everyone(self) -> Floats:
        """A population's, from all its folds. It is NaN where there is none."""
        if self.phenotype is None or self.sums is None:
            return np.full(len(self.sd), np.nan)
        noise = np.where(self.sd > 0, self.sd, np.nan) * self.phenotype.squares.sum() ** 0.5
        return np.asarray(self.sums.sum(axis=0) / noise, dtype=float)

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
