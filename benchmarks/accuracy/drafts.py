"""The AUC from a drafted config, with only `check`'s questions answered, beside an expert's."""

import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml
from sklearn.metrics import roc_auc_score

from benchmarks.shared.anchor_draws import anchored_draw, anchored_table, anchored_tasks, reviewed
from benchmarks.shared.commands import command, remembered
from benchmarks.shared.measure import show
from strifle.config.loading import FILL_IN
from strifle.demo.synthetic import make_demo
from strifle.simulation.biobank import SOURCE, TARGET, write_biobank
from strifle.stages.demo.demo_data import FILES

Config = dict[str, Any]
SEED = 10
BIOBANK = "simulated biobank"
# With fewer hints, a task's columns lose the prefixes that give their roles, and the biobank has
# no code list.
FORMS = {"no charts": (False, True), "charts": (True, True), "charts, fewer hints": (True, False)}
_CHARTS = 95
_QUICK = {"intervals": False, "evaluation": {"repeats": 0}}
_MOST_ROUNDS = 5


def run(folder: Path) -> None:
    if not anchored_tasks():
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
    rows = []
    for form, (has_charts, has_hints) in FORMS.items():
        for cell in [*anchored_tasks(), BIOBANK]:
            work = partial(both_configs, cell, has_charts, has_hints)
            found = remembered(folder, re.sub(r"\W+", "-", f"draft {cell} {form}"), work)
            rows.append({"study": cell, "form": form, **found})
    table = pl.DataFrame(rows).with_columns(difference=pl.col("drafted") - pl.col("by hand"))
    show(
        table.with_columns(pl.col(pl.Float64).round(4), pl.col("asked").list.join(", ")).to_dicts()
    )
    means = pl.col("by hand", "drafted", "difference").mean().round(4)
    questions = pl.col("asked").list.len().sum().alias("questions")
    by_form = table.group_by("form", maintain_order=True).agg(means, questions)
    show(
        [*by_form.to_dicts(), {"form": "all", **table.select(means, questions).row(0, named=True)}]
    )


def both_configs(cell: str, has_charts: bool, has_hints: bool, folder: Path) -> dict[str, Any]:
    write = _write_biobank if cell == BIOBANK else partial(_write_task, cell)
    expert, files = write(folder, has_charts, has_hints)
    _succeed(folder, "init", *files)
    draft = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    asked = []
    for _ in range(_MOST_ROUNDS):
        if not (errors := command(folder, "check", "config.yaml").errors):
            break
        asked += [_answer(error, draft, expert) for error in errors]
        (folder / "config.yaml").write_text(json.dumps(draft))
    return {
        "by hand": _auc(folder, "expert", expert),
        "drafted": _auc(folder, "draft", draft),
        "asked": asked,
    }


def _answer(error: str, draft: Config, expert: Config) -> str:
    """Settle the one setting that is asked for as the expert did, and return its key."""
    is_open = re.search(rf"(\S+) is still {FILL_IN}", error)
    named = [is_open[1]] if is_open else re.findall(r"\w+(?:\.\w+)+", error)
    keys = [key for key in named if is_open or _at(expert, key) not in (None, _at(draft, key))]
    if not keys:
        raise RuntimeError(f"The expert's config has no answer to this: {error}")
    section, _, name = keys[0].rpartition(".")
    own = _at(draft, section)
    answer = _at(expert, keys[0])
    if name == "columns":  # only those that the question names
        kept = [column for column in own[name] if not column.startswith(FILL_IN)]
        own[name] = kept + [column for column in answer if repr(column) in error]
    elif answer is None:
        del own[name]
    else:
        own[name] = answer
    return keys[0]


def _at(config: Config, key: str) -> Any:
    part: Any = config
    for name in key.split("."):
        part = (part or {}).get(name)
    return part


def _auc(folder: Path, name: str, config: Config) -> float:
    (folder / f"{name}.yaml").write_text(json.dumps(config | _QUICK | {"output": name}))
    _succeed(folder, "run", f"{name}.yaml", "--cores", "1")
    genotypes = ["--genotypes", FILES["bed"]] if "genotypes" in config else []
    model = f"{name}/summary/models/stack_plus.json"
    _succeed(folder, "score", model, "--cohort", "new.csv", *genotypes, "--output", f"{name}.tsv")
    risks = pl.read_csv(folder / f"{name}.tsv", separator="\t", glob=False)
    truth = pl.read_csv(folder / "truth.csv", glob=False)
    both = truth.join(risks, on="id", validate="1:1")
    return float(roc_auc_score(both["label"], both["risk"].fill_null(strategy="mean")))


def _succeed(folder: Path, *arguments: str) -> None:
    if errors := command(folder, *arguments).errors:
        raise RuntimeError(f"strifle {' '.join(arguments)} stopped: {errors}")


def _write_task(
    task: str, folder: Path, has_charts: bool, has_hints: bool
) -> tuple[Config, list[str]]:
    """The draws of the benchmark `anchored`. The charts come back in a file of their own."""
    table = anchored_table(task).with_columns(pl.col("id").cast(pl.String))
    draw, chances = reviewed(anchored_draw(task, SEED), _CHARTS, SEED)
    predictors = table.select("^x_.*$").columns
    surrogates = table.select("^s_.*$").columns
    care = [name for name in surrogates if name.startswith("s_care")]
    if not has_hints:
        bare = {
            name: re.sub(r"^(x|s|s_anchor|s_care)_(?!anchor|care)", "", name)
            for name in table.columns
        }
        table = table.rename(bare)
        predictors, surrogates, care = (
            [bare[n] for n in own] for own in (predictors, surrogates, care)
        )
    is_fitted = pl.col("id").is_in(draw.ids.implode())
    table.filter(is_fitted).drop("y").write_csv(folder / "people.csv")
    new = table.filter(~is_fitted)
    new.select("id", label="y").write_csv(folder / "truth.csv")
    # The surrogates are not known yet, so a draft gains nothing by taking one for a predictor.
    new = new.with_columns(pl.col(surrogates).shuffle(SEED))
    new.drop("y").write_csv(folder / "new.csv")

    files = ["people.csv"]
    cohort = {"path": files, "id": "id", "population": "pop"}
    config: Config = {
        "cohort": cohort | {"target": "target", "sources": ["source"]},
        "predictors": {"columns": predictors},
        "surrogates": {
            "columns": surrogates,
            "anchor": surrogates[0],
            "utilization": next(iter(care), None),
        },
    }
    if has_charts:
        charts = pl.DataFrame({"id": draw.ids, "y": draw.y, "probability": chances})
        charts.filter(~np.isnan(draw.y)).cast({"y": int}).write_csv(folder / "review.csv")
        files.append("review.csv")
        config["outcome"] = {"column": "y", "review_probability": "probability"}
    return config, files


def _write_biobank(folder: Path, has_charts: bool, has_hints: bool) -> tuple[Config, list[str]]:
    """The demo's generator. Half of its 100 target charts are of people with the code."""
    biobank, truth = make_demo(SEED)
    in_target = pl.col("ancestry") == TARGET
    people = biobank.people.with_columns(pl.when(in_target).then("t2d"))
    (folder / FILES["cohort"]).parent.mkdir()
    write_biobank(replace(biobank, people=people), {k: folder / v for k, v in FILES.items()})
    is_new = in_target & pl.col("t2d").is_null() & (pl.int_range(pl.len()) % 3 == 0)
    people.filter(is_new).write_csv(folder / "new.csv")
    truth.write_csv(folder / "truth.csv")
    unused = [] if has_charts else ["t2d", "has_t2d_code"]
    people.filter(~is_new).drop(unused).write_csv(folder / FILES["cohort"])

    cohort = {"path": FILES["cohort"], "id": "person_id", "population": "ancestry"}
    listed = {"codes": FILES["codes"], "anchor": "t2d_diagnosis"}
    config: Config = {
        "cohort": cohort | {"target": TARGET, "sources": [SOURCE]},
        "predictors": {"columns": ["age", "sex", "bmi"]},
        "surrogates": {"total": True}
        | (listed if has_hints else {"discover": {"anchors": "E11*"}}),
        "events": [{"path": FILES["events"], "date": "date"}],
        "genotypes": {"path": FILES["bed"]},
        "methods": ["stack_plus"],
    }
    if has_charts:
        config["outcome"] = {"column": "t2d", "review_strata": "has_t2d_code"}
    kinds = ["cohort", "events", "bed", *["codes"] * has_hints]
    return config, [FILES[kind] for kind in kinds]
