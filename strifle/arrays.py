"""Names for the array types that the layers pass to one another, and a way to cut them up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Matrix = NDArray[np.floating[Any]]  # of either precision
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Texts = NDArray[np.str_]


def blocks_of(rows: int, width: int, values: int = 1 << 21) -> list[slice]:
    """Runs of rows that each hold about this many values, for work in bounded memory."""
    step = max(1, values // max(width, 1))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
