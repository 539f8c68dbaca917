"""YAML read so that text stays as it was written: 042 is not 34, and NO is not false."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml


class AsWritten(yaml.SafeLoader):
    """Leaves to each setting's type whether its text is a number, a truth or a date."""


def _scalar(loader: AsWritten, node: yaml.ScalarNode) -> Any:
    """YAML's own reading, where that cannot have lost anything."""
    value = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
    is_plain = isinstance(value, int) and node.value == str(value).lower()
    return value if is_plain or node.value in ("", "~", "null", ".inf") else node.value


for _tag in ("int", "float", "bool", "null", "timestamp"):
    AsWritten.add_constructor(f"tag:yaml.org,2002:{_tag}", _scalar)


def as_written(values: Any, paths: Sequence[Path]) -> Any:
    """What Snakemake read from these files, or from one section of them, with its text restored."""
    for path in reversed(paths):
        # A file that only Snakemake can read keeps Snakemake's values.
        with suppress(OSError, ValueError, yaml.YAMLError):
            content = Path(path).read_text(encoding="utf-8-sig")
            for read, written in _sections(yaml.safe_load(content), yaml.load(content, AsWritten)):
                values = _restored(values, read, written)
    return values


def _sections(read: Any, written: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(read, dict):
        yield read, written
        for key in read.keys() & written.keys():
            yield from _sections(read[key], written[key])


def _restored(value: Any, read: Any, written: Any) -> Any:
    """A value that differs from the file's was set elsewhere, and stays."""
    if value == read:
        return written
    if not (isinstance(value, dict) and isinstance(read, dict) and len(read) == len(written)):
        return value
    restored = dict(value)
    for key, text in zip(read, written, strict=True):
        if key in restored:
            restored[text] = _restored(restored.pop(key), read[key], written[text])
    return restored
