"""What Snakemake tracks of a rule's jobs, and the file that tells each job what to do."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from strifle.config import Config
from strifle.runner.catalog import PACKAGE
from strifle.runner.stage import ReadsTables, Stage
from strifle.runner.user_files import user_files
from strifle.runner.watching import token, token_of_part
from strifle.store.files import Files, staged

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
Values = dict[str, Sequence[Any]]  # of the wildcards


@dataclass
class Task:
    """A rule of one run. Snakemake calls its methods with each job's wildcards."""

    stage: type[Stage]
    config_of: Callable[[Any], Config]  # a job's study's
    output: Path
    part_of: str  # the name of the stage that holds the rule
    wanted: bool  # whether the study has any use for it
    reads: Sequence[str]  # the kinds of the user's files that it opens
    settings: dict[str, Any]  # values, or functions of the wildcards
    stamp: Callable[[], str]  # the output that records what it read
    each: Values | Callable[[Config], Values]

    def __post_init__(self) -> None:
        self._files: dict[tuple[str, str], Files] = {}
        self._tracked: dict[tuple[str, ...], dict[str, Any]] = {}

    def files(self, wildcards: Any) -> Files:
        key = (wildcards.get("study"), wildcards.get("part"))
        if key not in self._files:
            self._files[key] = user_files(self.config_of(wildcards), self.reads, key[1])
        return self._files[key]

    def tracked(self, wildcards: Any) -> dict[str, Any]:
        """The job reruns when this changes. A path counts by its name, so a study can move."""
        key = tuple(wildcards)
        if key not in self._tracked:
            self._tracked[key] = self._track(wildcards)
        return self._tracked[key]

    def written(self, wildcards: Any, input: Any, output: Any) -> str:
        """A task's file is named by its content, so planning never disturbs a run in progress."""
        task = {
            "part_of": self.part_of,
            "tracked": self.tracked(wildcards),
            "settings": self._as_json(wildcards, str),
            "kinds": self.reads,
            "part": wildcards.get("part"),
            "study": wildcards.get("study"),
            "reads": self.files(wildcards),
            "inputs": Files.of(input),
            "outputs": Files.of(output),
        }
        text = json.dumps(task, default=str)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        path = self.output / ".tasks" / f"{self.stage.rule}.{digest}.json"
        if not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with staged({"task": [path]}) as partial:
                partial.one("task").write_text(text, encoding="utf-8")
        return str(path)

    def _track(self, wildcards: Any) -> dict[str, Any]:
        settings = self._as_json(wildcards, _name_alone)
        tracked = {"rule": self.stage.rule, "settings": settings, "code": package_digest()}
        tracked |= {"files": None, "tables": None}
        if self.reads:
            tracked["files"] = token(self.files(wildcards), self._stamp(wildcards))
        if issubclass(self.stage, ReadsTables):
            del settings["config"]
            config = self.config_of(wildcards)
            tracked["tables"] = token_of_part(self.stage, config, self._stamp(wildcards))
        return tracked

    def _stamp(self, wildcards: Any) -> Path:
        return Path(self.stamp().format(**wildcards))

    def _as_json(self, wildcards: Any, spelling: Callable[[Any], str]) -> Any:
        """A field that the rule gives no setting for is the wildcard of that name."""
        values = {"config": self.config_of(wildcards), **wildcards}
        for name, value in self.settings.items():
            values[name] = value(wildcards) if callable(value) else value
        known = {one.name for one in fields(cast(Any, self.stage))}
        assert known >= self.settings.keys(), f"{self.stage.rule} has only the fields {known}"
        adapter = _adapter(self.stage)
        plain = adapter.dump_python(adapter.validate_python(values))
        return json.loads(json.dumps(plain, default=spelling))


def _name_alone(value: object) -> str:
    return value.name if isinstance(value, Path) else str(value)


@cache
def package_digest() -> str:
    """Snakemake does not notice a change in a package by itself."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*")):
        if path.suffix in (".py", ".html", ".css", ".js", ".tsv"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
