"""Outputs that appear whole or not at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from strifle.store.files import PARTIAL, Files


@contextmanager
def staged(outputs: Mapping[str, list[Path]]) -> Iterator[Files]:
    """Give temporary paths, and move them into place together if the block succeeds."""
    partial = {
        path: path.with_name(PARTIAL + path.name) for paths in outputs.values() for path in paths
    }
    try:
        yield Files({name: [partial[path] for path in paths] for name, paths in outputs.items()})
        for path, written in partial.items():
            written.replace(path)
    finally:
        for written in partial.values():
            written.unlink(missing_ok=True)
