"""The names that a release's manual shows are still there."""

import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer
import yaml

from docs.reference import generated_files
from strifle.cli.commands import app
from strifle.runner.catalog import STAGES, stage_modules

DOCUMENTED = yaml.safe_load(Path(__file__).with_name("documented.yaml").read_bytes())


def each(kind):
    return [(owner, set(names.split())) for owner, names in DOCUMENTED[kind].items()]


def test_python():
    for module, names in each("python"):
        assert names <= set(resolve_name(module).__all__)
    for function, names in each("parameters"):
        assert names <= inspect.signature(resolve_name(function)).parameters.keys()


def test_commands():
    commands = typer.main.get_command(app).commands
    for command, options in each("commands"):
        assert options <= {flag for one in commands[command].params for flag in one.opts}


def test_stages():
    assert set(DOCUMENTED["stages"].split()) <= {*STAGES, *stage_modules()}


def test_config_keys():
    reference = "".join(generated_files().values())
    for section, keys in each("config"):
        for key in keys:
            assert "| `{}` |".format(f"{section}.{key}".lstrip(".")) in reference


@pytest.mark.parametrize(("name", "columns"), each("files"), ids=DOCUMENTED["files"])
def test_files(finished, name, columns):
    first_line = (finished / "results" / name).read_bytes().partition(b"\n")[0]
    assert {column.encode() for column in columns} <= set(first_line.split(b"\t"))
