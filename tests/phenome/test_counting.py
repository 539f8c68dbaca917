"""The one pass, against polars's own joins and counts."""

import numpy as np
import polars as pl
import pytest

from benchmarks.shared.many_diseases import Design, draw_hospital
from strifle.phenome.counting import PhenomeReader
from strifle.readers.events.disease_list import read_diseases
from strifle.settings.events import Counting, EventFiles, EveryCode
from tests.studies import refused


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counting")
    draw_hospital(Design(people=500, families=6, noise_codes=5, events_each=5)).write(folder)
    events = pl.read_csv(folder / "events.csv", infer_schema=False)
    events.with_columns(date=pl.col("date").str.head(4) + "-01-01").write_csv(folder / "events.csv")
    return folder


def counted(folder, listed="phecodes.csv", **settings):
    events = EventFiles(
        path=folder / "events.csv", code="ICD", vocabulary="vocabulary_id", date="date"
    )
    counting = EveryCode.of(Counting(**settings), folder / listed)
    reader = PhenomeReader([events], counting, "person_id", read_diseases(folder / listed))
    return reader.read(pl.int_range(1000, 1500, eager=True).cast(pl.String), least_people=11)


@pytest.mark.parametrize("settings", [{}, {"count": "days"}, {"since": "2017-01-01"}])
def test_each_disease_has_the_events_of_all_its_codes(files, settings):
    events = pl.read_csv(files / "events.csv", infer_schema=False)
    events = events.filter(pl.col("date") >= settings.get("since", "0"))
    mapped = events.join(pl.read_csv(files / "phecodes.csv", infer_schema=False), "ICD")
    if "count" in settings:
        mapped = mapped.unique(["person_id", "phecode", "date"])
    counts = counted(files, **settings)

    def each_persons(rows):
        return np.bincount(rows["person_id"].cast(int).to_numpy() - 1000, minlength=500)

    assert len(counts.diseases) > 10
    for number, name in enumerate(counts.diseases):
        np.testing.assert_equal(counts.column(number), each_persons(mapped.filter(phecode=name)))
    np.testing.assert_equal(counts.total, each_persons(events))
    others = events.filter(pl.col("vocabulary_id") != "ICD10CM")
    common = others.filter(pl.n_unique("person_id").over("ICD") >= 11)
    assert set(counts.names[len(counts.diseases) :]) == set(common["ICD"])
    np.testing.assert_equal(
        counts.column(-2 + len(counts.names)), each_persons(common.filter(ICD=counts.names[-2]))
    )


def test_listed_surrogates_are_candidates_and_no_diseases(files):
    (files / "drugs.csv").write_text("feature,code,vocabulary\nany drug,2*,RxNorm\n")
    counts = counted(files, codes=files / "drugs.csv")
    assert counts.diseases == read_diseases(files / "phecodes.csv").names
    assert counts.names[len(counts.diseases)] == "any drug"


def test_a_list_that_matches_nothing_stops(files):
    (files / "other.csv").write_text("feature,code\na,Z99.1\nb,Z98.1\n")
    with refused("No code in diseases.codes"):
        counted(files, "other.csv")
