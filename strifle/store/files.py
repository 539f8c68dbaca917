"""A job's inputs or outputs, by the names that its rule gives them."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strifle.atomic import replacing
from strifle.names import as_written, held

if TYPE_CHECKING:
    import polars as pl


class Files(dict[str, list[Path]]):
    @classmethod
    def of(cls, named: Any) -> "Files":
        """From each name's path, or list of paths, as text."""
        lists = {name: [v] if isinstance(v, str) else v for name, v in named.items()}
        return cls({name: [Path(path) for path in paths] for name, paths in lists.items()})

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(path for paths in self.values() for path in paths))

    def one(self, name: str) -> Path:
        (path,) = self[name]
        return path

    def megabytes(self, name: str) -> float:
        """Files that are still to be made count as empty."""
        return sum(path.stat().st_size for path in self[name] if path.is_file()) / 1e6

    def read_json(self, name: str) -> Any:
        return json.loads(self.one(name).read_bytes())

    def write_json(self, name: str, content: Any) -> None:
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        self.one(name).write_text(text + "\n", encoding="utf-8")

    def read_table(self, name: str) -> "pl.DataFrame":
        import polars as pl  # a job sets its thread limits before this is imported

        return pl.read_parquet(self.one(name), glob=False).rename(held)

    def write_table(self, name: str, table: "pl.DataFrame") -> None:
        table.rename(as_written).write_parquet(self.one(name))


@contextmanager
def staged(outputs: Mapping[str, list[Path]]) -> Iterator[Files]:
    """Give temporary paths, and move them into place together if the block succeeds.

    A block that puts its files in place by itself clears what it was given.
    """
    with ExitStack() as stack:
        paths = reversed(Files(outputs).paths)  # so that the first is moved first
        partial = {path: stack.enter_context(replacing(path)) for path in paths}
        files = Files({name: [partial[path] for path in own] for name, own in outputs.items()})
        yield files
        if not files:
            for written in partial.values():
                written.unlink(missing_ok=True)


@contextmanager
def staged_privately(outputs: Mapping[str, list[Path]]) -> Iterator[Files]:
    """Like `staged`, for files about people: only their owner can read them, at any time."""
    with staged(outputs) as partial:
        for path in partial.paths:
            path.unlink(missing_ok=True)  # a killed command's file may have another mode
            path.touch(0o600, exist_ok=False)
        yield partial
