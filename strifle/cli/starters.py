"""The files that `strifle init` and `strifle demo` write. Neither replaces a user's file."""

from importlib.resources import files
from pathlib import Path

from strifle.cli.display import console
from strifle.errors import InputError
from strifle.stages import demo_data
from strifle.stages.job import Job, staged
from strifle.stages.plan import DEMO_FILES


def write_template(folder: Path) -> None:
    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("strifle.config").joinpath("template.yaml").read_bytes())
    console.print(f"Wrote {path}. Edit it, then: strifle check {path}")


def write_demo(folder: Path) -> Path:
    """Write whatever is missing of the demo, and return its config."""
    config = folder / "config.yaml"
    content = files("strifle.config").joinpath("demo.yaml").read_bytes()
    if config.exists() and config.read_bytes().splitlines()[:1] != content.splitlines()[:1]:
        raise InputError(f"{config} is not this demo's config. Name another folder for the demo.")
    outputs = {name: [folder / file] for name, file in DEMO_FILES.items()}
    if not all(path.exists() for (path,) in outputs.values()):
        console.print(f"Writing a synthetic biobank to {folder}")
        (folder / "synthetic").mkdir(parents=True, exist_ok=True)
        with staged(outputs) as partial:
            demo_data.run(Job({}, {}, partial, {}))
    if not config.exists():
        config.write_bytes(content)
    return config
