"""Freezes what users store with the strifle that is imported.

Run `python -m tests.release.freeze VERSION` at a release. Its two studies between them have every
part of a saved model, and two rounds of review.
"""

import shutil
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit

import strifle as package
from strifle.cli.check import check_study
from strifle.config import load_config
from strifle.evaluation.assisted import design_weights
from tests.genotype_files import variant_table, write_bed
from tests.studies import strifle, write_config

DATA = Path(__file__).parent / "data"
PEOPLE = 900
NEW_PEOPLE = 12
VARIANTS = 50_400  # more than a model spells out
INDEX = date(2015, 1, 1)
SHARED = {
    "cohort": {"missing": {"bmi": [999]}, "blank_is_zero": ["smokes"]},
    "genotypes": {"path": "genotypes.bed", "variants": "candidates.txt", "build": "GRCh38"},
    "tuning": {"folds": 3},
    "intervals": False,
    "evaluation": {"repeats": 0},
}
REVIEWED = {
    "predictors": {"columns": ["age", "sex", "bmi", "smokes"]},
    "surrogates": {"columns": ["code_count"]},
    "genotypes": {"pcs": ["ancestry_axis"]},
    "methods": ["stack_plus", "sup"],
}
DATED = {
    "timeline": {"index": INDEX, "washout": 365, "horizon": 1000},
    "events": [{"path": "events.csv", "date": "day", "value": "result", "unit": "unit"}],
    "predictors": {
        "columns": ["age", "sex", "bmi", "smokes"],
        "codes": "history.csv",
        "measurements": "labs.csv",
    },
    "surrogates": {"codes": "codes.csv", "anchor": "diabetes"},
    "genotypes": {"pcs": 2},
    "priors": ["weights.txt"],
}
LISTS = {
    "codes.csv": "feature,code\ndiabetes,E11*\nmetformin,MET500\n",
    "history.csv": "feature,code\nhypertension,I10\n",
    "labs.csv": "feature,code,unit,factor\nglucose,2345-7,mg/dL,1\nglucose,2345-7,mmol/L,18.016\n",
    "candidates.txt": "".join(f"rs{i}\n" for i in range(1, 11)),
}


def write_inputs(study):
    """Returns everyone's true label."""
    rng = np.random.default_rng(2)
    count = PEOPLE + NEW_PEOPLE
    in_source = (np.arange(count) % 2 == 1) & (np.arange(count) < PEOPLE)
    frequencies = rng.uniform(0.25, 0.75, (VARIANTS, 1)) + rng.normal(0, 0.05, (VARIANTS, 2))
    calls = rng.binomial(2, frequencies.clip(0.05, 0.95)[:, in_source.astype(int)])
    weights = np.append([0.6] * 5, rng.choice([-0.001, 0.001], VARIANTS - 5))
    people = pl.DataFrame(
        {
            "person_id": [f"p{i:03d}" for i in range(count)],
            "ancestry": np.where(in_source, "EUR", "AFR"),
            "age": rng.integers(30, 80, count),
            "sex": rng.choice(["F", "M"], count),
            "bmi": rng.normal(28, 4, count).round(1),
            "smokes": rng.choice([1, 0], count, p=[0.3, 0.7]),
            "ancestry_axis": (in_source + rng.normal(0, 0.3, count)).round(3),
        }
    )
    glucose = rng.normal(100, 15, count)
    pressure = rng.poisson(1, count)
    risk = pl.col("age") / 25 + pl.col("bmi") / 8 + pl.col("smokes") + (pl.col("sex") == "M")
    eta = people.select(risk).to_series().to_numpy() + glucose / 20 + pressure / 2 + weights @ calls
    ill = rng.random(count) < expit(eta - eta.mean() - 1)
    codes = rng.poisson(np.where(ill, 3, 0.1))
    people = people.with_columns(
        bmi=pl.when(pl.int_range(count) % 30 == 4).then(999).otherwise("bmi"),
        smokes=pl.col("smokes").replace(0, None),
        code_count=codes,
        t2d=pl.when(pl.Series(in_source)).then(pl.Series(ill.astype(int))),
    )

    events = []
    for i, person in enumerate(people["person_id"]):
        result = (glucose[i] / 18.016, "mmol/L") if i % 3 else (glucose[i], "mg/dL")
        own = [(-800, "Z00", None, None), (1200, "Z00", None, None), (-30, "2345-7", *result)]
        own += [(-100 - n, "I10", None, None) for n in range(pressure[i])]
        own += [(100 + n, "E11.9", None, None) for n in range(codes[i])]
        own += [(200 + n, "MET500", None, None) for n in range(rng.poisson(0.1 + 2 * ill[i]))]
        events += [(person, INDEX + timedelta(days), *rest) for days, *rest in own]
    events = pl.DataFrame(events, ["person_id", "day", "code", "result", "unit"], orient="row")

    variants = variant_table(VARIANTS)
    for prefix, rows in {"": slice(PEOPLE), "new_": slice(PEOPLE, None)}.items():
        ids = people["person_id"][rows]
        people[rows].write_csv(study / f"{prefix}cohort.csv")
        events.filter(pl.col("person_id").is_in(ids.implode())).write_csv(
            study / f"{prefix}events.csv"
        )
        write_bed(study / f"{prefix}genotypes.bed", calls[:, rows], ids, variants)
    lines = (f"{name} A {weight}\n" for name, weight in zip(variants["id"], weights, strict=True))
    (study / "weights.txt").write_text("".join(lines))
    for name, text in LISTS.items():
        (study / name).write_text(text)
    return dict(zip(people["person_id"], ill.astype(int).tolist(), strict=True))


def review_twice(study, truth):
    """Returns the cohort's tables."""
    tables = ["cohort.csv"]
    for name, charts in {"round1.csv": 80, "round2.csv": 40}.items():
        config = write_config(study, SHARED, REVIEWED, cohort={"path": tables})
        strifle("review", config, "--charts", charts, "--output", study / name)
        drawn = pl.read_csv(study / name, infer_schema=False)
        drawn.with_columns(t2d=pl.col("id").replace_strict(truth)).write_csv(study / name)
        tables.append(name)
    return tables


def weighted_labels(config):
    people = check_study(load_config(config)).cohort.people
    labelled = people.filter(population="AFR").drop_nulls("outcome")
    return labelled.select("id", "outcome", weight=design_weights(labelled))


def freeze(version):
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, "study")
        for name in ("configs", "models", "scores"):
            (study / name).mkdir(parents=True)
        tables = review_twice(study, write_inputs(study))

        for name, layer in {"dated": DATED, "reviewed": REVIEWED}.items():
            config = write_config(study, SHARED, layer, cohort={"path": tables})
            strifle("run", config)
            shutil.copy(config, study / f"configs/{name}.yaml")
            for model in study.glob("results/summary/models/*.json"):
                shutil.copy(model, study / f"models/{name}_{model.name}")
        weighted_labels(config).write_csv(study / "labels.tsv", separator="\t")
        strifle(
            *("validate", study / "models/reviewed_sup.json", "--outcome", "t2d"),
            *("--cohort", study / "cohort.csv", "--genotypes", study / "genotypes.bed"),
            *("--output", Path(scratch, "validation")),
        )
        shutil.copy(Path(scratch, "validation/recalibrated.json"), study / "models")

        for model in study.glob("models/*.json"):
            events = ["--events", study / "new_events.csv", "--index", INDEX]
            strifle(
                *("score", model, "--output", study / f"scores/{model.stem}.tsv"),
                *("--cohort", study / "new_cohort.csv", "--genotypes", study / "new_genotypes.bed"),
                *(events if model.name.startswith("dated") else []),
            )

        installed = Path(package.__file__).parents[1]
        for path in (*installed.glob("strifle/**/*.yaml"), *installed.glob("config/**/*.yaml")):
            if "profiles" not in path.parts:
                shutil.copy(path, study / f"configs/{path.parent.name}_{path.name}")
        # These are large, and no test reads them.
        shutil.rmtree(study / "results")
        for pattern in ("genotypes.*", "weights.txt", "events.csv", "scores/*.variants.tsv"):
            for path in study.glob(pattern):
                path.unlink()
        (DATA / version).mkdir()
        with tarfile.open(DATA / version / "study.tar.xz", "w:xz") as archive:
            archive.add(study, "study")


if __name__ == "__main__":
    freeze(sys.argv[1])
