"""Noticing that the user's files have changed, by their content.

Dates would not do: a copy makes every file look new, and an older file can be copied into place.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import filterfalse
from pathlib import Path
from typing import Any, cast

import polars as pl
from pydantic import BaseModel

from strifle.config import Config
from strifle.errors import ChangedError, InputError, collected_notes, listing
from strifle.runner.catalog import stage_of
from strifle.runner.stage import ReadsTables, Stage
from strifle.runner.user_files import user_files
from strifle.store.files import Files, staged
from strifle.store.stopped import stopped_by

_ALWAYS_READ = 1 << 20
# Biobank genotypes run to terabytes, so a very large file is known by its size and its start.
_WHOLE_UP_TO = 1 << 30
_START = 1 << 28


def stamp_of(reads: Files, token: str, whole_up_to: int = 0) -> dict[str, Any]:
    """A job's record of what it is about to read."""
    limit, paths = max(whole_up_to, _WHOLE_UP_TO), filter(Path.is_file, reads.paths)
    files = [_seen(path) | _checksum(path, path.stat().st_size <= limit) for path in paths]
    return {"token": token, "files": files}


def stamp_of_job(stage: Stage, reads: Files, task: dict[str, Any]) -> dict[str, Any]:
    """With all that `require_current` needs to look at the same things again."""
    stamp = stamp_of(reads, task["tracked"]["files"], stage.checksums_up_to)
    stamp |= {"rule": stage.rule, "kinds": task["kinds"], "part": task["part"]}
    stamp["study"] = task["study"]
    if isinstance(stage, ReadsTables):
        digest = digest_of_part(type(stage), stage.config)
        stamp["tables"] = {"token": task["tracked"]["tables"], "digest": digest}
    return stamp


def token(reads: Files, stamp: Path) -> str:
    """Changes when the files are no longer those that the last job read.

    It cannot simply be their checksum: another rule may make them after the run is planned.
    """
    paths = [path for path in reads.paths if path.is_file()]
    now = [_seen(path) for path in paths]
    with suppress(OSError, ValueError, KeyError):
        last = json.loads(stamp.read_bytes())
        if all(_same(*each) for each in zip(paths, now, last["files"], strict=True)):
            current = [old | new for old, new in zip(last["files"], now, strict=True)]
            if current != last["files"]:  # so that they are not read again next time
                with suppress(OSError), staged({"stamp": [stamp]}) as partial:
                    partial.write_json("stamp", last | {"files": current})
            return str(last["token"])
    small = [_checksum(path, True) for path in paths if path.stat().st_size <= _ALWAYS_READ]
    return hashlib.sha256(json.dumps([now, small]).encode()).hexdigest()[:16]


def digest_of_part(stage: type[ReadsTables], config: Config) -> str:
    def plain(value: object) -> object:
        if isinstance(value, pl.DataFrame):
            return hashlib.sha256(value.write_csv(null_value="\0").encode()).hexdigest()
        return value.model_dump() if isinstance(value, BaseModel) else str(value)

    with collected_notes():  # the study's own stages give them
        part = stage.part(config)
    return hashlib.sha256(json.dumps(part, default=plain).encode()).hexdigest()[:16]


def token_of_part(stage: type[ReadsTables], config: Config, stamp: Path) -> str:
    """Like `token`, for the part of the tables that the stage takes."""
    try:
        digest = digest_of_part(stage, config)
    except (InputError, OSError):  # they are still to be made, or the job will say what is wrong
        return "unread"
    with suppress(OSError, ValueError, KeyError):
        last = json.loads(stamp.read_bytes())["tables"]
        if last["digest"] == digest:
            return str(last["token"])
    return digest


def require_current(
    whole: Config, stamps: Iterable[Path], studies: Mapping[str, Config] = {}
) -> None:
    """Stop unless each of these jobs read the files as they are now, and so all read the same."""
    for stamp in filterfalse(stopped_by, stamps):
        last = json.loads(stamp.read_bytes())
        config = studies.get(last["study"], whole)
        paths = [*filter(Path.is_file, user_files(config, last["kinds"], last["part"]).paths)]
        if len(paths) != len(last["files"]):
            names = {path.name for path in paths} ^ {file["name"] for file in last["files"]}
            raise _changed(sorted(names))
        pairs = zip(paths, last["files"], strict=True)
        changed = [path.name for path, file in pairs if not _same(path, _seen(path), file)]
        if changed:
            raise _changed(changed)
        if "tables" in last:
            stage = cast(type[ReadsTables], stage_of(last["rule"]))
            if last["tables"]["digest"] != digest_of_part(stage, config):
                raise _changed([table.path.name for table in config.cohort.path])


@contextmanager
def holding_still(reads: Files) -> Iterator[None]:
    """Stop if a file is written to during the block. That also explains any error in reading it."""
    before = {path: _seen(path) for path in reads.paths if path.is_file()}
    try:
        yield
    finally:
        changed = [
            path.name for path in before if not path.is_file() or _seen(path) != before[path]
        ]
        if changed:
            raise _changed(changed)


def _changed(names: list[str]) -> ChangedError:
    which = f" ({listing(names, 3)})" if names else ""
    return ChangedError(
        f"The input files changed during the run{which}, so its results would mix old and new. "
        "Run it again: the steps that read them are redone."
    )


def _same(path: Path, now: dict[str, Any], last: dict[str, Any]) -> bool:
    if any(now[key] != last[key] for key in ("name", "partition", "bytes")):
        return False
    if now["bytes"] > _ALWAYS_READ and now["folder"] == last["folder"]:
        if now["modified"] == last["modified"]:
            return True
        if not last["whole"]:
            return False  # rewritten where it stands, perhaps beyond its start
    return bool(_checksum(path, last["whole"])["sha256"] == last["sha256"])


def _seen(path: Path) -> dict[str, Any]:
    status = path.stat()
    # A folder may move or be renamed, unless its name is data, as in code=E11/.
    partition = [folder for folder in path.parent.parts if "=" in folder]
    place = {"name": path.name, "folder": str(path.parent), "partition": partition}
    return place | {"bytes": status.st_size, "modified": status.st_mtime_ns}


def _checksum(path: Path, whole: bool) -> dict[str, Any]:
    digest, left = hashlib.sha256(), sys.maxsize if whole else _START
    with path.open("rb") as stream:
        while piece := stream.read(min(left, 1 << 18)):
            digest.update(piece)
            left -= len(piece)
    return {"sha256": digest.hexdigest(), "whole": whole}
