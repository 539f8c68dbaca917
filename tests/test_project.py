"""Files that must stay in step, the layers, and what a built package holds."""

import ast
import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
import yaml

from docs.reference import generated_files
from strifle.config import load_config
from tests.studies import ROOT

# Imports point down this list, never up.
LAYERS = [
    {"cli"},
    {"stages"},
    {"runner"},
    {"store"},
    {"study"},
    {"config"},
    {"report", "evaluation", "review", "simulation", "discovery", "phenome", "demo"},
    {"estimators", "model"},
    {"genome", "timeline"},
    {"readers", "cohort", "preprocessing"},
    {"method"},
    {"glm"},
    {"settings"},
    {"arrays", "atomic", "chance", "errors", "limits", "names", "paths"},
]


def test_environment_yml_asks_for_the_versions_of_pyproject_toml():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *from_conda, _, _ = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python, *libraries = (name.replace("-base", "") for name in from_conda)
    assert python.startswith(f"python{project['requires-python']},<")
    assert set(libraries) <= set(project["dependencies"])


@pytest.mark.service
def test_environment_yml_solves(tmp_path):
    if not shutil.which("micromamba"):
        pytest.skip("micromamba is absent")
    command = ["micromamba", "create", "--dry-run", "--json", "--yes", "--prefix", tmp_path / "env"]
    plan = json.loads(subprocess.check_output([*command, "--file", ROOT / "environment.yml"]))
    assert {"python", "numba", "pip"} <= {one["name"] for one in plan["actions"]["LINK"]}


def test_the_schema_and_the_reference_page_are_current():
    for path, content in generated_files().items():
        assert (ROOT / path).read_text(encoding="utf-8") == content, "run `make reference`"


@pytest.mark.parametrize(
    "path",
    sorted([*ROOT.glob("strifle/**/*.yaml"), *ROOT.glob("config/examples/*.yaml")]),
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


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down_the_layers():
    level = {name: i for i, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "strifle").rglob("*.py"):
        own = path.relative_to(ROOT / "strifle").parts[0].removesuffix(".py")
        for name in () if own in ("__init__", "__main__") else imports_of(path):
            package, layer, *_ = f"{name}.".split(".")
            assert package != "snakemake", path
            if package == "strifle" and layer != "__version__":
                assert level[layer] >= level[own], f"{path}: {name}"


def test_no_two_folders_import_each_other():
    package = ROOT / "strifle"
    pairs = {
        (path.relative_to(package).parts[0], name.split(".")[1])
        for path in package.glob("*/**/*.py")
        for name in imports_of(path)
        if name.startswith("strifle.")
    }
    assert not {(one, other) for one, other in pairs if one != other and (other, one) in pairs}


def test_the_package_imports_nothing_that_only_developers_install():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [v for k, v in project["optional-dependencies"].items() if k not in ("test", "dev")]
    declared = {re.match(r"[\w-]+", line)[0] for line in sum(extras, project["dependencies"])}
    declared |= {"llvmlite", "markupsafe", "pydantic_core"}  # of numba, jinja2 and pydantic
    declared |= {"snakemake-interface-logger-plugins"}
    homes = packages_distributions()
    for path in (ROOT / "strifle").rglob("*.py"):
        for name in {name.split(".")[0] for name in imports_of(path)} - sys.stdlib_module_names:
            assert name == "strifle" or homes.get(name, [name])[0].lower() in declared, (path, name)


def test_planning_a_run_imports_no_slow_library():
    script = """
import sys
from strifle.runner.catalog import stage_modules, stage_of
for rule in stage_modules():
    stage_of(rule)
print(sorted({"matplotlib", "numba", "pandas", "scipy", "sklearn"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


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
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())
