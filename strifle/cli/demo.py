"""`strifle demo`: a study to try, synthetic or real. It never replaces a user's config."""

from importlib.resources import files
from pathlib import Path

import polars as pl

from strifle.cli.display import console, show_table
from strifle.cli.review import Request, draw_charts
from strifle.cli.run import run_study
from strifle.config import load_config
from strifle.demo.nhanes import nhanes_study
from strifle.errors import InputError, collected_notes
from strifle.evaluation.metrics import measure_once
from strifle.method.catalog import LABELS
from strifle.model.saved import load_model
from strifle.model.scoring import score
from strifle.report.tables import number
from strifle.stages.demo import demo_data
from strifle.store.files import Files, staged

_CHARTS = 100
_NHANES_FILES = {"adults": "nhanes/adults.csv", "hidden": "nhanes/hidden_labels.csv"}


def run_demo(folder: Path, data: str, cores: int | None) -> None:
    config = write_demo(folder, data)
    if data == "nhanes":
        run_study(config, cores)
        _show_hidden_accuracy(config)
        return
    if config.read_bytes() == _config(data, with_charts=False):
        _heading("1. A model from the diagnosis code, with no charts")
        run_study(config, cores)
        _heading(f"2. Drawing {_CHARTS} charts")
        _review(config, cores)
        config.write_bytes(_config(data, with_charts=True))
        _heading("3. The model corrected by those charts, and measured on them")
    run_study(config, cores)


def _heading(text: str) -> None:
    console.print(f"\n{text}", style="bold cyan")


def _review(config: Path, cores: int | None) -> None:
    path, answers = config.with_name("round1.csv"), config.parent / demo_data.FILES["answers"]
    if not path.exists():
        draw_charts(config, Request(_CHARTS, path, is_redrawn=True), cores, None, ())
    charts = pl.read_csv(path, infer_schema=False, glob=False)
    answers_table = pl.read_csv(answers, infer_schema=False, glob=False)
    charts.update(answers_table, on="id").write_csv(path)
    console.print(f"The demo has played the clinician, and filled them in from {answers}.")


def _config(data: str, with_charts: bool) -> bytes:
    lines = files("strifle.demo").joinpath(f"{data}.yaml").read_bytes().splitlines(keepends=True)
    return b"".join(line for line in lines if with_charts or b"# with charts" not in line)


def write_demo(folder: Path, data: str) -> Path:
    """Write whatever is missing of the demo, and return its config."""
    config = folder / "config.yaml"
    content = _config(data, with_charts=False)
    if config.exists() and config.read_bytes().splitlines()[:1] != content.splitlines()[:1]:
        raise InputError(f"{config} is not this demo's config. Name another folder for the demo.")
    names = demo_data.FILES if data == "synthetic" else _NHANES_FILES
    outputs = {name: [folder / file] for name, file in names.items()}
    if not all(path.exists() for (path,) in [[config], *outputs.values()]):
        console.print(f"Writing the {data} demo's data to {folder}")
        (folder / data).mkdir(parents=True, exist_ok=True)
        with staged(outputs) as partial:
            if data == "synthetic":
                demo_data.DemoData().run(Files(), partial)
            else:
                for table, (path,) in zip(nhanes_study(seed=1), partial.values(), strict=True):
                    table.write_csv(path)
    if not config.exists():
        config.write_bytes(content)
    return config


def _show_hidden_accuracy(path: Path) -> None:
    """Score the NHANES demo's models on the labels that they were never given."""
    config = load_config(path)
    hidden = pl.read_csv(
        path.parent / _NHANES_FILES["hidden"], schema_overrides={"SEQN": pl.String}, glob=False
    )
    rows = []
    for method in config.methods:
        model = load_model(config.output / "summary" / "models" / f"{method}.json")
        with collected_notes():
            risks = score(model, config.cohort.path[0].path).people
        both = hidden.join(risks, left_on="SEQN", right_on="id")
        found = measure_once(both["diabetes"].to_numpy(), both["risk"].to_numpy(), "binomial")
        rows.append([LABELS[method], *map(number, found.values())])
    console.print(f"\nOn the {len(hidden):,} hidden labels of the target", style="bold")
    console.print("The fits saw these people's other data, so this may flatter them.")
    show_table(["method", "AUC", "MSE"], rows)
