"""Checksums of the inputs, and the versions of what read them."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

from strifle import __version__
from strifle.stages.job import Job

_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "scikit-learn", "polars", "pyarrow")
_WHOLE_UP_TO = 1 << 32
_START = 1 << 28


def run(job: Job) -> None:
    versions = {"strifle": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    files = [_described(path) for path in job.inputs["watched"]]
    job.write_json("provenance", {"versions": versions, "files": files})


def _described(path: Path) -> dict[str, str | int | bool]:
    """Biobank genotypes run to terabytes, so a very large file is known by its size and start."""
    size = path.stat().st_size
    whole = size <= _WHOLE_UP_TO
    with path.open("rb") as stream:
        digest = (
            hashlib.file_digest(stream, "sha256") if whole else hashlib.sha256(stream.read(_START))
        )
    return {"name": path.name, "bytes": size, "sha256": digest.hexdigest(), "whole": whole}
