"""The phenotypes of about 280 diseases at once, beside the code rule, and a GWAS of them."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from benchmarks.shared.commands import command, remembered
from benchmarks.shared.many_diseases import Design, Hospital, config_for, draw_hospital
from benchmarks.shared.measure import mean_and_error, show
from strifle.arrays import Floats, Mask

SEEDS = range(1, 5)  # those from 100 were used in development
_VARIANTS = 1800
_NULLS = 300  # the last variants, which move nothing
_KINDS = ("null", "causal", "bystander")


def run(folder: Path) -> None:
    found = pl.concat(_diseases(folder, Design(seed=seed, variants=_VARIANTS)) for seed in SEEDS)
    parts = {"all": found, "of one sex": found.filter("of_one_sex")}
    parts["with a parent"] = found.filter(pl.col("disease").str.contains(".", literal=True))
    parts["under 100 coded"] = found.filter(pl.col("coded") < 100)
    parts |= {basis: own for (basis,), own in found.sort("basis").group_by("basis")}
    show([_accuracy(name, own) for name, own in parts.items()])
    show([_association(found, kind) for kind in _KINDS])
    unequal = _diseases(folder, Design(seed=SEEDS[0], missed_more=0.4))
    show([_figures("alike", found), _figures("40% less in AFR", unequal.filter("unequal"))])


def _diseases(folder: Path, design: Design) -> pl.DataFrame:
    name = f"phenome_{design.seed}_{design.missed_more}"
    rows = remembered(folder, name, partial(_trial, design))["rows"]
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)


def _trial(design: Design, folder: Path) -> dict[str, Any]:
    hospital = draw_hospital(design)
    hospital.write(folder)
    (folder / "config.yaml").write_text(yaml.safe_dump(config_for()))
    said = command(folder, "run", "config.yaml")
    assert not said.errors, said.errors
    people = pl.read_csv(folder / "results/people/diseases.tsv", separator="\t", null_values="NA")
    path = folder / "results/unmasked/diseases.tsv"
    table = pl.read_csv(path, separator="\t", schema_overrides={"disease": pl.String})
    is_european = (hospital.people["ancestry"] == "EUR").to_numpy()
    rows = []
    for name, ill in hospital.truth.items():
        at_risk = people[name].is_not_null().to_numpy()
        count = hospital.coded(name)
        own = table.filter(disease=name)
        stated = own.filter(population="EUR").row(0, named=True)
        row = {"disease": name, "basis": stated["basis"], "coded": int((count > 0).sum())}
        row |= {"of_one_sex": not at_risk.all(), "unequal": name in hospital.unequal}
        row["flagged"] = own["missed_more_than"].count() > 0
        if stated["prevalence"]:
            row["prevalence"] = stated["prevalence"] / ill[at_risk & is_european].mean()
            row["sensitivity"] = stated["sensitivity"] - (count[ill & is_european] > 0).mean()
        phenotypes = {"ours": people[name].to_numpy(), "rule": (count >= 2).astype(float)}
        for who, values in phenotypes.items():
            row[who] = _r2(values[at_risk], ill[at_risk])
            if design.variants:
                row |= {f"{who} {k}": v for k, v in _chi2(hospital, name, values, at_risk).items()}
        rows.append(row)
    return {"rows": rows}


def _r2(values: Floats, ill: Mask) -> float:
    return float(np.corrcoef(values, ill)[0, 1] ** 2) if values.std() else 0.0


def _chi2(hospital: Hospital, name: str, values: Floats, at_risk: Mask) -> dict[str, float]:
    """The means of a linear GWAS, adjusted for age, sex and population."""
    covariates = hospital.people["age", "sex", "ancestry"].to_dummies(["sex", "ancestry"])
    design = covariates.to_numpy().astype(float)[at_risk]
    left = values[at_risk] - design @ np.linalg.lstsq(design, values[at_risk])[0]
    bystander = [hospital.bystanders[name]] if name in hospital.bystanders else []
    variants = ([*range(_VARIANTS - _NULLS, _VARIANTS)], hospital.causes[name], bystander)
    found = {}
    for kind, own in zip(_KINDS, variants, strict=True):
        assert kind == "null" or max(own, default=0) < _VARIANTS - _NULLS
        if len(own) and left.std():
            counts = hospital.genotypes[own][:, at_risk]
            squares = (counts @ left) ** 2 / counts.var(axis=1) / (left @ left)
            found[kind] = float(squares.mean())
    return found


def _accuracy(name: str, own: pl.DataFrame) -> dict[str, Any]:
    gain = (own["ours"] - own["rule"]).to_numpy()
    means = {who: f"{own[who].to_numpy().mean():.3f}" for who in ("rule", "ours")}
    below = {"over 0.02 below": f"{np.mean(gain < -0.02):.1%}"}
    return {"diseases": name, "number": len(own), **means, "gain": mean_and_error(gain)} | below


def _association(found: pl.DataFrame, kind: str) -> dict[str, str]:
    both = found[f"rule {kind}", f"ours {kind}"].drop_nulls().to_numpy()
    rule, ours = both.mean(axis=0)
    row = {"variants": kind, "rule": mean_and_error(both[:, 0]), "ours": mean_and_error(both[:, 1])}
    row["95th centile of ours"] = f"{np.quantile(both[:, 1], 0.95):.1f}"
    return row | {"effective size": f"{(ours - 1) / (rule - 1):.2f}" if kind == "causal" else ""}


def _figures(name: str, own: pl.DataFrame) -> dict[str, str]:
    row = {"sensitivity": name, "flagged": f"{own['flagged'].sum()} of {len(own)}"}
    for figure in ("prevalence", "sensitivity"):
        middle, low, high = np.quantile(own[figure].drop_nulls(), [0.5, 0.1, 0.9])
        row[f"{figure} in EUR, against the truth"] = f"{middle:.2f} ({low:.2f} to {high:.2f})"
    return row
