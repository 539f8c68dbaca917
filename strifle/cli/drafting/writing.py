"""A draft as YAML, with a comment above each guess."""

import os
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import yaml

from strifle.cli.drafting.draft import Draft
from strifle.cli.drafting.guess import Guess

_WIDTH = 100
_HEADING = (
    "Drafted by `strifle init`. Confirm each guess, then run `strifle check config.yaml`. "
    "Relative paths start at this file's folder."
)
_EXPLAINED = {
    "surrogates": "These hint at the outcome. They are used to fit the model, never to predict.",
    "methods": "The main one first, then those to compare it with.",
    "evaluation": "Repeats of 10-fold cross-validation; 0 skips it.",
}


def as_yaml(draft: Draft, folder: Path) -> str:
    """For a config in `folder`."""
    lines = _comment(_HEADING, "")
    for key, value in draft.settings.items():
        lines += [""] * isinstance(value, dict | list | Guess)
        lines += _comment(_EXPLAINED.get(key, ""), "")
        lines += _entry(key, value, "", folder)
    if draft.left_out or draft.unused or draft.notes:
        lines.append("")
    for reason, columns in draft.left_out.items():
        lines += _comment(f"Left out ({reason}): {', '.join(map(_text, columns))}", "")
    for path, reason in draft.unused.items():
        lines += _comment(f"Not used: {path.name}, since {reason}.", "")
    for note in draft.notes:
        lines += _comment(note, "")
    return "\n".join(lines) + "\n"


def printable(text: str) -> str:
    """A line break in a name would end a comment, and an escape would act on a terminal."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def _entry(key: str, value: object, indent: str, folder: Path) -> Iterator[str]:
    remarks: Mapping[str, str] = {}
    if isinstance(value, Guess):
        yield from _comment(f"{'Fill in' if value.is_open else 'Guess'}: {value.why}", indent)
        remarks = value.remarks
        value = value.value
    if isinstance(value, dict):
        yield f"{indent}{key}:"
        for name, inner in value.items():
            yield from _entry(_text(name), inner, indent + "  ", folder)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield f"{indent}{key}:"
        for item in value:
            yield from _item(item, indent + "  ", folder)
    elif isinstance(value, list):
        items = [(_scalar(item, folder), remarks.get(item, "")) for item in value]
        yield from _flow(f"{indent}{key}: ", items, indent)
    else:
        yield f"{indent}{key}: {_scalar(value, folder)}"


def _item(item: object, indent: str, folder: Path) -> Iterator[str]:
    if not isinstance(item, dict):
        yield f"{indent}- {_scalar(item, folder)}"
        return
    first, *rest = (line for pair in item.items() for line in _entry(*pair, indent + "  ", folder))
    yield from (f"{indent}- {first.lstrip()}", *rest)


def _flow(start: str, items: Sequence[tuple[str, str]], indent: str) -> Iterator[str]:
    """A list in brackets, in which an item with a remark has a line to itself."""
    whole = f"{start}[{', '.join(text for text, _ in items)}]"
    if len(whole) <= _WIDTH and not any(remark for _, remark in items):
        yield whole
        return
    lines: list[str] = []
    for text in (text for text, remark in items if not remark):
        if not lines or len(lines[-1]) + len(text) + 2 > _WIDTH:
            lines.append(indent + " ")
        lines[-1] += f" {text},"
    lines += [f"{indent}  {text},  # {printable(remark)}" for text, remark in items if remark]
    yield from (f"{start}[", *lines, f"{indent}]")


def _scalar(value: object, folder: Path) -> str:
    if isinstance(value, Path):
        return _text(_relative(value, folder))
    return _text(value) if isinstance(value, str) else str(value).lower()


def _relative(path: Path, folder: Path) -> str:
    # A link keeps its own name, as it does when the config is read.
    whole = path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    relative = os.path.relpath(whole, folder.resolve())
    # At the start, even after ./, a tilde would name a home folder.
    return f"../{folder.resolve().name}/{relative}" if relative.startswith("~") else relative


def _text(value: str) -> str:
    """Quoted, unless every YAML reader takes it for this very text."""
    if re.fullmatch(r"(\.\./)*[A-Za-z_][\w./-]*", value, re.ASCII) and (
        value.lower() not in ("y", "n") and yaml.safe_load(value) == value
    ):
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=sys.maxsize).strip()


def _comment(text: str, indent: str) -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=start + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
