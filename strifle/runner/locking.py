"""One run at a time in an output folder, and carrying on after one that was killed."""

import fcntl
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from strifle.errors import InputError


@contextmanager
def run_lock(output: Path) -> Iterator[int]:
    """Give a descriptor whose lock lasts as long as any process holds it, and no longer.

    The file names its holder, and keeps that name only if the run was cut short. Snakemake's own
    lock is then known to be stale, unless the holder was on a host whose locks may not show here.
    """
    output.mkdir(parents=True, exist_ok=True)
    with (output / ".strifle.lock").open("a+", encoding="utf-8") as lock:
        lock.seek(0)
        host, _, process = lock.read().strip().partition(" ")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run (started as process {process} on {host}) is using {output}. "
                "Wait for it, or choose another output."
            ) from None
        except OSError:
            host = ""  # this file system has no locks, so Snakemake's must stand
        if host == socket.gethostname():
            shutil.rmtree(output / ".snakemake" / "locks", ignore_errors=True)
        lock.truncate(0)
        print(socket.gethostname(), os.getpid(), file=lock, flush=True)
        yield lock.fileno()


def finished_cleanly(descriptor: int) -> None:
    os.ftruncate(descriptor, 0)
