"""Replacing all of strifle's files in a folder at once, and none of the user's."""

import glob
import hashlib
import os
import shutil
import time
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from strifle.atomic import replacing


def swap_in(
    folder: Path, files: Mapping[str, Path], record: Path, could_be_ours: Callable[[str], bool]
) -> None:
    """Give the folder these files, by their names in it, in place of those of an earlier run.

    `record` lists every file that was ever put there, with its checksum. Where there is none, as
    in a folder that an earlier release left, `could_be_ours` tells from a file's name.
    """
    folder = folder.resolve()  # it may be a link to a place that others can reach
    replaced = f".replaced.{folder.name}."
    folder.mkdir(exist_ok=True)
    if record.exists():
        ours = set(record.read_text(encoding="utf-8").splitlines())
    else:
        ours = {_entry(name, folder / name) for name in _names_in(folder) if could_be_ours(name)}
    ours |= {_entry(name, path) for name, path in files.items()}
    record.parent.mkdir(parents=True, exist_ok=True)
    with replacing(record) as partial:
        partial.write_text("\n".join(sorted(ours)), encoding="utf-8")

    for old in folder.parent.glob(f"{glob.escape(replaced)}*"):  # what a killed run left
        _empty_into(folder, old, ours, ())
    with replacing(folder) as new:
        new.mkdir(0o700)
        with suppress(PermissionError):
            os.chown(new, -1, folder.stat().st_gid)
        shutil.copystat(folder, new)
        for name, path in files.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, new / name)
        old = folder.rename(folder.with_name(f"{replaced}{time.time_ns()}"))
    _empty_into(folder, old, ours, files)


def _empty_into(folder: Path, old: Path, ours: set[str], replaced: Container[str]) -> None:
    """Delete our files from the old folder, and move the user's back."""
    our_names = {entry.partition(" ")[2] for entry in ours}
    our_folders = {str(parent) for name in our_names for parent in Path(name).parents}
    for path in sorted(old.rglob("*")):
        name = str(path.relative_to(old))
        if name in our_folders and not path.is_symlink():
            continue
        is_ours = name in our_names and path.is_file() and _entry(name, path) in ours
        if is_ours or name in replaced:
            path.unlink()
        elif os.path.lexists(path) and not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.rename(folder / name)
    for name in sorted(our_folders, reverse=True):
        with suppress(OSError):
            (old / name).rmdir()


def _names_in(folder: Path) -> Iterator[str]:
    return (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def _entry(name: str, path: Path) -> str:
    with path.open("rb") as stream:
        return f"{hashlib.file_digest(stream, 'sha256').hexdigest()} {name}"
