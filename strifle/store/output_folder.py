"""Keeping the user's own files safe from the workflow's."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from strifle.errors import InputError
from strifle.store.files import PARTIAL

_OWN = ("stages", "summary", "logs")


def is_among_results(path: Path, output: Path) -> bool:
    return any(path.resolve().is_relative_to(output.resolve() / name) for name in _OWN)


def require_own_folder(output: Path, inputs: Iterable[Path]) -> None:
    """Snakemake removes whatever stands where an output is to go, so nothing else may."""
    for path in inputs:
        if is_among_results(path, output):
            raise InputError(f"The input {path} is among the results in {output}. Move it out.")
    stages, summary, logs = (output.resolve() / name for name in _OWN)
    started = any(path.exists() for path in (stages / "extract", logs / "extract_cohort.log"))
    theirs = [p for f in (stages, summary) for p in f.glob("*") if not p.name.startswith("simulat")]
    if theirs and not started:
        raise InputError(
            f"{theirs[0].parent} holds files that strifle did not make. Choose another output."
        )


def remove_outdated(summary: Path, current: Iterable[Path], record: Path) -> None:
    """An earlier config's results would pass for this one's. Only unchanged files of ours go."""
    names = {os.path.relpath(path, summary).replace(PARTIAL, ""): path for path in current}
    for name, digest in json.loads(record.read_bytes()).items() if record.exists() else ():
        old = summary / name
        if name not in names and old.is_file() and _digest(old) == digest:
            old.unlink()
    written = record.with_suffix(".new")
    written.write_text(json.dumps({name: _digest(path) for name, path in names.items()}))
    written.replace(record)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
