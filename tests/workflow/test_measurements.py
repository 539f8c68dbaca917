"""Lab values through whole runs: as the only surrogates, beside an anchor, and at another site."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import yaml
from sklearn.metrics import roc_auc_score

from strifle import load_model, score
from strifle.cli.check import check_study
from strifle.config import load_config
from strifle.errors import collected_notes
from tests.studies import read_tsv, refused, strifle

PEOPLE = 400
CONFIG = {
    "cohort": {"path": "people.csv", "id": "id", "population": "group", "target": "A"},
    "outcome": {"column": "label"},
    "predictors": {"columns": ["age"]},
    "surrogates": {"measurements": "labs.csv"},
    "events": {"path": "events.csv", "date": "date", "value": "value"},
    "methods": ["sas"],
    "intervals": False,
    "tuning": {"folds": 3},
    "evaluation": {"repeats": 0},
    "report": {"min_count": 0},
}
DATED = {
    "timeline": {"index": "2015-01-01", "horizon": 1000},
    "predictors": {"columns": ["age"], "measurements": "labs.csv"},
    "surrogates": {"measurements": "labs.csv", "codes": "codes.csv", "anchor": "t2d"},
    "outcome": {},
    "methods": ["stack_plus"],
}


def write_study(folder, sections, **cohort):
    """A tenth have a result of 0 in 2014, and a quarter have none in 2016."""
    rng = np.random.default_rng(0)
    before = rng.normal(100, 12, PEOPLE).round()
    is_case = before + rng.normal(0, 12, PEOPLE) > 108
    ids = np.arange(PEOPLE)
    label = pl.Series(is_case).cast(pl.Int64).scatter(ids[80:], None)
    people = pl.DataFrame({"id": ids, "age": rng.integers(30, 80, PEOPLE), "label": label})
    people.with_columns(group=pl.lit("A")).write_csv(folder / "people.csv")
    later = rng.normal(100 + 50 * is_case, 12).round()
    is_coded = rng.random(PEOPLE) < np.where(is_case, 0.6, 0.03)
    parts = [
        (ids, "2345-7", 2013, before),
        (ids[::10], "2345-7", 2014, 0.0),
        (ids[ids % 4 > 0], "2345-7", 2016, later[ids % 4 > 0]),
        (ids[is_coded], "E11.9", 2016, None),
        (ids, "Z00.0", 2020, None),
    ]
    events = pl.concat(
        pl.DataFrame({"id": who, "code": code, "date": date(year, 6, 1), "value": value})
        for who, code, year, value in parts
    )
    events.with_columns(units=pl.lit("mg/dL")).write_csv(folder / "events.csv")
    (folder / "labs.csv").write_text("feature,code\nglucose,2345-7\n")
    (folder / "codes.csv").write_text("feature,code\nt2d,E11.9\n")
    config = CONFIG | sections | {"cohort": CONFIG["cohort"] | cohort}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return is_case, events


def checked(folder):
    with collected_notes():
        return check_study(load_config(folder / "config.yaml")).cohort


def test_the_cohorts_settings_reach_a_measurement(tmp_path):
    write_study(tmp_path, DATED)
    with refused("'glucose' has 0"):
        checked(tmp_path)
    write_study(tmp_path, DATED, missing={"glucose": 0})
    cohort = checked(tmp_path)
    assert cohort.predictors["glucose"].min() > 50
    assert cohort.rules["glucose"].missing == ("0",)


def test_a_measurement_is_no_anchor(tmp_path):
    write_study(tmp_path, {"surrogates": {"measurements": "labs.csv", "anchor": "glucose"}})
    with refused("'glucose' is a measurement"):
        checked(tmp_path)


@pytest.mark.slow
def test_values_alone_are_surrogates_and_a_new_list_is_read(tmp_path):
    write_study(tmp_path, {})
    assert "'glucose' has 0" in strifle("check", "config.yaml", cwd=tmp_path, succeeds=False)
    _, events = write_study(tmp_path, {}, missing={"glucose": 0})
    strifle("run", "config.yaml", "--cores", 1, "--until", "extract", cwd=tmp_path)

    (tmp_path / "labs.csv").write_text("feature,code,unit,factor\nglucose,2345-7,mg/dL,2\n")
    strifle("run", "config.yaml", "--cores", 1, "--until", "extract", cwd=tmp_path)
    means = events.filter(pl.col("value") > 0).group_by("id").agg(pl.mean("value")).sort("id")
    surrogates = pl.read_parquet(tmp_path / "results/stages/extract/surrogates.parquet")
    assert surrogates["glucose"].to_list() == (2 * means["value"]).to_list()


@pytest.mark.slow
def test_a_model_carries_its_placeholders_and_units_to_another_site(tmp_path):
    is_case, events = write_study(tmp_path, DATED, missing={"glucose": 0})
    strifle("run", "config.yaml", "--cores", 1, cwd=tmp_path)
    found = read_tsv(tmp_path / "results/people/phenotypes.tsv").sort("IID")["probability"]
    is_tested = np.arange(PEOPLE) % 4 > 0
    assert roc_auc_score(is_case[is_tested], found.filter(is_tested)) > 0.95  # the code's is 0.8
    model = load_model(tmp_path / "results/summary/models/stack_plus.json")

    def risks(table, **facts):
        table.write_csv(tmp_path / "new.csv")
        with collected_notes():
            given = {"events": tmp_path / "new.csv", "index": "2015-01-01"}
            scores = score(model, cohort=tmp_path / "people.csv", **given, **facts)
        return scores.people["risk"].to_list()

    clean = events.filter(pl.col("value").ne_missing(0))
    expected = risks(clean)
    assert np.ptp(expected) > 0.3
    assert risks(events.with_columns(unit_concept_id=8840)) == expected

    molar = clean.with_columns(pl.col("value") / 18, unit=pl.lit("mmol/L"))
    with refused("'glucose'", "mmol/l"):
        risks(molar)
    assert risks(molar, factor={"glucose": 18}) == pytest.approx(expected)

    # On the day of a result, so that a mean would be within the usual range.
    doubled = pl.concat([clean, clean[:100].with_columns(value=-1.0)])
    with refused("--unknown glucose=-1"):
        risks(doubled)
    assert risks(doubled, unknown={"glucose": "-1"}) == expected
