"""Finding variants that are counted the wrong way round, by their frequencies.

An A/T or C/G site on the other strand has the same alleles, and 1 − p for its frequency p. People
of another ancestry have other frequencies too, so the other variants show how far those may stray.
"""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.errors import InputError, listing
from strifle.model.facts import GENOTYPES

_HEAVY = 0.01  # the share of the score's variance from which a site is judged on its own
_LEVEL = 5e-4
# Before any variant is seen, the frequencies are taken to stray as two variants would across
# populations whose Fst is 0.025.
_PRIOR_VARIANTS = 2
_PRIOR_DRIFT = 0.05
_SICKER = 0.7  # times its weight: how far a clinic of cases raises the log odds of an allele
_ENOUGH = 10  # variants, to judge them together
_Z = 4.5


def require_same_alleles(variants: pl.DataFrame, origin: str) -> None:
    """A row for each variant that was read.

    The columns are `id`, `weight`, `share` of the variance, whether it is `ambiguous`, the
    frequency in the `fit` and `here`, and the number of people `called`.
    """
    if mirrored := variants.filter(mirrored_sites(variants)).to_dicts():
        first = mirrored[0]
        raise InputError(
            f"{origin} seems to have {listing(one['id'] for one in mirrored)} on the other strand, "
            "which the alleles of an A/T or C/G site cannot show. The effect allele of "
            f"{first['id']} has a frequency of {first['here']:.2f}, and had {first['fit']:.2f} in "
            f"the fit. If it is on the other strand, add --other-strand {first['id']}. If it is "
            f"not, add --same-coding {first['id']}."
        )
    if fault := mirrored_together(variants):
        raise InputError(
            f"In {origin}, {fault} If the alleles are right, add --same-coding {GENOTYPES}."
        )


def mirrored_sites(variants: pl.DataFrame) -> Mask:
    """The heavy sites that are nearer to their mirror image, and too far off for drift."""
    ambiguous = variants["ambiguous"].to_numpy()
    judged = ambiguous & (variants["share"].to_numpy() > _HEAVY)
    if not judged.any():
        return np.asarray(judged)
    from scipy.special import expit, logit, stdtrit

    fit, here, weights, called = variants["fit", "here", "weight", "called"].to_numpy().T
    fit = fit.clip(1e-4, 1 - 1e-4)
    departures = _angle(here) - _angle(fit)
    others = departures[~ambiguous]
    freedom = len(others) + _PRIOR_VARIANTS
    drift = (others @ others + _PRIOR_VARIANTS * _PRIOR_DRIFT) / freedom
    # Drift has heavy tails, however many variants show its size.
    reach = -stdtrit(min(freedom, 12), _LEVEL / judged.sum())
    is_far = np.abs(departures) > reach * np.sqrt(np.maximum(drift, 1 / called))
    ends = [expit(logit(fit) + times * weights) for times in (_SICKER, -_SICKER / 2)]
    nearest = here.clip(np.minimum(*ends), np.maximum(*ends))
    from_fit = np.abs(_angle(here) - _angle(nearest))
    from_mirror = np.abs(_angle(here) - _angle(1 - fit))
    return np.asarray(judged & is_far & (from_mirror < from_fit))


def mirrored_together(variants: pl.DataFrame) -> str | None:
    """Many light variants can show together what none shows alone, even in one person."""
    ambiguous = variants.filter("ambiguous")
    others, others_error = _mirrored_share(variants.filter(~pl.col("ambiguous")))
    if others > 0.75 and others - 0.4 > _Z * others_error:
        return (
            "the variants' frequencies mirror those of the fit, so its calls seem to count the "
            "other allele. Check the order of its alleles, or of REF and ALT."
        )
    share, error = _mirrored_share(ambiguous)
    excess = share
    if np.isfinite(others_error):
        excess -= others
        error = np.hypot(error, others_error)
    if excess > max(0.2, _Z * error) and excess * float(ambiguous["share"].sum()) > _HEAVY:
        return (
            "the frequencies of many A/T and C/G sites mirror those of the fit, so they seem to be "
            "on the other strand. Align the file to the strand of the fit's genotypes."
        )
    return None


def _mirrored_share(variants: pl.DataFrame) -> tuple[float, float]:
    """How far the frequencies have moved towards their mirror images, with its standard error."""
    fit, here = variants["fit", "here"].to_numpy().T
    gaps = 1 - 2 * fit
    size = float(gaps @ gaps)
    if (np.abs(gaps) > 0.2).sum() < _ENOUGH:
        return 0, np.inf
    slope = float(gaps @ (here - fit)) / size
    residuals = here - fit - slope * gaps
    return slope, float(np.linalg.norm(gaps * residuals)) / size


def _angle(frequency: Floats) -> Floats:
    """On this scale, drift and sampling spread every frequency alike."""
    return np.asarray(2 * np.arcsin(np.sqrt(frequency.clip(0, 1))))
