"""`strifle init`: a config to edit, drafted from the user's files if any are named."""

import shlex
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from strifle.cli.display import console, show_notes
from strifle.cli.drafting.draft import Draft, draft_config
from strifle.cli.drafting.files import is_input
from strifle.cli.drafting.writing import as_yaml, printable
from strifle.errors import InputError, listing
from strifle.paths import is_glob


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
    _write(path, as_yaml(draft, folder).encode())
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


def _show(draft: Draft, path: Path) -> None:
    for key, guess in draft.guesses():
        shown = "not guessed" if guess.is_open else _in_words(guess.value)
        console.print(printable(f"{key}: {shown}"), style="yellow" if guess.is_open else "bold")
        for line in (guess.why, *(f"{name!r}: {text}." for name, text in guess.remarks.items())):
            console.print(printable(f"  {line}"))
    left_out = [f"Left out ({why}): {listing(names)}." for why, names in draft.left_out.items()]
    unused = [f"{file} was not used, since {why}." for file, why in draft.unused.items()]
    show_notes(map(printable, [*left_out, *unused, *draft.notes]))
    missing = ", ".join(key for key, guess in draft.guesses() if guess.is_open)
    task = f"Fill in {missing}, confirm the guesses" if missing else "Confirm the guesses there"
    step = "review {} --charts 100 --output round1.csv" if draft.needs_review else "check {}"
    command = step.format(shlex.quote(str(path)))
    console.print(printable(f"Wrote {path}. {task}, then: strifle {command}"))
