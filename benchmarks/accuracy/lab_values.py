"""What HbA1c's value adds to a phenotype, and how often the stops on lab values are wrong."""

import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.shared.measure import show
from strifle.arrays import Floats, Indices, Mask
from strifle.cohort.measurements import StudyCare, on_a_log_scale
from strifle.errors import InputError, collected_notes
from strifle.method.anchored.steps import target_fit
from strifle.method.pipeline import Pipeline
from strifle.method.study import Anchor, Everyone, Study
from strifle.preprocessing.scaling import standardise
from strifle.readers.events.lab_values import Measurement
from strifle.settings.method import FitSettings

DRAWS = 10
PEOPLE = 4000  # of whom half are left out of the fit
PREDICTORS = 10
TESTS_OF_A_CASE = {"cases are tested three times as often": 3, "everyone is tested alike": 1}
SAMPLES = 100  # of each lab
FAULTY = 10
# Real columns of NHANES.
REAL = "hdl total_chol triglycerides albumin alt ast alp bun calcium creatinine ggt iron phosphorus"
REAL += " bilirubin protein uric_acid potassium wbc lymph_pct hemoglobin mcv rdw platelets sbp dbp"
REAL += " hba1c serum_glucose urine_acr"
Shape = Callable[[np.random.Generator, int], Floats]


def _above(limit: float, values: Floats) -> Floats:
    return np.where(values < limit, 0, values)


# Each has true zeros, negative values or a very long tail.
SHAPES: dict[str, Shape] = {
    "troponin, 0 below its limit": lambda rng, n: _above(
        0.03, rng.lognormal(rng.uniform(-4.5, -2.5), rng.uniform(1, 2), n).round(3)
    ),
    "basophils": lambda rng, n: rng.gamma(2, 0.02, n).round(rng.integers(1, 4)),
    "nucleated red cells": lambda rng, n: (rng.random(n) < 0.2) * rng.exponential(2, n).round(1),
    "viral load": lambda rng, n: _above(20, rng.lognormal(2, 4, n).round()),
    "ferritin": lambda rng, n: rng.lognormal(4.7, 1.2, n).round(),
    "base excess": lambda rng, n: rng.normal(0, 3.5, n).round(rng.integers(2)),
    "oxygen saturation": lambda rng, n: 100 - rng.gamma(2, 1.5, n).round(),
    "eGFR, capped": lambda rng, n: rng.normal(85, 22, n).clip(4, rng.choice([60, 90, 120])).round(),
}


def run(folder: Path) -> None:
    show(phenotype_rows())
    show(stop_rows(Path(os.environ.get("STRIFLE_TEST_DATA", folder))))


def phenotype_rows(draws: int = DRAWS) -> list[dict[str, str]]:
    """The mean AUC, and its standard error, of the phenotype of people who were not in the fit."""
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for design, ratio in TESTS_OF_A_CASE.items():
        found = pl.DataFrame([_aucs(seed, ratio) for seed in range(draws)])
        for column in found:
            aucs = column.to_numpy()
            rows[column.name][design] = f"{aucs.mean():.3f} ± {aucs.std(ddof=1) / draws**0.5:.3f}"
    return [{"beside the code and the visits": name, **row} for name, row in rows.items()]


def _aucs(seed: int, ratio: float) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    predictors = rng.normal(size=(PEOPLE, PREDICTORS))
    is_case = rng.random(PEOPLE) < expit(-2 + 0.3 * predictors.sum(axis=1))
    use = rng.gamma(3, 1 / 3, PEOPLE)
    visits = rng.poisson(12 * use)
    codes = rng.poisson(use * np.where(is_case, 1.5, 0.05))
    tests = rng.poisson(0.8 * use * np.where(is_case, ratio, 1))
    level = np.where(is_case, 5.8 + rng.lognormal(0, 0.7, PEOPLE), rng.normal(5.5, 0.35, PEOPLE))
    person = np.repeat(np.arange(PEOPLE), tests)
    values = (level[person] * rng.lognormal(0, 0.05, len(person))).round(1)
    results = pl.DataFrame({"person": person, "value": values}).group_by("person")
    value = pl.col("value")
    summaries = pl.DataFrame({"person": np.arange(PEOPLE)}).join(
        results.agg(mean=value.mean(), highest=value.max(), last=value.last()),
        "person",
        "left",
        maintain_order="left",
    )
    arms = {"nothing": [], "HbA1c's count": [np.log1p(tests)]}
    for name in ("last", "highest", "mean"):
        arms[f"its {name} value"] = [on_a_log_scale(summaries[name]).to_numpy(), tests > 0]
    arms["its mean and its count"] = [*arms["its mean value"], np.log1p(tests)]
    shared = [predictors, np.log1p(codes), np.log1p(visits)]
    return {
        name: _held_out_auc(np.column_stack([*shared, *own]), codes, is_case)
        for name, own in arms.items()
    }


def _held_out_auc(values: Floats, codes: Indices, is_case: Mask) -> float:
    population = np.full(PEOPLE, "target")
    _, blocks = standardise(values.__getitem__, population, "target", "per_population")
    anchor = Anchor(codes.astype(float), (0,), 1)
    no_labels = np.full(PEOPLE, np.nan)
    everyone = Everyone(np.vstack(list(blocks)), no_labels, population, "target", None, anchor)
    is_held = np.arange(PEOPLE) >= PEOPLE // 2
    study = Study.of(everyone.without(is_held), {}, PREDICTORS, [], {})
    pipeline = Pipeline(study, FitSettings())
    phenotype = target_fit(pipeline).completed.phenotype
    features = pipeline.with_priors.everyone.features[np.flatnonzero(is_held)]
    return float(roc_auc_score(is_case[is_held], phenotype(features)))


def stop_rows(data: Path, samples: int = SAMPLES) -> list[dict[str, object]]:
    real = dict(_real_shapes(data / "nhanes/adults.csv.gz"))
    outcomes: dict[str, list[str]] = defaultdict(list)
    for number, (name, shape) in enumerate((real | SHAPES).items()):
        for seed in range(samples):
            rng = np.random.default_rng([number, seed])
            values = shape(rng, int(rng.choice([200, 1000, 5000])))
            outcomes["a real lab, clean" if name in real else name].append(_outcome(values))
            if name not in real or seed >= FAULTY:
                continue
            for code in (0, -1, 999, 9999999):
                faulty = np.where(rng.random(len(values)) < 0.1, code, values)
                outcomes[f"a real lab, a tenth of it {code}"].append(_outcome(faulty))
    return [
        {"lab": name, "stopped": own.count("stop"), "noted": own.count("note"), "of": len(own)}
        for name, own in outcomes.items()
    ]


def _real_shapes(path: Path) -> list[tuple[str, Shape]]:
    def shape(values: Floats) -> Shape:
        return lambda rng, n: rng.choice(values, n, replace=False)

    table = pl.read_csv(path, infer_schema_length=None) if path.exists() else pl.DataFrame()
    columns = (column for column in table if column.name[2:] in REAL.split())
    return [(one.name, shape(one.drop_nulls().cast(pl.Float64).to_numpy())) for one in columns]


def _outcome(values: Floats) -> str:
    """Each person has two results, and the later is a predictor."""
    person, day = np.divmod(np.arange(len(values)), 2)
    results = pl.DataFrame({"person": person, "day": day, "written": values, "value": values})
    results = results.with_columns(unit=pl.lit(""), is_bound=False)
    care = StudyCare()
    lab = Measurement("lab", True, {})
    try:
        with collected_notes() as notes:
            care.without_strays(lab, care.without_codes(lab, results))
    except InputError:
        return "stop"
    return "note" if notes else ""
