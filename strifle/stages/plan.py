"""What the Snakefile needs to know. It is parsed for every job, so this imports little."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from strifle import __version__
from strifle.config import Config
from strifle.method.catalog import METHODS, steps_for
from strifle.method.options import FitSettings
from strifle.simulation.options import Cell, Simulation

# Each stage is a target, made of these rules.
STAGES = {
    "extract": ["extract_cohort", "extract_genotypes"],
    "filter_snps": ["filter_snps"],
    "transform": ["transform"],
    "standardize": ["standardize"],
    "density_ratio": ["density_ratio"],
    "meta_learning": ["meta_learning"],
    "transfer_detection": ["transfer_detection"],
    "outcome": ["outcome"],
    "baselines": ["baselines"],
    "evaluate": ["evaluate_repeat", "evaluate"],
    "report": ["models", "report"],
}


DEMO_FILES = {
    "cohort": "synthetic/cohort.csv",
    **{kind: f"synthetic/genotypes.{kind}" for kind in ("bed", "bim", "fam")},
}


def companions(genotypes: Path) -> list[Path]:
    """The other files that belong to a genotype file."""
    return [genotypes.with_suffix(".bim"), genotypes.with_suffix(".fam")]


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "workflow" if (package / "workflow").is_dir() else package.parent / "workflow"


def rule_settings(config: Config, rule: str) -> dict[str, Any]:
    """All that a rule is told of the config, so that no other change reruns it."""
    values = config.model_dump(mode="json")
    steps = steps_for(config.methods)
    genotypes = values["genotypes"] or {}
    fit = fit_settings(config).model_dump(mode="json")

    def pick(section: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        return {key: section[key] for key in keys if key in section}

    def fitting(*penalties: str, also: tuple[str, ...] = ()) -> dict[str, Any]:
        own = pick(fit, "family", "seed", "folds", *also)
        return own | {"penalty": pick(fit["penalty"], *penalties)}

    study = {"target": config.cohort.target, "unpenalized": config.predictors.unpenalized}
    imputation = ("imputation", "bias_correction")
    settings: dict[str, dict[str, Any]] = {
        "extract_cohort": {
            **pick(values, "cohort", "outcome"),
            "predictors": pick(values["predictors"], "columns", "categorical"),
            "surrogates": pick(values["surrogates"], "columns"),
        },
        "extract_genotypes": {},
        "filter_snps": {
            "target": config.cohort.target,
            "thresholds": pick(genotypes, "min_call_rate", "min_maf", "maf_in", "max_correlation"),
        },
        "transform": pick(values["surrogates"], "log1p"),
        "standardize": {"target": config.cohort.target, "mode": config.standardize},
        "density_ratio": {
            **pick(values, "seed", "standardize"),
            "target": config.cohort.target,
            "options": values["density_ratio"] if "weights" in steps else {"method": "none"},
        },
        "meta_learning": {
            **study,
            "fit": fitting(*imputation),
            "models": sorted(steps & {"target_only", "meta"}),
        },
        "transfer_detection": {
            **study,
            "fit": fitting(*imputation, also=("transfer_margin",)),
            "needed": "transfer" in steps,
        },
        "outcome": {
            **study,
            "fit": fitting("outcome", also=("binarize",)),
            "methods": sorted(name for name in config.methods if METHODS[name].imputes),
        },
        "baselines": {
            **study,
            "fit": fitting("baselines"),
            "methods": sorted(name for name in config.methods if not METHODS[name].imputes),
        },
        "evaluate_repeat": {
            **study,
            "fit": fit,
            "methods": sorted(config.methods),
            "folds": config.evaluation.folds,
        },
        "evaluate": {**pick(values, "seed", "methods"), "family": config.outcome.family},
        "models": {
            "methods": config.methods,
            "about": {
                "title": config.report.title,
                "outcome": config.outcome.column,
                "family": config.outcome.family,
                "population": config.cohort.target,
                "id_column": config.cohort.id,
                "build": genotypes.get("build"),
            },
        },
        "report": {
            **pick(values, "report", "evaluation", "methods"),
            "family": config.outcome.family,
            "target": config.cohort.target,
        },
    }
    return settings[rule]


def fit_settings(config: Config) -> FitSettings:
    return FitSettings(
        family=config.outcome.family,
        seed=config.seed,
        folds=config.tuning.folds,
        penalty=config.penalty,
        transfer_margin=config.transfer.margin,
        binarize=config.imputation.binarize,
    )


def task(rule: str, settings: Mapping[str, Any]) -> str:
    """One canonical string. Snakemake reruns a rule when it changes."""
    return json.dumps({"rule": rule, "settings": settings, "code": __version__}, sort_keys=True)


def truth_task(simulation: Simulation, cell: Cell) -> str:
    design = {"design": cell.design, "p": cell.p, "nu": cell.nu, "reading": simulation.reading}
    return task("simulate_truth", design)


def batch_task(simulation: Simulation, cell: Cell) -> str:
    """Leaves out the grid and the number of replicates, so that adding to them redoes nothing."""
    grid = {"designs", "p", "nu", "source_labels", "replicates", "batch"}
    shared = simulation.model_dump(mode="json", exclude=grid)
    return task("simulate_batch", {"simulation": shared, "cell": asdict(cell)})


def command(wildcards: Any, input: Any, output: Any, threads: int) -> list[str]:
    """How to start a job. Snakemake passes its own objects, and does not track the result."""

    def paths(files: Any) -> dict[str, list[str]]:
        return {
            name: [os.fspath(p) for p in ([value] if isinstance(value, str) else value)]
            for name, value in files.items()
        }

    job = {"inputs": paths(input), "outputs": paths(output), "wildcards": dict(wildcards.items())}
    return [sys.executable, "-P", "-m", "strifle.stages", str(threads), json.dumps(job)]
