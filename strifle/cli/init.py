"""`strifle init`: a config to edit."""

from importlib.resources import files
from pathlib import Path

from strifle.cli.display import console
from strifle.errors import InputError


def write_template(folder: Path) -> None:
    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("strifle.config").joinpath("template.yaml").read_bytes())
    console.print(f"Wrote {path}. Edit it, then: strifle check {path}")
