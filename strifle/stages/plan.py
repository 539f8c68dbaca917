"""The stages, and what each rule is told of the config.

The Snakefile is parsed for every job, so this imports little.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from strifle.config import Config
from strifle.method.catalog import IMPUTATIONS, METHODS, steps_for
from strifle.method.options import FitSettings
from strifle.preprocessing.options import Thresholds
from strifle.readers.events.options import Counting
from strifle.readers.locations import expanded
from strifle.stages.user_files import Reads

# Each stage is a target, made of these rules.
STAGES = {
    "extract": ["extract_cohort", "extract_surrogates", "extract_genotypes"],
    "filter_snps": ["filter_variants", "variant_table"],
    "transform": ["transform"],
    "standardize": ["standardize"],
    "density_ratio": ["density_ratio"],
    "meta_learning": ["meta_learning"],
    "transfer_detection": ["detect_transfer", "transfer_summary"],
    "outcome": ["outcome_models", "intervals"],
    "baselines": ["baselines"],
    "evaluate": ["evaluate_repeat", "evaluate"],
    "report": ["models", "provenance", "report"],
}
DEMO_FILES = {
    "cohort": "synthetic/cohort.csv",
    "events": "synthetic/events.csv",
    "codes": "synthetic/codes.tsv",
    **{kind: f"synthetic/genotypes.{kind}" for kind in ("bed", "bim", "fam")},
}


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "workflow" if (package / "workflow").is_dir() else package.parent / "workflow"


def snakefile() -> str:
    """The installed workflow's path, for Snakemake's `module` or `--snakefile`."""
    return str(workflow_folder() / "Snakefile")


def genotype_files(config: Config) -> list[str]:
    return [str(path) for path in expanded(config.genotypes.path)] if config.genotypes else []


def plots(config: Config) -> list[str]:
    evaluated = config.evaluation.repeats > 0
    wanted = {
        "coefficients": True,
        "intervals": config.intervals and any(METHODS[name].imputes for name in config.methods),
        "weights": "weights" in steps_for(config.methods),
        "accuracy": evaluated,
        "roc": evaluated and config.outcome.family == "binomial",
        "calibration": evaluated,
    }
    return [name for name, drawn in wanted.items() if drawn]


def user_reads(config: Config, rule: str, part: int = 0) -> Reads:
    """The user's files that a rule reads. `part` says which genotype file."""

    def single(*paths: Path | None) -> list[tuple[str, str]]:
        return [("file", str(path)) for path in paths if path]

    genotypes = genotype_files(config)
    cohort = [("people", str(table.path)) for table in config.cohort.path]
    cohort += single(config.cohort.exclude)
    events = [(str(entry.format), str(entry.path)) for entry in config.events]
    events += single(config.surrogates.codes)
    candidates = single(config.genotypes.variants if config.genotypes else None)
    calls = [("genotypes", path) for path in genotypes]
    return {
        "extract_cohort": cohort + [("samples", path) for path in genotypes],
        "extract_surrogates": events,
        "extract_genotypes": calls[part : part + 1] + candidates,
        "provenance": cohort + events + calls + candidates,
    }[rule]


def rule_settings(config: Config, rule: str) -> dict[str, Any]:
    """All that a rule is told of the config, so that no other change reruns it."""
    values = config.model_dump(mode="json")
    steps = steps_for(config.methods)
    genotypes = values["genotypes"] or {}
    fit = _fit_settings(config).model_dump(mode="json")

    def pick(section: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        return {key: section[key] for key in keys if key in section}

    target = {"target": config.cohort.target}

    def fitting(*penalties: str, also: tuple[str, ...] = ()) -> dict[str, Any]:
        own = pick(fit, "family", "seed", "folds", *also)
        own["penalty"] = pick(fit["penalty"], *penalties)
        return {**target, "unpenalized": config.predictors.unpenalized, "fit": own}

    imputation = ("imputation", "bias_correction")
    imputing = sorted(name for name in config.methods if METHODS[name].imputes)
    build = pick(genotypes, "build") if genotypes.get("variants") else {}
    settings: dict[str, dict[str, Any]] = {
        "extract_cohort": {
            **pick(values, "cohort", "outcome"),
            "predictors": pick(values["predictors"], "columns", "categorical"),
            "surrogates": pick(values["surrogates"], "columns"),
            "genotypes": genotype_files(config),
        },
        "extract_surrogates": {
            "id": config.cohort.id,
            "events": values["events"],
            "counting": pick(values["surrogates"], *Counting.model_fields),
        },
        "extract_genotypes": build,
        "filter_variants": {
            **target,
            **build,
            "thresholds": pick(genotypes, *Thresholds.model_fields),
        },
        "variant_table": pick(values["report"], "min_count"),
        "transform": pick(values["surrogates"], "log1p"),
        "standardize": {**target, "mode": config.standardize},
        "density_ratio": {
            **target,
            **pick(values, "seed", "standardize"),
            "density_ratio": values["density_ratio"] if "weights" in steps else {"method": "none"},
        },
        "meta_learning": {**fitting(*imputation), "models": sorted(steps & IMPUTATIONS)},
        "detect_transfer": {
            **fitting(*imputation, also=("transfer_margin",)),
            "needed": "transfer" in steps,
        },
        "transfer_summary": pick(values["report"], "min_count"),
        "outcome_models": {
            **fitting(*imputation, "outcome", also=("binarize",)),
            "methods": imputing,
        },
        "intervals": {**fitting(*imputation, also=("binarize",)), "methods": imputing},
        "baselines": {**fitting("baselines"), "methods": sorted({*config.methods} - {*imputing})},
        "evaluate_repeat": {
            **fitting(),
            "fit": fit,
            "methods": sorted(config.methods),
            "primary": config.methods[0],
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
        "provenance": {},
        "report": {key: value for key, value in values.items() if key != "simulation"},
    }
    return settings[rule]


def _fit_settings(config: Config) -> FitSettings:
    return FitSettings(
        family=config.outcome.family,
        seed=config.seed,
        folds=config.tuning.folds,
        penalty=config.penalty,
        transfer_margin=config.transfer.margin,
        binarize=config.imputation.binarize,
    )
