"""Small studies, as files and in memory, and running the command line on them."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from scipy.special import expit

from strifle.cli.check import check_study
from strifle.config import load_config
from strifle.errors import collected_notes
from strifle.method.study import Everyone, Study
from strifle.simulation.biobank import Size, make_biobank, write_biobank
from tests.in_process import run_command, run_snakemake

ROOT = Path(__file__).parents[1]
STRIFLE = [sys.executable, "-m", "strifle"]
CONFIG = {
    "cohort": {
        "path": "cohort.csv",
        "id": "person_id",
        "population": "ancestry",
        "target": "AFR",
        "sources": ["EUR"],
    },
    "outcome": {"column": "t2d"},
    "predictors": {"columns": ["age", "sex"]},
    "report": {"min_count": 0},  # these studies are small, and the tests read their counts
}
BIOBANK = {
    "surrogates": {"codes": "codes.tsv"},
    "events": [{"path": "events.csv", "date": "date"}],
    "genotypes": {"path": "genotypes.bed", "build": "GRCh38"},
    "tuning": {"folds": 4},
    "evaluation": {"folds": 3, "repeats": 2},
}
# The least that gives a model.
QUICK = {"methods": ["strifle"], "intervals": False, "evaluation": {"repeats": 0}}


def merged(*layers):
    result = {}
    for layer in layers:
        for key, value in layer.items():
            both = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = merged(result[key], value) if both else value
    return result


def write_config(folder, *layers, **changes):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(merged(CONFIG, *layers, changes)), encoding="utf-8")
    return path


def write_small_biobank(folder):
    folder.mkdir(exist_ok=True)
    names = {"cohort": "cohort.csv", "events": "events.csv", "codes": "codes.tsv"}
    names |= {kind: f"genotypes.{kind}" for kind in ("bed", "bim", "fam")}
    biobank = make_biobank(Size(70, 330, 250, 350, snps=32), seed=3)
    write_biobank(biobank, {key: folder / name for key, name in names.items()})
    return biobank


def cohort_table(people=120):
    """Every other person is in the target, and the first two thirds are labelled."""
    rng, i = np.random.default_rng(0), np.arange(people)
    return pl.DataFrame(
        {
            "person_id": [f"p{n:03d}" for n in i],
            "ancestry": np.where(i % 2, "EUR", "AFR"),
            "t2d": [n // 2 % 2 if n < people * 2 / 3 else None for n in range(people)],
            "age": rng.uniform(20, 80, people).round(1),
            "sex": rng.choice(["F", "M"], people),
            "lab": rng.poisson(2, people),
        }
    )


def checked(folder, table=None, **changes):
    """The cohort as `strifle check` reads it, and the notes given."""
    if table is not None:
        table.write_csv(folder / "cohort.csv")
    with collected_notes() as notes:
        cohort = check_study(load_config(write_config(folder, **changes))).cohort
    return cohort, " ".join(notes)


def strifle(*arguments, succeeds=True, spawned=False, **options):
    """What the command printed. Only if `spawned` does it get processes of its own."""
    arguments = list(map(str, arguments))
    status, printed = (
        _spawn([*STRIFLE, *arguments], **options) if spawned else run_command(arguments, **options)
    )
    assert (status == 0) == succeeds, printed
    assert "Traceback" not in printed
    return printed


def snakemake(*arguments, cwd, spawned=False, plots=False):
    arguments = list(map(str, arguments))
    command = [sys.executable, "-m", "snakemake", *arguments]
    status, printed = _spawn(command, cwd=cwd) if spawned else run_snakemake(arguments, cwd, plots)
    assert status == 0, printed
    return printed


def _spawn(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    return done.returncode, done.stdout + done.stderr


def read_tsv(path):
    return pl.read_csv(path, separator="\t", infer_schema_length=None)


def results_in(output):
    """Every result file's bytes. The report is left out, since it names the output folder."""
    summary = output / "summary"
    files = (p for p in sorted(summary.rglob("*")) if p.is_file() and p.name != "report.html")
    return {str(path.relative_to(summary)): path.read_bytes() for path in files}


@contextmanager
def refused(*parts):
    """Expect an InputError whose message has all of these."""
    from strifle import InputError

    with pytest.raises(InputError) as caught:
        yield
    for part in parts:
        assert part in str(caught.value)


def arrays(family="binomial", seed=0, labels=80, unlabelled=600, sources=None, p=12):
    """X, y, surrogates and population. `sources` gives the sign of each source's effects."""
    rng = np.random.default_rng(seed)
    sources = {"EUR": 1} if sources is None else sources
    population = np.repeat(["AFR", *sources], [labels + unlabelled, *[500] * len(sources)])
    X = rng.normal(size=(len(population), p)) + 0.3 * (population != "AFR")[:, None]
    sign = np.array([sources.get(name, 1) for name in population])
    eta = X[:, :3] @ [0.9, -0.7, 0.5]
    y = {
        "binomial": lambda: rng.random(len(eta)) < expit(eta),
        "gaussian": lambda: rng.normal(eta),
        "poisson": lambda: rng.poisson(np.exp(0.5 * eta)),
    }[family]().astype(float)
    surrogates = (y - y.mean())[:, None] / y.std() + rng.normal(size=(len(y), 3))
    y = np.where(sign < 0, 1 - y, y)
    y[labels : labels + unlabelled] = np.nan
    return X, y, surrogates, population


def study_from(X, y, surrogates, population):
    everyone = Everyone(np.hstack([X, surrogates]), y, population, "AFR")
    return Study.of(everyone, dict.fromkeys(everyone.sources), X.shape[1])


def files_under(folder):
    """When each file was last written, apart from Snakemake's own records."""
    files = (path for path in folder.rglob("*") if path.is_file())
    own = (".snakemake", "snakemake.log", ".strifle.lock")
    return {p: p.stat().st_mtime_ns for p in files if not any(part in own for part in p.parts)}


def copy_inputs(finished, folder):
    """Returns the copy's config."""
    folder.mkdir(exist_ok=True)
    for path in filter(Path.is_file, finished.iterdir()):
        shutil.copy(path, folder)
    return folder / "config.yaml"
