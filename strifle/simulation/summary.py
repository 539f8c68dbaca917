"""The simulation's measures, each with its Monte Carlo standard error."""

from dataclasses import asdict
from importlib.resources import files

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.simulation.options import Cell

_KEYS = ["design", "p", "nu", "source_labels", "method"]


def summarise_cell(cell: Cell, replicates: pl.DataFrame, truth: Floats) -> pl.DataFrame:
    rows = []
    for (method,), runs in replicates.group_by("method", maintain_order=True):
        errors = np.array(runs["coef"].to_list()) - truth
        measures = {
            "bias": _absolute_bias(errors),
            "l2": _mean(np.linalg.norm(errors, axis=1)),
            "auc": _mean(runs["auc"].to_numpy()),
            "transfer": _mean(runs["transfer"].cast(pl.Float64).to_numpy()),
            **_coverage(runs, truth[1:]),
        }
        row = {**asdict(cell), "method": method, "replicates": len(runs)}
        for name, (value, error) in measures.items():
            row |= {name: value, f"{name}_se": error}
        rows.append(row)
    return pl.DataFrame(rows).fill_nan(None)


def beside_published(results: pl.DataFrame) -> pl.DataFrame:
    """Add the paper's figures, for the cells in its Tables 1 and 2."""
    content = files("strifle.simulation").joinpath("published.tsv").read_bytes()
    published = pl.read_csv(content, separator="\t", comment_prefix="#")
    return results.join(published, on=_KEYS, how="left", maintain_order="left")


def _mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _absolute_bias(errors: Floats) -> tuple[float, float]:
    """The mean over coefficients of the size of their mean error, and its jackknife error."""
    n, total = len(errors), errors.sum(axis=0)
    left_out = np.abs((total - errors) / (n - 1)).mean(axis=1)
    return float(np.abs(total / n).mean()), float(left_out.std() * np.sqrt(n - 1))


def _coverage(runs: pl.DataFrame, truth: Floats) -> dict[str, tuple[float, float]]:
    """How often the intervals hold the true value, for zero and other coefficients apart."""
    covered = np.full((len(runs), len(truth)), np.nan)
    if runs["ci_low"].count():
        low, high = (np.array(runs[end].to_list()) for end in ("ci_low", "ci_high"))
        covered[:] = (low <= truth) & (truth <= high)
    kinds = {"coverage_zero": truth == 0, "coverage_nonzero": truth != 0}
    return {
        name: _mean(covered[:, which].mean(axis=1)) if which.any() else (np.nan, np.nan)
        for name, which in kinds.items()
    }
