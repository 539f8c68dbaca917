"""What a stage is given, and how its outputs appear whole or not at all."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PARTIAL = ".partial."


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    inputs: dict[str, list[Path]]
    outputs: dict[str, list[Path]]  # where to write: each is renamed when the stage succeeds
    wildcards: dict[str, str]

    def input(self, name: str) -> Path:
        (path,) = self.inputs[name]
        return path

    def output(self, name: str) -> Path:
        (path,) = self.outputs[name]
        return path

    def read_json(self, name: str) -> Any:
        return json.loads(self.input(name).read_text(encoding="utf-8"))

    def write_json(self, name: str, content: Any) -> None:
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        self.output(name).write_text(text + "\n", encoding="utf-8")


@contextmanager
def staged(outputs: dict[str, list[Path]]) -> Iterator[dict[str, list[Path]]]:
    """Give temporary paths, and move them into place together if the block succeeds."""
    partial = {
        path: path.with_name(PARTIAL + path.name) for paths in outputs.values() for path in paths
    }
    try:
        yield {name: [partial[path] for path in paths] for name, paths in outputs.items()}
        for path, written in partial.items():
            written.replace(path)
    finally:
        for written in partial.values():
            written.unlink(missing_ok=True)
