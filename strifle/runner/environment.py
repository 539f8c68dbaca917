"""What a process must set before it imports the numerical libraries."""

import atexit
import gc
import os
from pathlib import Path

_THREAD_LIMITS = (
    "POLARS_MAX_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "ARROW_IO_THREADS",
)


def limit_threads(threads: str) -> None:
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, threads))


def collect_garbage_seldom() -> None:
    """Imports make many objects and no garbage. Searching them took a third of a short command."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def given_threads() -> int:
    return int(os.environ.get(_THREAD_LIMITS[0], 1))


def cache_settings(fallback: Path) -> dict[str, str]:
    """Where numba, matplotlib and Snakemake can keep their caches, if home is not writable."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    nearest = next(folder for folder in (usual, *usual.parents) if folder.exists())
    if usual.is_absolute() and nearest.is_dir() and os.access(nearest, os.W_OK):
        return {}
    fallback = fallback.absolute()
    return {"XDG_CACHE_HOME": str(fallback), "MPLCONFIGDIR": str(fallback / "matplotlib")}
