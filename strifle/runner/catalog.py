"""Finding the stages. The workflow's own files are the only list of them."""

import re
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
_JOB = re.compile(r'^job\(\s*"(\w+)",\s*stage="(\w+)"', re.MULTILINE)


def snakefile() -> str:
    """The installed workflow's path, for Snakemake's `module` or `--snakefile`."""
    return str(WORKFLOW / "Snakefile")


@cache
def stages() -> dict[str, list[str]]:
    """Each stage of a study, in order, and the rules that it is made of."""
    found: dict[str, list[str]] = {}
    for name in re.findall(r'^include: "(.+)"', Path(snakefile()).read_text("utf-8"), re.MULTILINE):
        for rule, stage in _JOB.findall((WORKFLOW / name).read_text("utf-8")):
            found.setdefault(stage, []).append(rule)
    return found


@cache
def stage_of(rule: str) -> type[Stage]:
    """The class of the rule's name, in the module of that name."""
    (path,) = PACKAGE.glob(f"stages/*/{rule}.py")
    module = import_module(f"strifle.stages.{path.parent.name}.{rule}")
    return cast(type[Stage], getattr(module, rule.title().replace("_", "")))


@cache
def effort_of(rule: str) -> float:
    """How long its job usually takes beside others. A rule that only names files takes none."""
    return stage_of(rule).needs.effort if any(PACKAGE.glob(f"stages/*/{rule}.py")) else 0


def user_files(config: "Config", but: type[Stage] | None = None) -> list[Path]:
    """Every file of the user's that a stage reads."""
    kinds = (stage_of(rule) for rules in stages().values() for rule in rules)
    reads = (kind.reads(config) for kind in kinds if kind is not but)
    return list(dict.fromkeys(path for own in reads for path in own.paths))
