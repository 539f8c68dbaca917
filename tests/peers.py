"""The independent programs that results are compared with."""

import functools
import shutil
import subprocess

import numpy as np
import pytest


@functools.cache
def _has_glmnet():
    probe = ["Rscript", "-e", 'stopifnot(nzchar(system.file(package = "glmnet")))']
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def run_r(script, folder, **arrays):
    """Run a script with glmnet loaded and these arrays defined. Return what it `give`s."""
    if not _has_glmnet():
        pytest.skip("R's glmnet is not installed (Debian: r-cran-glmnet)")
    lines = [
        "suppressMessages(library(glmnet))",
        'give <- function(name, x) writeBin(as.double(as.matrix(x)), paste0(name, ".out"))',
    ]
    for name, array in arrays.items():
        np.asarray(array, dtype=float).T.tofile(folder / name)
        read = f'readBin("{name}", "double", {np.size(array)})'
        lines.append(f"{name} <- drop(matrix({read}, {len(array)}))")
    (folder / "script.R").write_text("\n".join([*lines, script]))
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {path.stem: np.fromfile(path) for path in folder.glob("*.out")}


def plink2(*arguments):
    if not shutil.which("plink2"):
        pytest.skip("plink2 is not installed (Debian: plink2)")
    command = ["plink2", "--threads", "1", "--memory", "1000", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
