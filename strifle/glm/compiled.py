"""How the solver's kernels are compiled.

They allocate nothing and are plain loops, which keeps the first run's compiling short. A kernel may
use only what is in its own file or in this folder, since its cache watches those.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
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
    fast: Any = njit(nogil=True, **_OPTIONS)(kernel)
    with suppress(RuntimeError):  # with nowhere to write, each process compiles afresh
        fast.enable_caching()
        # numba watches only the kernel's own file, and pip leaves its cache there in an upgrade.
        fast._cache._cache_file._source_stamp = _sources_digest(kernel.__code__.co_filename)
    return cast(Kernel, fast)


@cache
def _sources_digest(own_file: str) -> str:
    digest = hashlib.sha256()
    for path in (Path(own_file), *sorted(Path(__file__).parent.glob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def inlined(part: Kernel) -> Kernel:
    """For a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Kernel, njit(**options)(part))
