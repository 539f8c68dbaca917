"""How often the overview says that a model serves one of three populations worse."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.accuracy.verdicts import Design, held_out, results_of
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import show
from strifle.report.overview import populations_table, study_row

_STUDIES = 120  # of each design, from which the runs' populations are drawn
_RUNS = 2000
DESIGNS = {
    "nothing predicts": Design(suspicion=0, source=False),
    "a good model": Design(0.5, 1, suspicion=0, source=False),
}
_FLOW = pl.DataFrame({"population": "target", "people": "1000", "labels": "96"})


def run(folder: Path) -> None:
    found = trials(measured, [*DESIGNS], _STUDIES, folder)
    pools = {name: found.filter(cell=name).drop("cell", "seed").to_dicts() for name in DESIGNS}
    none, good = DESIGNS
    rng = np.random.default_rng(0)
    rows = []
    for kinds in ([none] * 3, [good] * 3, [good, good, none]):
        claims = 0
        for _ in range(_RUNS):
            picks = zip(kinds, rng.choice(_STUDIES, 3, replace=False), strict=True)
            studies = [
                pools[kind][i] | {"disease": "one", "population": f"{i}", "folder": f"{i}"}
                for kind, i in picks
            ]
            claims += populations_table(studies)["worse_than"].count() > 0
        rows.append({"the populations": "; ".join(kinds), "claimed": f"{claims / _RUNS:.1%}"})
    show(rows)
    show([{name: f"{np.mean([r['estimate'] for r in pools[name]]):.2f}" for name in DESIGNS}])


def measured(name: str, seed: int) -> dict[str, Any]:
    results = results_of(DESIGNS[name], seed, *held_out(DESIGNS[name], seed))
    return study_row(_FLOW, results.metrics)
