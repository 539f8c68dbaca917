"""How the solver's kernels are compiled.

They allocate nothing and are plain loops, which keeps the first run's compiling short. numba's
cache watches only a kernel's own file, so delete `__pycache__` after changing what one imports.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
# Reordered sums vectorise, and still give the same result on every run.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(kernel: Kernel) -> Kernel:
    fast = njit(nogil=True, **_OPTIONS)(kernel)
    with suppress(RuntimeError):  # with nowhere to write, each process compiles afresh
        fast.enable_caching()
    return cast(Kernel, fast)


def inlined(part: Kernel) -> Kernel:
    """For a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Kernel, njit(**options)(part))
