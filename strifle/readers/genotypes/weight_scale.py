"""Whether a column's numbers can be effects, whatever the file calls them.

Effects have both signs, unless each is given for the allele that raises the risk. Ratios, counts,
p-values, frequencies and standard errors never have, so only such a column is judged.
"""

import numpy as np

from strifle.arrays import Floats
from strifle.readers.genotypes.listings import LEAST_COUNT, InDoubt

_ENOUGH = 20  # variants, to judge by the shape of their weights
_EFFECTS = "`weight_type: beta` to use them as they are"
_ANOTHER = f"Give the prior the right column, as in `columns: {{weight: NAME}}`, or {_EFFECTS}."


def require_ratios(sizes: Floats, origin: str) -> None:
    if len(sizes) > 1 and np.median(sizes) < 0.4:
        raise InDoubt(
            f"{_found(sizes, origin)}. It calls them ratios, but they look like logarithms. "
            f"Give the prior `weight_type: ratio`, or {_EFFECTS}."
        )


def require_effects(sizes: Floats, origin: str, is_stated: bool) -> None:
    """If the file has `is_stated` that they are effects, they may be in any unit."""
    sizes = sizes[sizes != 0]
    if len(np.unique(sizes)) < 2 or np.mean(sizes > 0) < 0.95:
        return
    low, median, high = np.quantile(sizes, [0.1, 0.5, 1])
    if (sizes == sizes.round()).all() and median <= 10:  # points, or a count of risk alleles
        return
    found = _found(sizes, origin)
    if low >= LEAST_COUNT:
        raise InDoubt(f"{found}, as sample sizes or positions would be. {_ANOTHER}")
    is_near_1 = low > 0.5 and median < 2 and len(sizes) >= 5
    if median > 0.7 and (is_near_1 or not is_stated):
        raise InDoubt(
            f"{found}, as odds ratios would be. Give the prior `weight_type: ratio` to use their "
            f"logarithms, or {_EFFECTS}."
        )
    if is_stated or high > 1:
        return
    if median < 1e-7 or low < 1e-15 or (high < 1e-4 and len(sizes) < 10_000):
        raise InDoubt(f"{found}, as p-values would be. {_ANOTHER}")
    if len(sizes) >= _ENOUGH and median > 0.33 and high > 0.85:
        raise InDoubt(f"{found}, as frequencies or p-values would be. {_ANOTHER}")


def require_unlike_frequencies(sizes: Floats, frequencies: Floats, origin: str) -> None:
    """The alleles' frequencies, and standard errors, which follow from them, show in genotypes."""
    minor = np.minimum(frequencies, 1 - frequencies)
    sizes = sizes[minor > 0]
    minor = minor[minor > 0]
    if len(sizes) < _ENOUGH or (sizes <= 0).any() or not np.ptp(sizes) or not np.ptp(minor):
        return
    folded = np.minimum(sizes, 1 - sizes)
    spread = np.log(minor * (1 - minor))
    if sizes.max() < 1 and np.corrcoef(folded, minor)[0, 1] > 0.8:
        kind = "the alleles' frequencies"
    elif np.corrcoef(np.log(sizes), spread)[0, 1] < -0.95:
        kind = "the alleles' frequencies, as standard errors would"
    else:
        return
    raise InDoubt(f"{origin}: the weights are all above 0, and follow {kind}. {_ANOTHER}")


def _found(sizes: Floats, origin: str) -> str:
    return f"{origin}: the weights are above 0, with a median of {np.median(sizes):.3g}"
