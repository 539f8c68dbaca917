"""One Hessian for all the folds, where there are rows enough for it to stand in for each."""

import numpy as np

from strifle.arrays import Matrix
from strifle.glm.lanes import padded_zeros
from strifle.glm.products import dots

# Folds can share a Hessian when they have this many effective rows for each column.
_ROWS_TO_SHARE = 6
# The share by which the rows' curvature may move before the matrix is rebuilt.
_MOST_DRIFT = 0.1


class SharedHessian:
    def __init__(self, columns: Matrix) -> None:
        self._columns, self._known = columns, 0
        self._most = min(len(columns), columns.shape[1] // _ROWS_TO_SHARE)
        self._gram = padded_zeros(self._most, self._most, columns.dtype)
        self._curvature = np.zeros(columns.shape[1], dtype=columns.dtype)

    def of(self, size: int, curvature: Matrix) -> Matrix | None:
        """Nearly that of the first `size` columns, in the corner of a larger matrix.

        Old entries stay while the curvature has barely moved.
        """
        if size > self._most:
            return None
        shares = curvature / (whole := curvature.sum())
        if _ROWS_TO_SHARE * size * (shares @ shares) > 1:
            return None
        columns, gram, known = self._columns[:size], self._gram, self._known
        if np.abs(curvature - self._curvature).sum() > _MOST_DRIFT * whole:
            self._curvature[:] = curvature
            rooted = columns * np.sqrt(curvature)
            gram[:size, :size] = rooted @ rooted.T
        elif known < size:
            weighted = padded_zeros(size - known, len(curvature), columns.dtype)
            np.multiply(columns[known:], self._curvature, out=weighted)
            border = np.empty((size - known, size))
            dots(columns, 0, size, weighted, border)
            gram[known:size, :size], gram[:size, known:size] = border, border.T
        self._known = size
        return gram
