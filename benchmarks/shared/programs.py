"""Handing arrays to other tools, in files of doubles by column, and reading their answers."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from strifle.arrays import Floats

SCRIPTS = Path(__file__).parents[1] / "peers"


def write_arrays(folder: Path, **arrays: ArrayLike) -> None:
    for name, values in arrays.items():
        np.asarray(values, dtype=float).T.tofile(folder / name)


def run_r(script: str, folder: Path) -> dict[str, Floats]:
    """Empty if R or glmnet is absent."""
    return _run(folder, "Rscript", ["-e", "library(glmnet)"], script)


def run_adelie(script: str, folder: Path) -> dict[str, Floats]:
    """adelie needs an older numpy, so ADELIE_PYTHON names an interpreter of its own."""
    return _run(folder, os.environ.get("ADELIE_PYTHON", ""), ["-c", "import adelie"], script)


def _run(folder: Path, program: str, probe: list[str], script: str) -> dict[str, Floats]:
    found = shutil.which(program)
    if not found or subprocess.run([found, *probe], capture_output=True).returncode:
        return {}
    subprocess.run([Path(found).absolute(), SCRIPTS / script], cwd=folder, check=True)
    answers = {path: np.fromfile(path) for path in folder.glob("*.out")}
    for path in answers:
        path.unlink()
    return {path.stem: values for path, values in answers.items()}
