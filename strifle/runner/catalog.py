"""Finding the workflow and the classes behind its rules."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from strifle.runner.stage import Stage

PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package when installed from a wheel, and beside it in a checkout.
WORKFLOW = PACKAGE / "workflow" if (PACKAGE / "workflow").is_dir() else PACKAGE.parent / "workflow"
# The names that --until and --rerun take, in order. Each rule says which it is `part_of`.
STAGES = [
    "extract",
    "screen",
    "genome",
    "filter_snps",
    "transform",
    "standardize",
    "priors",
    "density_ratio",
    "lessons",
    "meta_learning",
    "transfer_detection",
    "outcome",
    "baselines",
    "evaluate",
    "report",
]


def snakefile() -> str:
    """The installed workflow's path, for Snakemake's `module` or `--snakefile`."""
    return str(WORKFLOW / "Snakefile")


@cache
def stage_modules() -> dict[str, str]:
    """By the name of the rule that runs each."""
    paths = sorted(PACKAGE.glob("stages/*/[a-z]*.py"))
    return {path.stem: f"strifle.stages.{path.parent.name}.{path.stem}" for path in paths}


@cache
def stage_of(rule: str) -> type["Stage"]:
    """The class of the rule's name, in the module of that name."""
    module = import_module(stage_modules()[rule])
    return cast(type["Stage"], getattr(module, rule.title().replace("_", "")))


def effort_of(rule: str) -> float:
    """A rule that only names files takes none."""
    return stage_of(rule).effort if rule in stage_modules() else 0
