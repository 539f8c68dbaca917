"""Sharing a job's work among the threads that it was given."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from strifle.errors import collected_notes, note
from strifle.runner.environment import given_threads, limit_threads


@contextmanager
def shared_out() -> Iterator[Callable[..., Iterable[Any]]]:
    """Give a `map` whose results and notes are the same on any number of threads."""
    pool = ThreadPoolExecutor(given_threads())
    limit_threads("1")  # for a BLAS that is not loaded yet
    with threadpool_limits(1), collected_notes() as notes, pool:
        yield pool.map
    for message in sorted(notes):
        note(message)
