"""Which column of each table holds the IDs."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from strifle.config import load_config
from tests.drafting.drafts import PEOPLE, asked, cohort_of, draft, drafted, events, people, text


def test_values_alone_give_the_roles():
    table = people(lab_count=None).rename({"person_id": "c1", "ancestry": "c2", "t2d": "c3"})
    table = table.with_row_index("c0")
    config = drafted(b=events(table["c1"]), a=table)
    assert (config.cohort.id, config.cohort.population) == ("c1", "c2")
    assert config.outcome.column == "c3"
    assert config.predictors.columns == ["age", "sex"]
    assert [(e.id, e.code, e.date) for e in config.events] == [("who", "what", "when")]
    assert "Runners-up: 'c0'" in text()
    assert cohort_of(config).people["outcome"].count() == 250


def test_small_numbers_are_not_taken_for_ids_that_count_from_one():
    table = people(person_id=np.arange(1, PEOPLE + 1))
    log = events(table["person_id"]).rename({"who": "patient"})
    config = drafted(log=log.with_columns(dose=pl.col("event_id") % 90 + 1), cohort=table)
    assert [entry.path.name for entry in config.cohort.path] == ["cohort.csv"]
    assert config.events[0].id == "patient"


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["record_id", "person_id"], None),
        (["record_id", "mrn"], "mrn"),
        (["", "subject"], "subject"),
        (["record_id"], "FILL_IN_ID"),
        (["record_id", "mrn", "study_id"], "FILL_IN_ID"),
    ],
)
def test_a_tables_own_numbering_is_not_taken_for_the_id(names, expected, step):
    table = people(person_id=np.arange(1, PEOPLE + 1))
    labels = table.drop_nulls("t2d").sample(fraction=1, shuffle=True, seed=0)
    ids = [np.arange(1, len(labels) + 1), labels["person_id"], labels["person_id"].reverse()]
    columns = [*zip(names, ids, strict=False)][:: step if names[0] else 1]
    review = pl.DataFrame(dict(columns) | {"t2d": labels["t2d"]})
    draft(redcap=review, cohort=table.drop("t2d"))
    if expected == "FILL_IN_ID":
        assert "cohort.path.id" in asked()
    else:
        config = load_config(Path("config.yaml"))
        assert config.cohort.path[1].id == expected
        assert cohort_of(config).people["outcome"].to_list() == table["t2d"].to_list()


@pytest.mark.parametrize("ids", [np.arange(1, PEOPLE + 1), people()["person_id"]], ids=["1", "P"])
def test_ids_may_be_row_names(ids):
    cohort = cohort_of(drafted(cohort=people(person_id=ids).rename({"person_id": ""})))
    assert cohort.people["id"].to_list() == [*map(str, ids)]
    assert cohort.predictors.columns == ["age", "sex"]


def test_ids_that_nearly_match_are_pointed_out():
    table = people(person_id=np.array([f"{n:06d}" for n in range(1000, 1000 + PEOPLE)]))
    review = table.drop_nulls("t2d").select(pl.col("person_id").cast(int), "t2d")
    draft(cohort=table.drop("t2d"), review=review)
    assert "leading zeros" in text()
    assert "No ID of review.csv is in the cohort" in text()
    assert "surrogates.anchor" in asked()
