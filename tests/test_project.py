"""Files that must stay in step, the layers, and what a built package holds."""

import ast
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml

from strifle.config import load_config
from strifle.config.reference import generated_files
from tests.studies import ROOT

# Imports point down this list, never up.
LAYERS = [
    {"cli"},
    {"stages"},
    {"config"},
    {"report", "evaluation", "simulation"},
    {"estimators", "model"},
    {"readers", "preprocessing"},
    {"method"},
    {"glm"},
    {"arrays", "errors", "limits", "settings"},
]


def test_environment_yml_has_the_dependencies_of_pyproject_toml():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = {*project["dependencies"], "pip", f"python{project['requires-python']}"}
    assert {*conda, *pip["pip"]} == wanted


def test_the_schema_and_the_reference_page_are_current():
    for path, content in generated_files().items():
        assert (ROOT / path).read_text(encoding="utf-8") == content, "run `make reference`"


@pytest.mark.parametrize(
    "path",
    sorted([*ROOT.glob("strifle/config/*.yaml"), *ROOT.glob("config/examples/*.yaml")]),
    ids=lambda path: path.name,
)
def test_shipped_configs_are_valid(path):
    assert load_config(path).cohort.target


def test_links_between_the_docs_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("[a-z]*/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name}: {name}#{anchor}"


def test_imports_point_down_the_layers():
    level = {name: i for i, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "strifle").rglob("*.py"):
        own = path.relative_to(ROOT / "strifle").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_bytes())) if own in level else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("strifle."):
                assert level[node.module.split(".")[1]] >= level[own], f"{path}: {node.module}"


def test_a_wheel_built_from_the_sdist_carries_the_workflow_and_resources(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    files = [
        path for name in ("strifle", "workflow", "resources") for path in (ROOT / name).rglob("*")
    ]
    wanted = {
        "strifle/" + str(path.relative_to(ROOT)).removeprefix("strifle/")
        for path in files
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {*wanted, "strifle/environment.yml"} <= set(zipfile.ZipFile(wheel).namelist())
