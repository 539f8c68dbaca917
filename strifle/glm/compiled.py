"""How the solver's kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(kernel: Kernel) -> Kernel:
    # Reordered sums vectorise, and still give the same result on every run.
    fast = njit(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")(kernel)
    with suppress(RuntimeError):  # with nowhere to write, each process compiles afresh
        fast.enable_caching()
    return cast(Kernel, fast)
