"""The record of the rounds that `strifle review` has drawn. It names nobody."""

import json
from pathlib import Path
from typing import Any

from strifle.store.files import staged

_RECORD = ".draws.json"


def earlier_draw(output: Path, target: str, diseases: list[str], number: int) -> str | None:
    """The file of an earlier draw of this round, for any of these diseases."""
    for one in _draws(output):
        if (one["target"], one["round"]) == (target, number) and {*one["diseases"]} & {*diseases}:
            return str(one["file"])
    return None


def record_draw(output: Path, target: str, diseases: list[str], number: int, file: str) -> None:
    new = {"target": target, "diseases": diseases, "round": number, "file": file}
    with staged({"draws": [output / _RECORD]}) as partial:
        partial.write_json("draws", [new, *_draws(output)])


def _draws(output: Path) -> list[dict[str, Any]]:
    path = output / _RECORD
    return list(json.loads(path.read_bytes())) if path.exists() else []
