"""What Snakemake tracks of a job, and the command that starts one."""

import hashlib
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from strifle.runner.code_digest import code_digest
from strifle.runner.stage import Stage
from strifle.runner.watching import token
from strifle.store.files import Files

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass
class Task:
    """A stage in a study. Snakemake calls `fingerprint` and `command` for each of its jobs."""

    stage: type[Stage]
    config: Any
    output: Path
    stamp: Callable[[], str | None] = lambda: None  # the output that records the user's files
    settings: Callable[[Any], dict[str, Any]] | None = None  # that follow from the wildcards

    def __post_init__(self) -> None:
        self._reads = cache(partial(self.stage.reads, self.config))

    def tracked(self, wildcards: Any) -> dict[str, Any]:
        """The rule reruns when this changes. A path counts by its name, so a study can move."""
        settings = self._settings(wildcards, lambda v: v.name if isinstance(v, Path) else str(v))
        code = code_digest(self.stage.__module__)
        task = {"rule": self.stage.rule, "settings": settings, "code": code}
        if stamp := self.stamp():
            task["token"] = token(self._reads(**wildcards), Path(stamp.format(**wildcards)))
        return task

    def fingerprint(self, wildcards: Any) -> str:
        return _digest(json.dumps(self.tracked(wildcards), sort_keys=True))

    def command(self, wildcards: Any, input: Any, output: Any) -> list[str]:
        """A task's file is named by its content, so planning never disturbs a run in progress."""
        task = {"tracked": self.tracked(wildcards), "settings": self._settings(wildcards, str)}
        task["wildcards"] = dict(wildcards.items())
        files = {"reads": self._reads(**wildcards), "inputs": input, "outputs": output}
        text = json.dumps(task | {k: Files.of(v) for k, v in files.items()}, default=str)
        path = self.output / ".tasks" / f"{self.stage.rule}.{_digest(text)}.json"
        if not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            (written := path.with_suffix(f".{os.getpid()}")).write_text(text, encoding="utf-8")
            written.replace(path)
        return [sys.executable, "-P", "-m", "strifle.runner", str(path)]

    def _settings(self, wildcards: Any, spelling: Callable[[Any], str]) -> Any:
        values = self.settings(wildcards) if self.settings else {}
        for one in fields(cast(Any, self.stage)):
            if one.name not in values:
                get = one.metadata.get("get")
                values[one.name] = get(self.config) if get else wildcards.get(one.name)
        adapter = _adapter(self.stage)
        stage = adapter.validate_python(values)
        return json.loads(json.dumps(adapter.dump_python(stage), default=spelling))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
