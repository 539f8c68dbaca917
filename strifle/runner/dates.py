"""Putting a copied output folder's dates back in order. Snakemake compares them to plan."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from strifle.store.files import Files


def record_finish(log: Path, output: Path, made: Files) -> None:
    names = [os.path.relpath(path, output) for path in made.paths]
    log.with_name(f".{log.stem}.made").write_text(json.dumps([time.time(), names]))


def restore_dates(output: Path) -> None:
    """The marker holds its own date, which a copy that does not keep dates will not match."""
    marker = output / ".strifle.dated"
    with suppress(OSError, ValueError):
        if int(marker.read_text()) == int(marker.stat().st_mtime):
            return
    jobs = []
    for record in output.glob("logs/**/.*.made"):
        with suppress(ValueError):  # a job that was killed as it wrote
            jobs.append(json.loads(record.read_bytes()))
    now = time.time()
    for place, (_, names) in enumerate(sorted(jobs)):
        for name in names:
            with suppress(FileNotFoundError):
                os.utime(output / name, (now, now + place * 1e-5))
    output.mkdir(parents=True, exist_ok=True)
    marker.write_text(str(int(now) - 60))
    os.utime(marker, (now, int(now) - 60))
