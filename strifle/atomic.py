"""Writing a file or a folder so that nobody ever finds half of it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Begins the name of what is still being written.
PARTIAL = ".partial."


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path beside this one. If the block succeeds, what it left there is moved here.

    A block that writes a folder must first move or remove the old one.
    """
    partial = path.with_name(PARTIAL + path.name)
    shutil.rmtree(partial, ignore_errors=True)  # what a killed run left
    try:
        yield partial
        if partial.exists():
            partial.replace(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        partial.unlink(missing_ok=True)
