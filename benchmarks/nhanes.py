"""Accuracy on NHANES adults' hidden labels, beside a fit to all of the target's labels."""

import os
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import mean_and_error, show
from strifle import InputError, StrifleClassifier
from strifle.errors import collected_notes
from strifle.evaluation.metrics import measure_once
from strifle.simulation.nhanes import hide_labels

DRAWS = 20
METHODS = ["sup", "sup_source", "cs", "sas", "strifle", "stack"]


def run(folder: Path) -> None:
    if not (data := os.environ.get("STRIFLE_TEST_DATA")):
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    adults = pl.read_csv(Path(data) / "nhanes/adults.csv.gz", infer_schema_length=None)
    tables: dict[str, list[dict[str, object]]] = {"auc": [], "mse": []}
    for target, labels in product(["Black", "MexicanAmerican"], [95, 40]):
        people = adults.filter(pl.col("race").is_in([target, "White"]))
        kept = {target: labels, "White": 1137}
        fitted = []
        for seed in range(DRAWS):
            with suppress(InputError):  # 40 labels may hold too few cases for STRIFLE
                fitted.append(_draw(people, target, kept, seed))
        draws, cell = pl.DataFrame(fitted), {"labels": labels, "draws": len(fitted)}
        for measure, rows in tables.items():
            found = draws.select(pl.all().struct.field(measure).name.keep())
            means = {name: f"{mean:.4f}" for name, mean in found.mean().row(0, named=True).items()}
            gain = mean_and_error(found["stack"] - found["strifle"], "+.4f")
            rows.append({measure: target, **cell, **means, "stack − strifle": gain})
    for rows in tables.values():
        show(rows)


def _draw(
    people: pl.DataFrame, target: str, kept: dict[str, int], seed: int
) -> dict[str, dict[str, float]]:
    truth, shown = people["y_diabetes"], hide_labels(people, "race", "y_diabetes", kept, seed)
    hidden = (people["race"] == target) & truth.is_not_null() & shown["y_diabetes"].is_null()
    X, surrogates = people.select("^x_.*$"), people.select("^s_.*$")

    def accuracy(method: str, labels: pl.Series) -> dict[str, float]:
        model = StrifleClassifier(target, method=method, random_state=1)
        with collected_notes():
            model.fit(X, labels, surrogates, people["race"])
        risks = model.predict_proba(X.filter(hidden))[:, 1]
        return measure_once(np.asarray(truth.filter(hidden), dtype=float), risks, "binomial")

    found = {method: accuracy(method, shown["y_diabetes"]) for method in METHODS}
    return found | {"all labels": accuracy("sup", truth)}
