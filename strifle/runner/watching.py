"""Noticing that the user's files have changed, by their content.

Dates would not do: a copy makes every file look new, and an older file can be copied into place.
"""

import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from strifle.store.files import Files, staged

_ALWAYS_READ = 1 << 20
# Biobank genotypes run to terabytes, so a very large file is known by its size and its start.
_WHOLE_UP_TO = 1 << 30
_START = 1 << 28


def stamp_of(reads: Files, token: str, whole_up_to: int = 0) -> dict[str, Any]:
    """A job's record of what it is about to read."""
    limit, paths = max(whole_up_to, _WHOLE_UP_TO), filter(Path.is_file, reads.paths)
    files = [_seen(path) | _checksum(path, path.stat().st_size <= limit) for path in paths]
    return {"token": token, "files": files}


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


def _same(path: Path, now: dict[str, Any], last: dict[str, Any]) -> bool:
    if (now["name"], now["bytes"]) != (last["name"], last["bytes"]):
        return False
    if now["bytes"] > _ALWAYS_READ and now["folder"] == last["folder"]:
        if now["modified"] == last["modified"]:
            return True
        if not last["whole"]:
            return False  # rewritten where it stands, perhaps beyond its start
    return bool(_checksum(path, last["whole"])["sha256"] == last["sha256"])


def _seen(path: Path) -> dict[str, Any]:
    status = path.stat()
    place = {"name": path.name, "folder": str(path.parent)}
    return place | {"bytes": status.st_size, "modified": status.st_mtime_ns}


def _checksum(path: Path, whole: bool) -> dict[str, Any]:
    digest, left = hashlib.sha256(), sys.maxsize if whole else _START
    with path.open("rb") as stream:
        while piece := stream.read(min(left, 1 << 18)):
            digest.update(piece)
            left -= len(piece)
    return {"sha256": digest.hexdigest(), "whole": whole}
