"""Names for the array types that the layers pass to one another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Matrix = NDArray[np.floating[Any]]  # of either precision
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Texts = NDArray[np.str_]
