"""An outside GWAS's z-scores, as evidence that fits the study's own linkage.

Its people are not the study's, so its z-scores are taken for z ~ N(Rb, V) with V = cR + εI, for a c
and an ε that each region's own z-scores show. The sampler is given RV⁻¹z and RV⁻¹R, over the
variants that the GWAS has. That likelihood is bounded, so no chain can diverge.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from strifle.arrays import Floats, Mask, Singles
from strifle.genome.polygenic.bits import ONE

# c. Ancestry inflates z-scores, and so does a strong effect, through linkage that the study lacks.
_INFLATIONS = 2 ** (np.arange(10) / 3)
_MISFITS = 0.0125 * 2.0 ** np.arange(10)  # ε
# Even where the z-scores show none, their finest contrasts follow the GWAS's own haplotypes.
_LEAST_MISFIT = 0.2
_SIGNALS = np.append(0, 0.003 * 3.0 ** np.arange(10))  # what a variant adds to χ², on average
_GRID = np.array(list(product(_INFLATIONS, _MISFITS, _SIGNALS)), dtype=np.float32)
_USUAL_MISFIT = 0.05  # while outliers are sought
_OUTLYING = 5.5  # SDs from what the neighbours predict
_MOST_OUTLIERS = 0.1  # of a region's variants


@dataclass(frozen=True)
class Fitted:
    """For one region, with an entry for each of its variants."""

    z: Singles
    linkage: NDArray[np.int16]
    is_outlier: Mask


def fitted_to_linkage(z: Floats, linkage: NDArray[np.int16]) -> Fitted:
    """`z` is NaN for the variants that the GWAS lacks."""
    r = np.divide(linkage, ONE, dtype=np.float32)
    known = np.flatnonzero(~np.isnan(z))
    is_outlier = np.zeros(len(z), dtype=bool)
    values, vectors = _spectrum(r[np.ix_(known, known)])
    is_outlier[known] = _outliers(z[known], (vectors / (values + _USUAL_MISFIT)) @ vectors.T)
    if is_outlier.any():
        known = known[~is_outlier[known]]
        values, vectors = _spectrum(r[np.ix_(known, known)])
    rotated = z[known].astype(np.float32) @ vectors
    roots = np.sqrt(_noise(values, rotated))
    whitened = r[:, known] @ (vectors / roots)
    rounded = np.rint((whitened @ whitened.T).clip(-1, 1) * ONE).astype(np.int16)
    return Fitted(whitened @ (rotated / roots), rounded, is_outlier)


def _noise(values: Singles, rotated: Singles) -> Singles:
    """V's eigenvalues, from those of R and the z-scores along its eigenvectors."""
    variances = _GRID @ np.stack([values, np.ones_like(values), values**2])
    deviances = (np.log(variances) + rotated**2 / variances).sum(axis=1)
    likelihood = np.exp((deviances.min() - deviances) / 2)
    inflation, misfit = np.exp(np.average(np.log(_GRID[:, :2]), axis=0, weights=likelihood))
    return np.asarray(inflation * values + max(misfit, _LEAST_MISFIT * inflation))


def _spectrum(r: Singles) -> tuple[Singles, Singles]:
    from scipy.linalg import eigh

    values, vectors = eigh(r, driver="evd", overwrite_a=True, check_finite=False)
    return values.clip(min=0), vectors


def _outliers(z: Floats, precision: Singles) -> Mask:
    """Those that fall far short of what their neighbours predict, as a wrong allele's does.

    One that goes beyond the prediction may be the cause, and its neighbours then only seem to fail.
    """
    found = np.zeros(len(z), dtype=bool)
    for _ in range(int(np.ceil(_MOST_OUTLIERS * len(z)))):
        diagonal = np.where(found, np.inf, precision.diagonal())
        errors = precision @ z / diagonal
        sizes = np.abs(errors) * np.sqrt(np.where(found, 0, diagonal))
        worst = sizes.argmax()
        predicted = z[worst] - errors[worst]
        if sizes[worst] < _OUTLYING or (predicted * errors[worst] > 0 or abs(predicted) < 2):
            break
        found[worst] = True
        precision = precision - np.outer(precision[worst], precision[worst] / diagonal[worst])
    return found
