"""Checksums of the inputs but the cohort's tables, and the versions of what read them."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from strifle import __version__
from strifle.readers.database.snapshot import DIGEST, record_of
from strifle.runner.stage import Files, Stage

_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "scikit-learn", "polars", "pyarrow")


class Provenance(Stage):
    snapshots: list[Path]
    checksums_up_to = 1 << 32

    def run(self, inputs: Files, outputs: Files) -> None:
        versions = {"strifle": __version__, "Python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        databases = [record_of(one) for one in self.snapshots]
        files = _checksums(outputs, "stamp")
        outputs.write_json(
            "provenance", {"versions": versions, "files": files, "databases": databases}
        )


def load_provenance(files: Files) -> dict[str, Any]:
    """With the tables, which have a record of their own so that new labels reread nothing else."""
    provenance: dict[str, Any] = files.read_json("provenance")
    return provenance | {"files": _checksums(files, "tables_read") + provenance["files"]}


def _checksums(files: Files, stamp: str) -> list[dict[str, Any]]:
    read = (one for one in files.read_json(stamp)["files"] if one["name"] != DIGEST)
    return [{key: one[key] for key in ("name", "bytes", "sha256", "whole")} for one in read]
