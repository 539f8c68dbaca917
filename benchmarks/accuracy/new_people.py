"""How often scoring stops a clean batch or leaves its rows blank, and how often it finds a fault.

The columns are those of NHANES adults, and the genotypes those of HapMap 3. Each trial takes what a
model would hold from some people, and judges others by the functions that `strifle score` uses.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.shared.measure import show
from strifle.arrays import Floats, Mask
from strifle.errors import InputError
from strifle.model.covariates import FittedColumn, judge_columns
from strifle.model.facts import Facts
from strifle.model.new_events import require_same_codes
from strifle.model.strands import mirrored_sites, mirrored_together
from strifle.preprocessing.encoding import Coding, with_spreads
from strifle.readers.events.history import History
from strifle.readers.genotypes import open_genotypes
from strifle.timeline.reading import Records

SIZES = (1, 3, 10, 100, 1000)
TRIALS = 200
SEED = 1000  # the earlier seeds were used in development
COLUMNS = 8  # in a model
CLINICS = {
    "like the fit": pl.col("race") == "White",
    "another ancestry": pl.col("race") == "Black",
    "aged 70 or more": pl.col("x_age") >= 70,
    "aged under 30": pl.col("x_age") < 30,
    "with diabetes": pl.col("y_diabetes") == 1,
    "with heart failure": pl.col("x_heart_failure") == 1,
}
CONDITIONS = ["x_hypertension", "x_asthma", "x_arthritis", "x_chd", "x_stroke", "x_cancer"]
Change = Callable[[Floats], Floats]


def _part(share: float, change: Change) -> Change:
    return lambda x: np.where(np.arange(len(x)) < share * len(x), change(x), x)


FAULTS: dict[str, tuple[str, Change]] = {
    "glucose in mmol/L": ("s_serum_glucose", lambda x: x / 18),
    "glucose in mmol/L, a fifth": ("s_serum_glucose", _part(0.2, lambda x: x / 18)),
    "creatinine in µmol/L": ("x_creatinine", lambda x: x * 88.4),
    "triglycerides in mmol/L": ("x_triglycerides", lambda x: x / 88.6),
    "age in months": ("x_age", lambda x: x * 12),
    "height in inches": ("x_height", lambda x: x / 2.54),
    "height in inches, a fifth": ("x_height", _part(0.2, lambda x: x / 2.54)),
    "weight in pounds": ("x_weight", lambda x: x * 2.2),
    "weight in pounds, a fifth": ("x_weight", _part(0.2, lambda x: x * 2.2)),
    "haemoglobin in mmol/L": ("x_hemoglobin", lambda x: x * 0.62),
    "999 for BMI, a fifth": ("x_bmi", _part(0.2, lambda x: x * 0 + 999)),
    "sex as 1 and 2": ("x_female", lambda x: x + 1),
    "an empty column": ("x_bmi", lambda x: x * np.nan),
}


def run(folder: Path) -> None:
    data = Path(os.environ["STRIFLE_TEST_DATA"])
    adults = pl.read_csv(data / "nhanes/adults.csv.gz", infer_schema_length=None)
    adults = adults.with_columns(x_weight=pl.col("x_bmi") * (pl.col("x_height") / 100) ** 2)
    for has_spread in (True, False):
        print("With spreads.\n" if has_spread else "With means alone, as in format 1.\n")
        show(clean_batches(adults, has_spread))
        show(faulty_batches(adults, has_spread))
    show(code_systems(adults))
    show(strands(data / "genotypes/hapmap3"))


def _fitted(name: str, values: Floats, has_spread: bool) -> FittedColumn:
    """With a coefficient of 0.5 for each SD."""
    coding = Coding(column=name)
    if has_spread:
        (coding,) = with_spreads([coding], values[:, None], 11)
    effect = 0.5 / (float(np.nanstd(values)) or np.inf)
    return FittedColumn(coding, np.array([np.nanmean(values)]), effect=effect)


def _blank(batch: dict[str, Floats], fitted: list[FittedColumn]) -> Mask | None:
    """Who gets no risk, or None for a stop."""
    try:
        blanks = judge_columns(pl.DataFrame(batch).fill_nan(None), fitted, Facts())[1]
    except InputError:
        return None
    return blanks.reasons().is_not_null().to_numpy()


def _arrays(people: pl.DataFrame) -> dict[str, Floats]:
    names = [name for name in people.columns if name.startswith("x_")]
    names += ["s_hba1c", "s_serum_glucose", "s_fasting_glucose", "s_urine_acr", "s_rx_total"]
    return {name: people[name].cast(pl.Float64).to_numpy() for name in names}


def clean_batches(adults: pl.DataFrame, has_spread: bool) -> list[dict[str, Any]]:
    rng = np.random.default_rng(SEED)
    fit = _arrays(adults[::2].filter(race="White"))
    clinics = {name: _arrays(adults[1::2].filter(who)) for name, who in CLINICS.items()}
    stops = defaultdict(list)
    blanks = defaultdict[str, list[bool]](list)
    for _ in range(TRIALS):
        names = rng.choice(list(fit), COLUMNS, replace=False).tolist()
        rows = rng.choice(len(fit["x_age"]), rng.choice([200, 1000, 5000]), replace=False)
        fitted = [_fitted(name, fit[name][rows], has_spread) for name in names]
        for clinic, people in clinics.items():
            for size in SIZES:
                rows = rng.permutation(len(people["x_age"]))[:size]
                blank = _blank({name: people[name][rows] for name in names}, fitted)
                stops[clinic].append(blank is None)
                blanks[clinic] += [] if blank is None else blank.tolist()
    return [
        {
            "clean batch": clinic,
            "batches": len(stops[clinic]),
            "stopped": f"{np.mean(stops[clinic]):.2%}",
            "rows left blank": f"{np.mean(blanks[clinic]):.2%}",
        }
        for clinic in clinics
    ]


def faulty_batches(adults: pl.DataFrame, has_spread: bool) -> list[dict[str, Any]]:
    """The share of the people with a wrong value who get no risk, by a stop or by a blank."""
    rng = np.random.default_rng(SEED)
    columns = _arrays(adults.filter(race="White"))
    table = []
    for fault, (name, change) in FAULTS.items():
        found = defaultdict(list)
        for _ in range(TRIALS // 4):
            values = rng.permutation(columns[name])
            fitted = [_fitted(name, values[:1000], has_spread)]
            known = values[1000:][~np.isnan(values[1000:])]
            for size in SIZES:
                changed = change(known[:size])
                blank = _blank({name: changed}, fitted)
                found[size].append(1 if blank is None else blank[changed != known[:size]].mean())
        table.append({"fault": fault} | {f"{n:,}": f"{np.mean(found[n]):.0%}" for n in SIZES})
    return table


def code_systems(adults: pl.DataFrame) -> list[dict[str, Any]]:
    """Three conditions stand for a model's codes. The events' own codes give nothing away."""
    rng = np.random.default_rng(SEED)
    fit = adults[::2].filter(race="White")
    batches = {name: adults[1::2].filter(who) for name, who in CLINICS.items()}
    stops = defaultdict(list)
    for _ in range(TRIALS // 4):
        names = rng.choice(CONDITIONS, 3, replace=False).tolist()
        history = History(codes=[(name, "38341003", "SNOMED") for name in names])
        fitted = {name: _fitted(name, fit[name].cast(float).to_numpy(), True) for name in names}
        lost = {"one feature": names[:1], "every feature": names}
        for batch in [*batches, *lost]:
            people = batches.get(batch, fit).select(names).fill_null(0)
            people = people.with_columns(pl.col(lost.get(batch, [])) * 0)
            for size in SIZES:
                own = people[rng.permutation(len(people))[:size]]
                dates = pl.DataFrame({"start": [0] * len(own)}).with_columns(index=1, onset=None)
                try:
                    records = Records(dates, own, pl.DataFrame(), history, set())
                    require_same_codes(records, fitted, Facts())
                    stops[batch, size].append(False)
                except InputError:
                    stops[batch, size].append(True)
    return [
        {"events": batch if batch in batches else f"{batch} in another system"}
        | {f"{size:,}": f"{np.mean(stops[batch, size]):.1%}" for size in SIZES}
        for batch in [*batches, *lost]
    ]


def strands(data: Path) -> list[dict[str, Any]]:
    """A seventh of the sites are taken for A/T or C/G, and so is a mirrored one."""
    rng = np.random.default_rng(SEED)
    file = open_genotypes(data / "hapmap3_chr13_22.pgen")
    listed = pl.read_csv(data / "populations.tsv", separator="\t")
    listed = file.samples().join(listed, on="IID", how="left", maintain_order="left")
    records = file.listed(None)
    records = records.gather_every(len(records) // 20_000 + 1)
    calls = np.vstack([one.dosages for one in file.read(np.arange(len(listed)), records)])
    groups = [
        np.flatnonzero(listed["population"] == name)
        for name in listed["population"].unique(maintain_order=True)
    ]
    groups = [rows for rows in groups if len(rows) >= 80]
    stops = defaultdict(list)
    for _ in range(TRIALS * 5):
        first, second = rng.choice(len(groups), 2, replace=False)
        fit, rest = np.array_split(rng.permutation(groups[first]), 2)
        own = calls[rng.choice(len(calls), rng.choice([5, 20, 200, 2000]), replace=False)]
        own = own[np.abs(np.nanmean(own[:, fit], axis=1) - 1) < 0.96]
        if len(own) < 3:
            continue
        frequency = np.nanmean(own[:, fit], axis=1) / 2
        weights = rng.laplace(size=len(own))
        weights[0] *= 3
        variances = weights**2 * 2 * frequency * (1 - frequency)
        weights *= 0.7 / variances.sum() ** 0.5
        shares = variances / variances.sum()
        ambiguous = rng.random(len(own)) < 1 / 7
        heaviest = np.arange(len(own)) == shares.argmax()
        scores = weights @ np.nan_to_num(own[:, rest] - 2 * frequency[:, None])
        is_case = rng.random(len(rest)) < expit(scores - 1)
        batches = {
            "clean, the same population": (rest, False),
            "clean, its cases alone": (rest[is_case], False),
            "clean, another population": (groups[second], False),
            "the heaviest site mirrored": (rest, heaviest),
            "every A/T and C/G site mirrored": (rest, ambiguous),
        }
        if np.abs(frequency[heaviest] - 0.5) < 0.25 or shares.max() < 0.05:
            del batches["the heaviest site mirrored"]
        if len(own) < 100:
            del batches["every A/T and C/G site mirrored"]
        for batch, (rows, mirrored) in batches.items():
            for size in (1, 10, 40):
                block = own[:, rng.permutation(rows)[:size]]
                called = (~np.isnan(block)).sum(axis=1)
                here = np.nansum(block, axis=1) / called.clip(min=1) / 2
                columns = {"weight": weights, "fit": frequency, "share": shares, "called": called}
                table = pl.DataFrame(columns).with_columns(
                    here=np.where(mirrored, 1 - here, here), ambiguous=ambiguous | mirrored
                )
                table = table.filter(called > 0)
                is_stopped = bool(mirrored_sites(table).any() or mirrored_together(table))
                stops[batch, size].append(is_stopped)
    return [
        {
            "genotypes": batch,
            "people": size,
            "batches": len(found),
            "stopped": f"{np.mean(found):.2%}",
        }
        for (batch, size), found in sorted(stops.items())
    ]
