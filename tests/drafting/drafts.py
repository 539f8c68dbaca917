"""Small tables to draft a config from, and ways to read the draft."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

from strifle.cli.check import check_study
from strifle.cli.init import start_config
from strifle.config import load_config
from strifle.errors import InputError, collected_notes

PEOPLE = 600


def people(**changes):
    """A third are AFR, with 50 labels. The rest are EUR, with 200. `truth` is not written."""
    rng, i = np.random.default_rng(0), np.arange(PEOPLE)
    truth = (rng.random(PEOPLE) < 0.3).astype(int)
    known = np.where(i < 200, i % 4 == 0, i % 2 == 0)
    table = pl.DataFrame(
        {
            "person_id": [f"P{70_000 + 7 * n}" for n in i],
            "ancestry": np.where(i < 200, "AFR", "EUR"),
            "t2d": pl.Series(truth).set(pl.Series(~known), None),
            "age": rng.integers(20, 80, PEOPLE),
            "sex": rng.choice(["F", "M"], PEOPLE),
            "lab_count": rng.poisson(1 + truth),
        }
    )
    made = {k: v(truth) if callable(v) else v for k, v in changes.items() if v is not None}
    return table.with_columns(**made).drop(k for k, v in changes.items() if v is None)


def events(ids, rows=3000):
    rng = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "event_id": np.arange(rows),
            "who": rng.choice(ids, rows),
            "when": [f"2019-{1 + n % 12:02d}-{1 + n % 28:02d}" for n in range(rows)],
            "what": rng.choice(["E11.9", "I10", "J45.0"], rows),
            "unit": rng.choice(["ward", "clinic"], rows),
        }
    )


def draft(*paths, **tables):
    """The draft's settings, having written each table as NAME.csv and named it."""
    for name, table in tables.items():
        table.write_csv(f"{name}.csv")
    first, *rest = map(Path, [*paths, *(f"{name}.csv" for name in tables)])
    start_config(first, rest)
    return yaml.safe_load(Path("config.yaml").read_text(encoding="utf-8"))


def drafted(*paths, **tables):
    """The config, if nothing in it is open."""
    draft(*paths, **tables)
    return load_config(Path("config.yaml"))


def asked():
    """What `check` asks about the draft, by the key."""
    with pytest.raises(InputError) as error:
        load_config(Path("config.yaml"))
    return dict(re.findall(r"line \d+: (\S+) is still FILL_IN_\w+\. (.+)", str(error.value)))


def cohort_of(config):
    with collected_notes():
        return check_study(config).cohort


def text():
    """The config, with each comment on one line."""
    return re.sub(r"\n *#   ", " ", Path("config.yaml").read_text(encoding="utf-8"))
