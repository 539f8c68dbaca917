"""`strifle init`: a config to edit, drafted from the user's files if any are named."""

import os
import re
import shlex
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from strifle.cli.display import console, show_notes
from strifle.cli.drafting.draft import Draft, draft_config
from strifle.cli.drafting.files import is_input
from strifle.cli.drafting.guess import Guess
from strifle.errors import InputError, listing
from strifle.paths import is_glob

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


def start_config(first: Path, rest: Sequence[Path]) -> None:
    """`first` is the folder to write in, unless it is itself data."""
    folder, inputs = (first, [*rest]) if _is_folder(first, rest) else (Path(), [first, *rest])
    path = folder / "config.yaml"
    if path.exists() or path.is_symlink():
        where = " first" if inputs else ""
        raise InputError(f"{path} already exists. Edit it, or name another folder{where}.")
    if not inputs:
        holds_data = folder != Path() and is_input(folder)
        _write(path, files("strifle.cli.drafting").joinpath("template.yaml").read_bytes())
        console.print(f"Wrote {path}. Edit it, then: strifle check {path}")
        if holds_data:
            command = f"strifle init . {shlex.quote(str(folder))}"
            show_notes([f"That is a blank template. To draft from this folder's data: {command}"])
        return
    draft = draft_config(inputs)
    _write(path, _as_yaml(draft, folder).encode())
    _show(draft, path)


def _is_folder(first: Path, rest: Sequence[Path]) -> bool:
    if not first.is_dir():
        return not is_input(first) and not (rest and is_glob(first))
    holds = (path.resolve().is_relative_to(first.resolve()) for path in (Path(), *rest))
    return not rest or any(holds) or not is_input(first)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as stream:  # one may have appeared while the files were read
        stream.write(content)


def _in_words(value: object) -> str:
    if not isinstance(value, list):
        return "true" if value is True else str(value)
    return listing(item["path"] if isinstance(item, dict) else item for item in value) or "none"


def _guesses(key: str, value: object) -> Iterator[tuple[str, Guess]]:
    if isinstance(value, Guess):
        yield key, value
        value = value.value
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _guesses(f"{key}.{name}" if key else name, inner)
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, dict):
                path: Any = getattr(item["path"], "value", item["path"])
                yield from _guesses(f"{key}[{path.name}]", item)


def _show(draft: Draft, path: Path) -> None:
    guesses = list(_guesses("", draft.settings))
    for key, guess in guesses:
        shown = "not guessed" if guess.is_open else _in_words(guess.value)
        console.print(_printable(f"{key}: {shown}"), style="yellow" if guess.is_open else "bold")
        for line in (guess.why, *(f"{name!r}: {text}." for name, text in guess.remarks.items())):
            console.print(_printable(f"  {line}"))
    left_out = [f"Left out ({why}): {listing(names)}." for why, names in draft.left_out.items()]
    unused = [f"{file} was not used, since {why}." for file, why in draft.unused.items()]
    show_notes(map(_printable, [*left_out, *unused, *draft.notes]))
    missing = ", ".join(key for key, guess in guesses if guess.is_open)
    task = f"Fill in {missing}, confirm the guesses" if missing else "Confirm the guesses there"
    step = "review {} --charts 100 --output round1.csv" if draft.needs_review else "check {}"
    command = step.format(shlex.quote(str(path)))
    console.print(_printable(f"Wrote {path}. {task}, then: strifle {command}"))


def _as_yaml(draft: Draft, folder: Path) -> str:
    """For a config in `folder`, with a comment above each guess."""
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


def _printable(text: str) -> str:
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
    lines += [f"{indent}  {text},  # {_printable(remark)}" for text, remark in items if remark]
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
        _printable(text),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=start + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
