"""What Snakemake tracks of a job, what it asks a cluster for, and how it starts one."""

import hashlib
import json
import math
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from strifle.runner.catalog import stage_of
from strifle.runner.code_digest import code_digest
from strifle.runner.watching import token
from strifle.store.files import Files

GROUP_WIDTH = 3  # the most of a group's jobs that can run at once
_LEAST_MINUTES = 15
_LEAST_MINUTES_IN_A_GROUP = 4
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass
class Step:
    """A rule's functions, which Snakemake calls with its own objects."""

    rule: str
    config: Any
    output: Path
    stamp: str | None = None  # the output that records which of the user's files were read
    told: Callable[[Any], dict[str, Any]] | None = None  # settings that follow from the wildcards

    def __post_init__(self) -> None:
        self._kind = stage_of(self.rule)
        self._reads = cache(partial(self._kind.reads, self.config))

    def reads(self, wildcards: Any) -> Files:
        return self._reads(**wildcards)

    def tracked(self, wildcards: Any) -> dict[str, Any]:
        """The rule reruns when this changes. A path counts by its name, so a study can move."""
        settings = self._settings(wildcards, lambda v: v.name if isinstance(v, Path) else str(v))
        task = {"rule": self.rule, "settings": settings, "code": code_digest(self._kind.__module__)}
        if self.stamp:
            task["token"] = token(self.reads(wildcards), Path(self.stamp.format(**wildcards)))
        return task

    def fingerprint(self, wildcards: Any) -> str:
        return _digest(json.dumps(self.tracked(wildcards), sort_keys=True))

    def command(self, wildcards: Any, input: Any, output: Any) -> list[str]:
        """A task's file is named by its content, so planning never disturbs a run in progress."""
        task = {"tracked": self.tracked(wildcards), "settings": self._settings(wildcards, str)}
        files = {"reads": self.reads(wildcards), "inputs": input, "outputs": output}
        text = json.dumps(task | {k: Files.of(v) for k, v in files.items()}, default=str)
        path = self.output / ".tasks" / f"{self.rule}.{_digest(text)}.json"
        if not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            (written := path.with_suffix(f".{os.getpid()}")).write_text(text, encoding="utf-8")
            written.replace(path)
        return [sys.executable, "-P", "-m", "strifle.runner", str(path)]

    def resources(self, group: list[str] | None, caps: Mapping[str, int | None]) -> dict[str, Any]:
        """Each retry asks for twice as much.

        Snakemake holds a job to the user's caps, but not a group, so its members share them out.
        """
        needs, least = self._kind.needs, _LEAST_MINUTES_IN_A_GROUP if group else _LEAST_MINUTES

        def ask(amount: float, attempt: int, cap: int | None, sharers: int) -> int:
            wanted = math.ceil(amount) << (attempt - 1)
            return min(wanted, max(cap // sharers, 1)) if cap and group else wanted

        def mem_mb(wildcards: Any, input: Any, attempt: int) -> int:
            extra = min(needs.per_megabyte * self._size(wildcards, input), needs.most_extra)
            return ask(needs.megabytes + extra, attempt, caps["mem_mb"], GROUP_WIDTH)

        def runtime(wildcards: Any, input: Any, attempt: int) -> int:
            extra = needs.minutes_per_gigabyte * self._size(wildcards, input) / 1000
            return ask(least + extra, attempt, caps["runtime"], len(group or ()))

        return {"mem_mb": mem_mb, "runtime": runtime}

    def _size(self, wildcards: Any, input: Any) -> float:
        files, size = Files(Files.of(input) | self.reads(wildcards)), self._kind.needs.size
        return files.megabytes(size) if isinstance(size, str) else size(files)

    def _settings(self, wildcards: Any, spelling: Callable[[Any], str]) -> Any:
        values = self.told(wildcards) if self.told else {}
        for one in fields(cast(Any, self._kind)):
            if one.name not in values:
                get = one.metadata.get("get")
                values[one.name] = get(self.config) if get else wildcards.get(one.name)
        adapter = _adapter(self._kind)
        stage = adapter.validate_python(values)
        return json.loads(json.dumps(adapter.dump_python(stage), default=spelling))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
