"""The page that sets the studies and the diseases side by side."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import permutations
from statistics import NormalDist
from typing import Any

import polars as pl

from strifle.evaluation.comparison import CROSS_VALIDATED, MEASURE_NAMES, measures_in
from strifle.method.catalog import CODE_RULE, COVARIATES_ONLY
from strifle.phenome.estimation import Basis
from strifle.report.page import render

FITTED = "fitted"
UNVERIFIED = "unverified"
STOPPED = "not fitted"
_TEXTS = ["disease", "name", "population", "status", "people", "labels", "measure"]
_FIGURES = ["estimate", "low", "high", CODE_RULE, COVARIATES_ONLY, "calibration_slope"]
_SCHEMA = dict.fromkeys(_TEXTS, pl.String) | dict.fromkeys(_FIGURES, pl.Float64)
_SCHEMA |= dict.fromkeys(["worse_than", "reason", "folder"], pl.String)


def study_row(flow: pl.DataFrame, metrics: pl.DataFrame | None) -> dict[str, Any]:
    """From a study's own tables, of which `flow` has its counts as text."""
    last = flow.filter(population=flow["population"][0]).row(-1, named=True)
    row = {"status": UNVERIFIED, "people": last["people"], "labels": last["labels"]}
    measures = [] if metrics is None else measures_in(metrics)
    if metrics is None or not measures:
        return row
    measure = measures[0]
    first = metrics.row(0, named=True)
    row |= {"status": FITTED, "measure": measure, "estimate": first[measure]}
    row |= {"low": first[f"{measure}_low"], "high": first[f"{measure}_high"]}
    rivals = metrics.filter(pl.col("method").is_in([CODE_RULE, COVARIATES_ONLY]))
    row |= dict(rivals[["method", measure]].iter_rows())
    return row | {"calibration_slope": first["calibration_slope"]}


def without_particulars(reason: str) -> str:
    """An error may quote a cell, an ID, a path or a count of people, which must not be shared."""
    first = reason.splitlines()[0]
    first = re.sub(r"\S*/(?=[^/\s]+\.\w+)", "", first)
    first = re.sub(r"""(?<!\w)('.*?'|".*?")(?!\w)""", "…", first)
    return re.sub(r"(?<![\w.])\d[\d,.]*(?<![,.])", "…", first)


def populations_table(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """populations.tsv. The tests allow for their number, and for the folds' shared labels."""
    measured = [row for row in rows if row.get("high") is not None and "auc" in row["measure"]]
    pairs = [(a, b) for a, b in permutations(measured, 2) if a["disease"] == b["disease"]]
    least = -NormalDist().inv_cdf(0.05 / max(len(pairs), 1)) * CROSS_VALIDATED
    worse = {}
    for own, other in sorted(pairs, key=lambda pair: pair[1]["estimate"]):
        error = sum(((one["high"] - one["low"]) / 3.92) ** 2 for one in (own, other)) ** 0.5
        if other["estimate"] - own["estimate"] > least * error:
            worse[own["folder"]] = other["population"]
    return pl.DataFrame([{**row, "worse_than": worse.get(row["folder"])} for row in rows], _SCHEMA)


def render_overview(
    studies: pl.DataFrame, diseases: pl.DataFrame, notes: list[str], title: str | None, masked: bool
) -> str:
    script = (files("strifle.report") / "templates/filter.js").read_text(encoding="utf-8")
    rows = _by_disease(diseases) if len(diseases) else []
    # A whole map has hundreds of diseases that nobody has.
    shown = [own for own in rows if any(row["coded_share"] for row in own)]
    shown.sort(key=lambda own: not any(row["missed_more_than"] for row in own))
    return render(
        "overview.html",
        "binomial",
        {},
        {},
        title=title,
        studies=studies.to_dicts(),
        rivals=[name for name in (CODE_RULE, COVARIATES_ONLY) if studies[name].count()],
        diseases=shown,
        compared=studies.drop_nulls("estimate")["disease"].is_duplicated().any(),
        listed=len(rows),
        with_signs=sum(own[0]["basis"] == Basis.SIGNS for own in rows),
        unequal=sum(any(row["missed_more_than"] for row in own) for own in rows),
        measure_of=lambda name: MEASURE_NAMES[name][0],
        notes=notes,
        masked=masked,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _by_disease(diseases: pl.DataFrame) -> list[list[dict[str, Any]]]:
    """Without any population that is too small to show anything, unless all are."""
    has_figures = (pl.col("coded_share") > 0).any().over("population")
    kept = diseases.filter(has_figures | ~has_figures.any())
    return [own.to_dicts() for own in kept.partition_by("disease", maintain_order=True)]
