"""Discovery on NHANES's prescriptions, beside a written list and PheCAP's selection."""

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.draws import task_draw
from benchmarks.shared.held_out import held_out_auc, summary, trials
from benchmarks.shared.measure import show
from strifle.discovery.finding import discover
from strifle.errors import collected_notes
from strifle.glm import cv_fit
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.counting import EventReader
from strifle.settings.events import Counting, Discover, EventFiles

DRAWS = 8
ANCHORS = {"asthma": "ALBUTEROL", "diabetes": "METFORMIN"}
_INHALED = "(FLUTICASONE|BUDESONIDE|BECLOMETHASONE|MOMETASONE|IPRATROPIUM)(?! NASAL| TOPICAL)"
WRITTEN = {
    "asthma": f"ALBUTEROL|FORMOTEROL|SALMETEROL|LUKAST|THEOPHYLLINE|TIOTROPIUM|{_INHALED}",
    "diabetes": "METFORMIN|INSULIN|GLIPIZIDE|GLYBURIDE|GLIMEPIRIDE|GLITAZONE|GLIPTIN|GLIFLOZIN"
    "|GLUTIDE|EXENATIDE|GLINIDE|ACARBOSE",
}


def run(folder: Path) -> None:
    if not os.environ.get("STRIFLE_TEST_DATA"):
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    found, rows = trials(with_each_list, [*ANCHORS], DRAWS, folder), []
    for disease in ANCHORS:
        lists = _lists(disease)
        uses = _prescriptions().filter(pl.col("RXDDRUG") != ANCHORS[disease])["RXDDRUG"]
        wanted = uses.filter(uses.is_in([code for _, code, _ in lists["written"]]))
        shares = {}
        for name in ("discovered", "PheCAP"):
            share = wanted.is_in([code for _, code, _ in lists[name]]).to_numpy().mean()
            shares[f"{name}: codes, written uses found"] = f"{len(lists[name])}, {share:.0%}"
        aucs = summary(found.filter(cell=disease), ["written", "PheCAP"], "discovered")
        rows.append({"anchor": ANCHORS[disease], **shares, **aucs})
    show(rows)


def with_each_list(disease: str, seed: int) -> dict[str, float]:
    """The task's own surrogates give way to each list's counts."""
    draw, found = task_draw(f"nhanes_{disease}", seed), {}
    for name, rows in _lists(disease).items():
        with collected_notes():
            counts = EventReader([_events()], Counting(), "SEQN", CodeList.of(rows)).count(draw.ids)
        found[name] = held_out_auc(replace(draw, surrogates=counts.to_numpy()), "stack_plus")
    return found


def _events() -> EventFiles:
    path = Path(os.environ["STRIFLE_TEST_DATA"], "nhanes/prescriptions.csv.gz")
    return EventFiles(path=path, code="RXDDRUG")


def _prescriptions() -> pl.DataFrame:
    return pl.read_csv(_events().path, infer_schema=False).drop_nulls("RXDDRUG")


@cache
def _lists(disease: str) -> dict[str, list[tuple[str, str, str]]]:
    anchor, names = ANCHORS[disease], _prescriptions()["RXDDRUG"].unique().sort()
    adults = pl.read_csv(_events().path.with_name("adults.csv.gz"), infer_schema=False)
    people = adults.filter(pl.col("race").is_in(["Black", "White"])).select(
        id="SEQN", population="race"
    )
    with collected_notes():
        table = discover(
            [_events()], Counting(discover=Discover(anchors=[anchor])), "SEQN", people, 1
        )[0]
    drugs = [name for name in names if re.search(WRITTEN[disease], name) and name != anchor]
    return {
        "anchor alone": [("anchor", anchor, "")],
        "written": [("anchor", anchor, ""), *(("others", name, "") for name in drugs)],
        "PheCAP": [
            (name, name, "") for name in (anchor, *_surrogate_assisted(anchor, people["id"]))
        ],
        "discovered": table["feature", "code", "vocabulary"].rows(),
    }


def _surrogate_assisted(anchor: str, ids: pl.Series) -> list[str]:
    """Yu and others' SAFE: a vote of adaptive lassos, on samples with and without the anchor."""
    counts = _prescriptions().pivot(
        "RXDDRUG", index="SEQN", values="RXDDRUG", aggregate_function="len"
    )
    counts = ids.to_frame("SEQN").join(counts, "SEQN", "left").drop("SEQN").fill_null(0)
    y, others = counts[anchor].to_numpy() > 0, counts.drop(anchor)
    others = others.select(column for column in others if column.sum() >= 10)
    X, rng, votes = np.log1p(others.to_numpy().astype(np.float32)), np.random.default_rng(0), []
    for _ in range(50):
        rows = np.concatenate(
            [rng.choice(np.flatnonzero(y == kind), 500, False) for kind in (0, 1)]
        )
        first = cv_fit(X[rows], y[rows], penalty="ridge", lambdas=[0.01]).coef
        votes.append(cv_fit(X[rows], y[rows], penalty_factor=1 / (np.abs(first) + 1e-6)).coef != 0)
    return [
        name
        for name, share in zip(others.columns, np.mean(votes, axis=0), strict=True)
        if share >= 0.5
    ]
