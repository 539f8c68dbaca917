"""A process's threads and caches, which must be set before it imports the numerical libraries."""

import atexit
import gc
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from strifle.errors import collected_notes, note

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


@contextmanager
def shared_out() -> Iterator[Callable[..., Iterable[Any]]]:
    """Give a `map` whose results and notes are the same on any number of threads."""
    # Every job's launcher imports this module, and must start quickly.
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import threadpool_limits

    pool = ThreadPoolExecutor(given_threads())
    limit_threads("1")  # for a BLAS that is not loaded yet
    with threadpool_limits(1), collected_notes() as notes, pool:
        yield pool.map
    for message in sorted(notes):
        note(message)


def in_slurm() -> bool:
    return "SLURM_JOB_ID" in os.environ


def close_slurm_log() -> None:
    """sbatch keeps what a command prints, which can quote a cell, in a file that all can read."""
    for stream in (1, 2) if in_slurm() else ():
        with suppress(OSError):
            if stat.S_ISREG(os.fstat(stream).st_mode):
                os.fchmod(stream, 0o600)


def cache_settings(fallback: Path) -> dict[str, str]:
    """Where numba, matplotlib and Snakemake can keep their caches, if home is not writable."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    nearest = next(folder for folder in (usual, *usual.parents) if folder.exists())
    if usual.is_absolute() and nearest.is_dir() and os.access(nearest, os.W_OK):
        return {}
    fallback = fallback.absolute()
    return {"XDG_CACHE_HOME": str(fallback), "MPLCONFIGDIR": str(fallback / "matplotlib")}
