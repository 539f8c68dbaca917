"""How the solver's kernels are compiled."""

from numba import njit

# Reordered sums vectorise, and still give the same result on every run.
compiled = njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
