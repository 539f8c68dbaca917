"""Finding the workflow and its stages."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, cast

from strifle.runner.stage import Stage

if TYPE_CHECKING:
    from strifle.config import Config

PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package when installed from a wheel, and beside it in a checkout.
WORKFLOW = PACKAGE / "workflow" if (PACKAGE / "workflow").is_dir() else PACKAGE.parent / "workflow"
# The names that --until and --rerun take, in order, and the rules that each stands for.
# A rule that is not here goes by its own name.
STAGES = {
    "extract": [
        "extract_timeline",
        "extract_cohort",
        "discover_codes",
        "extract_surrogates",
        "principal_components",
        "choose_variants",
        "extract_genotypes",
        "extract_priors",
        "extract_subgroups",
    ],
    "screen": ["scan_phenotype", "scan_genotypes"],
    "filter_snps": ["filter_variants", "variant_table"],
    "transform": ["transform"],
    "standardize": ["standardize"],
    "priors": ["standardize_priors"],
    "density_ratio": ["density_ratio"],
    "lessons": ["source_lessons"],
    "meta_learning": ["meta_learning"],
    "transfer_detection": ["detect_transfer", "transfer_summary"],
    "outcome": ["outcome_models", "intervals"],
    "baselines": ["baselines"],
    "evaluate": ["evaluate_repeat", "evaluate_everyone", "evaluate", "assess"],
    "report": [
        "score_distributions",
        "models",
        "prior_table",
        "code_rule_table",
        "characteristics",
        "phenotypes",
        "provenance",
        "draw_report",
        "report",
    ],
}


def snakefile() -> str:
    """The installed workflow's path, for Snakemake's `module` or `--snakefile`."""
    return str(WORKFLOW / "Snakefile")


@cache
def stage_modules() -> dict[str, str]:
    """By the name of the rule that runs each."""
    paths = sorted(PACKAGE.glob("stages/*/[a-z]*.py"))
    return {path.stem: f"strifle.stages.{path.parent.name}.{path.stem}" for path in paths}


def stages() -> dict[str, list[str]]:
    listed = {rule for rules in STAGES.values() for rule in rules}
    return STAGES | {rule: [rule] for rule in stage_modules() if rule not in listed}


@cache
def stage_of(rule: str) -> type[Stage]:
    """The class of the rule's name, in the module of that name."""
    module = import_module(stage_modules()[rule])
    return cast(type[Stage], getattr(module, rule.title().replace("_", "")))


def effort_of(rule: str) -> float:
    """A rule that only names files takes none."""
    return stage_of(rule).effort if rule in stage_modules() else 0


def user_files(config: "Config", but: type[Stage] | None = None) -> list[Path]:
    """Every file of the user's that a stage reads."""
    kinds = (stage_of(rule) for rules in stages().values() for rule in rules)
    reads = (kind.reads(config) for kind in kinds if kind is not but)
    return list(dict.fromkeys(path for own in reads for path in own.paths))
