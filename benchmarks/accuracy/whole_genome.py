"""Whole runs on linked genomes beside LDpred2-auto, scored in 8,000 new people of the target."""

import json
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

import strifle
from benchmarks.shared.commands import command, remembered
from benchmarks.shared.held_out import accuracy
from benchmarks.shared.linked import (
    KINDS,
    Disease,
    config_for,
    draw_disease,
    r2_beyond_covariates,
    write_cohorts,
)
from benchmarks.shared.linked_rivals import PANELS, biobank_of, gwas_of, ldpred2_r2
from benchmarks.shared.measure import mean_and_error, show
from strifle.errors import collected_notes

SEEDS = range(1, 6)  # those from 100 were used in development
_MORE_SEEDS = range(1, 21)


def run(folder: Path) -> None:
    for panel in PANELS:
        biobank = biobank_of(panel, folder)
        found = ours(biobank, folder)
        parts = {kind: found.filter(kind=kind) for kind in KINDS} | {"all": found}
        show([{panel: name} | _against_ldpred2(biobank, own) for name, own in parts.items()])
        show([_honesty(found, setting) for setting in ("own", "gwas")])
        show(without_signal(biobank, folder))
    show([_sparse_gain(biobank_of("msprime", folder), folder)])


def ours(biobank: Path, folder: Path) -> pl.DataFrame:
    rows = []
    for seed, kind, setting in product(SEEDS, KINDS, ("own", "gwas")):
        found = trial(biobank, Disease(KINDS[kind], seed), setting, folder)
        rows.append({"seed": seed, "kind": kind, "setting": setting} | found)
    return pl.DataFrame(rows)


def trial(biobank: Path, disease: Disease, setting: str, folder: Path) -> dict[str, Any]:
    name = "_".join(map(str, [biobank.name, setting, *vars(disease).values()]))
    # The draws share a folder, and so the passes that are the biobank's.
    study = folder / f"{biobank.name}_{'scan' if setting == 'scan' else 'whole'}"
    return remembered(folder, name, partial(_trial, biobank, disease, setting, study))


def _trial(biobank: Path, disease: Disease, setting: str, study: Path, _: Path) -> dict[str, Any]:
    study.mkdir(exist_ok=True)
    people = draw_disease(biobank, disease)
    write_cohorts(study, people, disease.charts)
    genotypes = {"screen": 2000} if setting == "scan" else {"whole_genome": True}
    config = config_for(biobank, **genotypes)
    # Neither changes the model.
    config |= {"intervals": False, "evaluation": {"repeats": int(setting != "scan")}}
    if setting == "gwas":
        config["gwas"] = [{"path": str(gwas_of(biobank, disease, "outside")), "population": "EUR"}]
    (study / "config.yaml").write_text(yaml.safe_dump(config))
    said = command(study, "run", "config.yaml")
    assert not said.errors, said.errors

    summary = study / "results/summary"
    model = strifle.load_model(summary / "models/stack_plus.json")
    with collected_notes():
        scored = strifle.score(model, study / "new.csv", biobank / "new.bed", cores=1).people
    new = people["new"].join(scored, "id").drop_nulls("risk")
    ill = new["ill"].to_numpy()
    log_odds = new["linear_predictor"].to_numpy()
    genetic = new["genetic_score"].fill_null(0).to_numpy()
    found: dict[str, Any] = accuracy(ill, log_odds)
    found["AUC without"] = accuracy(ill, log_odds - genetic)["AUC"]
    found["r2"] = r2_beyond_covariates(genetic, new) if disease.heritability else 0
    if setting == "scan":
        return found
    metrics = pl.read_csv(summary / "metrics.tsv", separator="\t").filter(method="stack_plus")
    found["CV AUC"] = metrics["auc_assisted"][0]
    found["CV AUC, all labels"] = _held_out_auc(study, people["study"])
    percentile = new["genetic_percentile"].cast(pl.Float64).to_numpy()
    found["in the outer tenth"] = float(np.mean(np.abs(percentile - 50) > 45))
    fit = json.loads((summary / "genome.json").read_bytes())
    return found | {key: fit[key] for key in ("heritability", "polygenicity", "correlations")}


def _held_out_auc(study: Path, people: pl.DataFrame) -> float:
    """Of the evaluation's own predictions. The true labels take away the noise of 100 charts."""
    held_out = pl.read_parquet(study / "results/stages/evaluate_everyone/1.parquet")
    both = held_out.join(people, "id")
    return accuracy(both["ill"].to_numpy(), both["stack_plus"].to_numpy())["AUC"]


def _against_ldpred2(biobank: Path, found: pl.DataFrame) -> dict[str, str]:
    """On the code rule, LDpred2 has the better of the source's GWAS and that of both."""
    draws = found.filter(setting="own")["kind", "seed"].rows()
    theirs = np.array(
        [
            [ldpred2_r2(biobank, Disease(KINDS[kind], seed), who) for kind, seed in draws]
            for who in ("source", "both", "outside")
        ]
    )
    on_rule = theirs[:2].max(axis=0)
    own = found.filter(setting="own")["r2"].to_numpy()
    return {
        "strifle": mean_and_error(own),
        "LDpred2": mean_and_error(on_rule),
        "ratio": f"{own.mean() / on_rule.mean():.2f}",
        "strifle with the GWAS": mean_and_error(found.filter(setting="gwas")["r2"]),
        "LDpred2 on the GWAS": mean_and_error(theirs[2]),
    }


def _sparse_gain(biobank: Path, folder: Path) -> dict[str, str]:
    """A GWAS adds least to a sparse disease, where five draws cannot show whether it helps."""
    gains = []
    for seed in _MORE_SEEDS:
        own, joined = (
            trial(biobank, Disease(KINDS["sparse"], seed), setting, folder)["r2"]
            for setting in ("own", "gwas")
        )
        gains.append(joined - own)
    losses = f"{np.sum(np.less(gains, 0))} of {len(gains)}"
    return {"a GWAS's gain in r², sparse": mean_and_error(gains, "+.3f"), "losses": losses}


def _honesty(found: pl.DataFrame, setting: str) -> dict[str, str]:
    own = found.filter(setting=setting)
    slopes = own["slope"].to_numpy()
    row = {"setting": setting, "AUC": f"{own['AUC'].to_numpy().mean():.3f}"}
    row["slope"] = f"{slopes.mean():.2f} ({slopes.min():.2f} to {slopes.max():.2f})"
    for name in ("CV AUC", "CV AUC, all labels"):
        row[f"{name} − new"] = mean_and_error(own[name] - own["AUC"], "+.3f")
    return row | {"in the outer tenth": f"{own['in the outer tenth'].to_numpy().mean():.1%}"}


def without_signal(biobank: Path, folder: Path) -> list[dict[str, str]]:
    """Where the source's effects are unrelated to the target's, and where no variant has any."""
    diseases = [Disease(KINDS[kind], seed) for seed, kind in enumerate(KINDS, start=11)]
    unrelated = [replace(one, correlation=0) for one in diseases]
    row = {"panel": biobank.name}
    for setting in ("own", "scan"):
        r2 = [trial(biobank, one, setting, folder)["r2"] for one in unrelated]
        row[f"unrelated source, {setting}"] = ", ".join(f"{value:.3f}" for value in r2)
    null = [trial(biobank, replace(one, heritability=0), "own", folder) for one in diseases]
    costs = (one["AUC without"] - one["AUC"] for one in null)
    return [row | {"null variants' cost in AUC": ", ".join(f"{cost:.4f}" for cost in costs)}]
