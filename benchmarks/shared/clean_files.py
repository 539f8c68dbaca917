"""A clean study of a random kind, and a batch of new people, as files with a right config."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from benchmarks.shared.anchor_draws import anchored_table, anchored_tasks
from benchmarks.shared.clean_clinics import DIAGNOSIS, VISITS, Chip, Clinic
from strifle.arrays import Floats
from tests.genotype_files import write_bed

Config = dict[str, Any]
CHARTS = (0, 25, 50, 100, 200, 300)
BATCHES = (1, 2, 5, 20, 100, 500, 3000)
INDEX = "2015-01-01"
_OTHER_CLINIC = 0.3  # SDs, in every column at once
_LEAST_CASES = 12  # expected among the charts, for a study to do without an anchor
# A case, a control, and whether the config must say so.
_CODINGS = [
    ("1", "0", False),
    ("1", "0", False),
    ("yes", "no", False),
    ("TRUE", "FALSE", False),
    ("case", "control", False),
    ("2", "1", True),
    ("1", "2", True),
    ("definite", "absent", True),
]
_DECADE = 3652


def write_study(folder: Path, seed: int) -> list[str]:
    """It returns the arguments with which `strifle score` takes the new people."""
    rng = np.random.default_rng([41, seed])
    sizes = {"T": int(np.exp(rng.uniform(np.log(400), np.log(3000))))}
    for number in range(rng.choice([0, 1, 1, 1, 2])):
        sizes[f"S{number}"] = int(np.exp(rng.uniform(np.log(400), np.log(4000))))
    sizes["new"] = int(rng.choice(BATCHES))
    config: Config = {"intervals": False, "evaluation": {"repeats": 0}, "methods": ["stack_plus"]}
    surveys = [task for task in anchored_tasks() if task.startswith("nhanes")]
    is_real = rng.random() < 0.25 and bool(surveys)
    if is_real:
        people = _surveyed(rng, anchored_table(rng.choice(surveys)), sizes)
    else:
        people = _simulated(rng, sizes, folder, config)
    new = people.filter(population="new")
    people = people.filter(pl.col("population") != "new")
    predictors = people.columns[3 : people.columns.index(DIAGNOSIS)]
    surrogates = people.columns[people.columns.index(DIAGNOSIS) :]
    new.select("id", *predictors).write_csv(folder / "new.csv")

    sources = people["population"].unique(maintain_order=True).to_list()[1:]
    config["cohort"] = {"path": "people.csv", "id": "id", "population": "population"}
    config["cohort"] |= {"target": "T", "sources": sources}
    config["predictors"] = {"columns": predictors}
    config["surrogates"] = {"columns": surrogates}
    arguments = ["--cohort", "new.csv", *["--genotypes", "new.bed"] * ("genotypes" in config)]
    has_events = not is_real and rng.random() < 0.4
    is_dated = has_events and rng.random() < 0.35
    if has_events:
        _write_events(rng, people, surrogates, folder / "events.csv", is_dated)
        codes = {"feature": surrogates, "code": [_code_of(name) for name in surrogates]}
        pl.DataFrame(codes).write_csv(folder / "codes.csv")
        config["surrogates"] = {"codes": "codes.csv", "total": bool(rng.random() < 0.5)}
        config["events"] = [{"path": "events.csv", "date": "date"}]
    if is_dated:
        _write_events(rng, new, surrogates, folder / "new_events.csv", is_dated)
        config["timeline"] = {"index": INDEX, "washout": 365, "horizon": 1825}
        arguments += ["--events", "new_events.csv", "--index", INDEX]

    charts = int(rng.choice(CHARTS))
    share = float(people.filter(population="T")["y"].to_numpy().mean())
    is_anchored = is_dated or charts * min(share, 1 - share) < _LEAST_CASES or rng.random() < 0.6
    if is_anchored:
        config["surrogates"] |= {"anchor": DIAGNOSIS, "utilization": VISITS}
    elif sources and rng.random() < 0.5:
        config["methods"] += ["strifle", "sup"]
    if charts:
        people = _reviewed(rng, people, charts, is_anchored, config)
    people.drop("y", *surrogates * has_events).write_csv(folder / "people.csv")
    (folder / "config.yaml").write_text(json.dumps(config))
    return arguments


def _simulated(rng: Generator, sizes: dict[str, int], folder: Path, config: Config) -> pl.DataFrame:
    clinic = Clinic.drawn(rng)
    chip = Chip.drawn(rng) if rng.random() < 0.5 else None
    is_elsewhere = rng.random() < 0.5
    parts = []
    calls: dict[str, Floats] = {}
    for name, size in sizes.items():
        shift = rng.normal(0, 0.2) if name.startswith("S") else 0.0
        second = 0.05 if name.startswith("S") else 0.8
        if name == "new" and is_elsewhere:
            shift = rng.choice([-1, 1]) * _OTHER_CLINIC
            second = 0.7
        genetic = np.zeros(size)
        if chip:
            calls[name], genetic = chip.calls(rng, size, second)
        predictors, surrogates, y = clinic.people(rng, genetic, shift)
        parts.append(_named(name, y).hstack(predictors).hstack(surrogates))
    people = pl.concat(parts)
    if chip:
        batch = calls.pop("new")
        ids = people["id"]
        write_bed(folder / "new.bed", batch.T, ids[-len(batch) :], chip.variants)
        fitted = np.vstack(list(calls.values()))
        write_bed(folder / "chip.bed", fitted.T, ids[: len(fitted)], chip.variants)
        config["genotypes"] = {"path": "chip.bed"}
    if chip and rng.random() < 0.4:
        weights = chip.effects + rng.normal(0, chip.effects.std(), len(chip.effects))
        prior = chip.variants.select("effect_allele", "other_allele", rsID="id")
        prior.with_columns(effect_weight=weights).write_csv(folder / "prior.tsv", separator="\t")
        config["priors"] = ["prior.tsv"]
    return people


def _surveyed(rng: Generator, table: pl.DataFrame, sizes: dict[str, int]) -> pl.DataFrame:
    """Real people. Another clinic's are drawn from the source, whose people differ in every way."""
    predictors = table.select("^x_.*$").columns
    chosen = rng.choice(predictors, rng.integers(3, 30), replace=False).tolist()
    first, *others, last = table.select("^s_.*$").columns
    table = table.sample(fraction=1, shuffle=True, seed=int(rng.integers(10**6)))
    left = {name: table.filter(pop=name) for name in ("target", "source")}
    is_elsewhere = rng.random() < 0.5
    parts = []
    for name, size in sizes.items():
        home = "source" if name.startswith("S") or (name == "new" and is_elsewhere) else "target"
        own = left[home].head(min(size, len(left[home]) * 2 // 3))
        left[home] = left[home].slice(len(own))
        own_columns = own.select(
            *chosen, pl.col(first).alias(DIAGNOSIS), pl.col(last).alias(VISITS)
        )
        parts.append(_named(name, own["y"].to_numpy()).hstack(own_columns).hstack(own[others]))
    return pl.concat(parts)


def _named(population: str, y: Floats) -> pl.DataFrame:
    ids = [f"{population}-{n}" for n in range(len(y))]
    return pl.DataFrame({"id": ids, "population": population, "y": y.astype(float)})


def _reviewed(
    rng: Generator, people: pl.DataFrame, charts: int, is_anchored: bool, config: Config
) -> pl.DataFrame:
    """With the labels of those who were drawn, at random or half from those with the diagnosis."""
    design = rng.choice(["", "", "review_strata", "review_probability"])
    coded = people[DIAGNOSIS].fill_null(0).to_numpy() > 0
    in_sources = not is_anchored or rng.random() < 0.4
    chance = np.full(len(people), np.nan)
    for name in people["population"].unique(maintain_order=True):
        members = (people["population"] == name).to_numpy()
        wanted = charts if name == "T" else 350 * in_sources
        strata = [members & coded, members & ~coded] if design else [members]
        for rows in map(np.flatnonzero, strata):
            drawn = rng.permutation(rows)[: wanted // len(strata)]
            chance[drawn] = len(drawn) / max(len(rows), 1)
    case, control, is_declared = _CODINGS[rng.integers(len(_CODINGS))]
    config["outcome"] = {"column": "label"}
    if is_declared:
        config["outcome"] |= {"cases": [case], "controls": [control]}
    label = pl.Series("label", np.where(people["y"].to_numpy() == 1, case, control))
    people = people.with_columns(label.set(pl.Series(np.isnan(chance)), None))
    if design:
        config["outcome"][design] = "design"
        values = np.where(coded, "coded", "not") if design == "review_strata" else chance
        people = people.with_columns(pl.Series("design", values, nan_to_null=True))
    return people


def _code_of(surrogate: str) -> str:
    return {DIAGNOSIS: "E11.9", VISITS: "Z00.00"}.get(surrogate, surrogate.upper())


def _write_events(
    rng: Generator, people: pl.DataFrame, surrogates: list[str], path: Path, is_dated: bool
) -> None:
    """Under a timeline the disease's signs follow the index date, and visits span the records."""
    parts = []
    for name in surrogates:
        ids = np.repeat(people["id"].to_numpy().astype(str), people[name].to_numpy())
        days = rng.integers(
            _DECADE // 2 + 1 if is_dated and name != VISITS else 0, _DECADE, len(ids)
        )
        if is_dated and name == VISITS:
            ids = np.concatenate([ids, people["id"], people["id"]])
            first = rng.integers(0, 1200, len(people))
            days = np.concatenate([days, first, _DECADE + 900 - rng.integers(0, 1200, len(people))])
        dates = np.datetime64("2010-01-01") + days
        part = pl.DataFrame({"id": pl.Series(ids.tolist(), dtype=pl.String), "date": dates})
        parts.append(part.with_columns(code=pl.lit(_code_of(name))))
    pl.concat(parts).write_csv(path)
