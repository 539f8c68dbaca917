"""strifle's commands in this process, for the benchmarks that take many studies through them."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from strifle.runner.catalog import PACKAGE, WORKFLOW
from strifle.runner.logs import ERROR_HEADING, NOTE_HEADING
from tests.in_process import run_command

# Otherwise a library's first use of the root logger would make it echo all of Snakemake's lines.
logging.getLogger().addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Said:
    errors: list[str]  # empty unless it stopped
    notes: list[str]


def command(folder: Path, *arguments: str) -> Said:
    status, printed = run_command(arguments, folder)
    lines = printed.replace(f"{folder.resolve()}/", "").splitlines()

    def under(heading: str) -> list[str]:
        return [line.removeprefix(heading) for line in lines if line.startswith(heading)]

    return Said((under(ERROR_HEADING) or lines[-1:]) if status else [], under(NOTE_HEADING))


def remembered(folder: Path, name: str, work: Callable[[Path], dict[str, Any]]) -> dict[str, Any]:
    """What `work` finds in an empty folder. With STRIFLE_BENCHMARK_CACHE, a run can be resumed."""
    path = Path(os.environ.get("STRIFLE_BENCHMARK_CACHE", folder), _digest(), f"{name}.json")
    if not path.exists():
        own = folder / name
        own.mkdir(parents=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".new").write_text(json.dumps(work(own)))
        path.with_suffix(".new").replace(path)
        shutil.rmtree(own)
    return dict(json.loads(path.read_text()))


@cache
def _digest() -> str:
    benchmarks = Path(__file__).parents[1]
    code = [*PACKAGE.rglob("*.py"), *WORKFLOW.rglob("*.smk"), *benchmarks.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(code))).hexdigest()[:12]
