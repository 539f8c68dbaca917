from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import sparse

from strifle.discovery.finding import associations, discover, without_predictors
from strifle.errors import collected_notes
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.counting import EventReader
from strifle.report.tables import write_tsv
from strifle.settings.events import Counting, EventFiles
from tests.studies import refused

N, RNG = 4000, np.random.default_rng(0)
SICK, CARE = RNG.random(N) < 0.15, RNG.gamma(2, 0.5, N)
PEOPLE = pl.DataFrame({"id": np.arange(N).astype(str), "population": np.resize(["a", "b"], N)})
# Care raises every code, the anchor too, so all of them go with it.
RATES = {f"drug {i}": 0.2 * CARE for i in range(60)} | {
    "E11.9": CARE * (0.02 + 2 * SICK),
    "E11.65": CARE * SICK / 2,
    "N18.3": CARE * (0.02 + 0.3 * SICK),
    "N18.4": CARE * (0.01 + 0.2 * SICK),
    "Metformin": 0.01 + SICK,
    "long ago": 1.0 * SICK,
}


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("events") / "e.parquet", np.random.default_rng(1)
    parts = [
        pl.DataFrame({"id": np.repeat(np.arange(N), rng.poisson(rate))}).with_columns(
            code=pl.lit(code),
            system=pl.lit("ICD10CM" if "." in code else "local"),
            day=date(2001 if code == "long ago" else 2020, 1, 1),
        )
        for code, rate in RATES.items()
    ]
    pl.concat(parts).write_parquet(path)
    return [EventFiles(path=path, date="day", vocabulary="system")]


def found(events, anchors="E11*", discover_options=None, **options):
    counting = Counting(discover={"anchors": anchors, **(discover_options or {})}, **options)
    with collected_notes():
        return discover(events, counting, "id", PEOPLE, 0)


def test_it_finds_the_signal_and_not_what_only_follows_care(events):
    assert set(found(events)[0]["code"]) == {"E11*", "N18*", "Metformin", "long ago"}
    assert len(found(events, discover_options={"most": 2})[0]) == 2


def test_the_window_the_exclusions_and_the_users_list_are_respected(events, tmp_path):
    assert "long ago" not in found(events, since="2010-01-01")[0]["code"]
    assert set(found(events, exclude="ICD*")[0]["code"]) == {"Metformin", "long ago"}
    (tmp_path / "codes.csv").write_text("feature,code\nmine,METFORMIN\n")
    assert "Metformin" not in found(events, codes=tmp_path / "codes.csv")[0]["code"]


def test_a_map_gives_the_groups(events, tmp_path):
    (tmp_path / "map.csv").write_text("feature,code\n585.3,N18.3\n585.3,N18.4\n")
    rows = found(events, discover_options={"map": tmp_path / "map.csv"})[0].filter(name="585.3")
    assert rows["code"].to_list() == ["N18.3", "N18.4"]


def test_the_file_given_back_counts_the_same(events, tmp_path):
    table = found(events)[0]
    write_tsv(table, tmp_path / "codes.tsv")
    listed = CodeList.of(table["feature", "code", "vocabulary"].rows())
    with collected_notes():
        first = EventReader(events, Counting(), "id", listed).count(PEOPLE["id"])
        again = EventReader(events, Counting(codes=tmp_path / "codes.tsv"), "id").count(
            PEOPLE["id"]
        )
    assert first.equals(again)
    assert (first > 0).sum().row(0) == tuple(table["people"])


def test_a_predictor_that_is_a_discovered_code_is_named(events):
    table, carriers = found(events)
    kidneys = np.isin(np.arange(N), carriers["N18*"]).astype(float)
    predictors = pl.DataFrame(
        {"ckd": kidneys, "on_metformin": CARE, "age": CARE, "ill": SICK * 0.0}
    )
    with collected_notes() as notes:
        kept = without_predictors(carriers, table, predictors)
    assert set(kept["code"]) == {"E11*", "long ago"}
    coded = pl.DataFrame({"dm": np.isin(np.arange(N), carriers["E11*"]) * 1.0})
    with refused("'dm' marks the same people as the anchor"):
        without_predictors(carriers, table, coded)
    assert sorted(note.split("'")[3] for note in notes) == ["ckd", "on_metformin"]


def test_a_codes_name_does_not_depend_on_the_order_of_the_rows(events, tmp_path):
    rows = pl.read_parquet(events[0].path)
    rows = pl.concat([rows, rows.filter(code="Metformin").with_columns(code=pl.lit("METFORMIN"))])
    lists = []
    for order in (rows, rows.reverse()):
        order.write_parquet(tmp_path / "e.parquet")
        lists.append(found([events[0].model_copy(update={"path": tmp_path / "e.parquet"})])[0])
    assert "METFORMIN" in lists[0]["name"]
    assert lists[0].equals(lists[1])


def test_an_anchor_that_nobody_has_is_refused(events):
    with refused("0 of 4,000", "'E11'", "end a prefix"):
        found(events, "E11")


def test_in_one_stratum_the_odds_ratio_is_the_tables():
    has = np.random.default_rng(2).random(N) < np.where(SICK, 0.5, 0.1)
    (d, c), (b, a) = np.histogram2d(SICK, has, 2)[0]
    strength, z = associations(
        sparse.csr_array(has[:, None] * 1.0), SICK, np.ones(N), np.zeros(N, int)
    )
    assert strength[0] == pytest.approx(np.log(a * d / (b * c)), abs=0.03)
    chi_square = N * (a * d - b * c) ** 2 / ((a + b) * (c + d) * (a + c) * (b + d))
    assert z[0] ** 2 == pytest.approx(chi_square, rel=0.02)
