"""Globs among the user's paths."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from strifle.errors import InputError


def expanded(patterns: Sequence[Path]) -> list[Path]:
    """Each path, or the files that it matches if it is a glob, with chr2 before chr10."""
    found: list[Path] = []
    for pattern in patterns:
        if not is_glob(pattern):
            found.append(pattern)
            continue
        root = fixed_part(pattern)
        matches = sorted(root.glob(str(pattern.relative_to(root))), key=natural_order)
        if not matches:
            raise InputError(f"No file matches {pattern}. Check the pattern and its folder.")
        found += matches
    return list(dict.fromkeys(found))


def is_glob(path: Path) -> bool:
    return not path.exists() and glob.has_magic(str(path.relative_to(fixed_part(path))))


def fixed_part(pattern: Path) -> Path:
    """The folders that exist are meant literally, even if their names have brackets."""
    return next(folder for folder in pattern.parents if folder.exists())


def natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))
