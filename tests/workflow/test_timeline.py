"""Studies with an index date, from the config to the scores of new people."""

import shutil
from datetime import date

import duckdb
import numpy as np
import polars as pl
import pytest
import yaml

from benchmarks.accuracy.censoring import errors
from strifle import load_model, score
from strifle.errors import collected_notes
from tests.databases import PASSWORD, load_postgres, server_with_reader
from tests.studies import ROOT, checked, cohort_table, merged, read_tsv, refused, strifle

together = pytest.mark.xdist_group("eunomia")
EXAMPLE, MODEL = ROOT / "config/examples/bleeding", "results/summary/models/stack_plus.json"
TABLES = "person observation_period concept concept_ancestor condition_occurrence drug_exposure"
TABLES = [*TABLES.split(), "measurement", "observation", "procedure_occurrence"]
# Written from the definitions alone. A listed concept stands for its descendants too.
EXPECTED = """
    WITH events AS (
        SELECT person_id, condition_concept_id AS concept, condition_start_date AS day
        FROM condition_occurrence
        UNION ALL SELECT person_id, drug_concept_id, drug_exposure_start_date FROM drug_exposure
    ), listed AS (
        SELECT feature, code AS concept FROM codes
        UNION SELECT feature, descendant_concept_id
        FROM codes JOIN concept_ancestor ON ancestor_concept_id = code
    ), found AS (SELECT person_id, feature, day FROM events JOIN listed USING (concept))
    SELECT person_id::text AS id,
        year(age($index, make_date(year_of_birth, month_of_birth, day_of_birth))) AS age,
        {counts},
        count(*) FILTER (feature = 'gi_bleed' AND day BETWEEN $index AND $index + 3652) AS gi_bleed,
        observation_period_end_date < $index + 3652 AS leaves
    FROM person JOIN observation_period USING (person_id) LEFT JOIN found USING (person_id)
    WHERE observation_period_start_date <= $index - 365
    GROUP BY person_id, year_of_birth, month_of_birth, day_of_birth, observation_period_end_date,
        race_source_value
    HAVING count(*) FILTER (feature = 'gi_bleed' AND day < $index) = 0 AND {condition}
    ORDER BY id
"""


@pytest.fixture(scope="module")
def tables(public_data):
    def read(name):
        path = public_data / f"omop/eunomia/{name}.csv.gz"
        frame = pl.read_csv(path, infer_schema_length=None).rename(str.lower)
        return frame.with_columns(
            pl.col("^.*_date$").cast(pl.String).str.head(10).str.to_date("%F")
        )

    return {name: read(name) for name in TABLES}


@pytest.fixture(scope="module")
def study(public_data, tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("eunomia") / "study")
    (folder / "omop").symlink_to(public_data / "omop/eunomia")
    strifle("run", folder / "config.yaml")
    return folder


def by_sql(tables, index, condition):
    codes = pl.concat(
        read_tsv(EXAMPLE / name)["feature", "code"] for name in ("bleed.tsv", "history.tsv")
    )
    features = codes["feature"].unique(maintain_order=True)[1:]
    counts = ", ".join(
        f"count(*) FILTER (feature = '{n}' AND day < $index) AS {n}" for n in features
    )
    with duckdb.connect() as database:
        for name, table in (tables | {"codes": codes}).items():
            database.register(name, table)
        query = EXPECTED.format(counts=counts, condition=condition)
        database.execute(query, {"index": index})
        names = [column[0] for column in database.description]
        return pl.DataFrame(database.fetchall(), names, orient="row")


def assert_extracted_as_by_sql(folder, tables):
    condition = "race_source_value IN ('black', 'white', 'hispanic')"
    condition += " AND observation_period_end_date >= $index"
    expected, stages = (
        by_sql(tables, date(2000, 1, 1), condition),
        folder / "results/stages/extract",
    )
    ours = pl.concat(
        (pl.read_parquet(stages / f"{n}.parquet") for n in ("people", "predictors", "surrogates")),
        how="align",
    )
    assert len(expected) > 2000
    assert expected["celecoxib"].sum() > 500
    for column in expected.drop("leaves"):
        assert ours[column.name].to_list() == column.to_list(), column.name
    censored = expected["leaves"] & (expected["gi_bleed"] == 0)
    assert censored.any()
    assert (ours["censoring_weight"] == 0).to_list() == censored.to_list()


def assert_scored_as_by_sql(model, scores, tables):
    counted = by_sql(tables, date(2021, 1, 1), "true").rename({"id": "person_id"})
    sex = tables["person"].select(
        pl.col("person_id").cast(pl.String), sex=pl.col("gender_source_value")
    )
    with collected_notes():
        expected = score(model, counted.join(sex, on="person_id")).people.sort("id")
    ours = scores.cast({"id": pl.String}).sort("id")
    assert ours["id"].equals(expected["id"])
    np.testing.assert_allclose(ours["risk"], expected["risk"], rtol=1e-9)


@together
def test_omop_files_give_the_cohort_and_counts_of_plain_sql(study, tables):
    assert len((EXAMPLE / "config.yaml").read_text().splitlines()) < 25
    assert_extracted_as_by_sql(study, tables)
    steps = read_tsv(study / "results/summary/cohort.tsv")["step"].unique(maintain_order=True)
    assert steps[-2:].to_list() == [
        "with 365 days of records before the index date",
        "without the anchor before the index date",
    ]
    page = (study / "results/summary/report.html").read_text()
    assert "risk within 10 years" in page
    assert "existing disease" not in page
    assert "had 365 days of records before it and had no earlier record of gi_bleed." in page


@together
@pytest.mark.slow
def test_the_how_to_page_shows_this_study_and_its_commands_run(study):
    page = (ROOT / "docs/timeline.md").read_text()
    assert (EXAMPLE / "config.yaml").read_text().partition("\n")[2] in page
    for line in page.split("```sh\n")[1].split("```")[0].splitlines():
        strifle(*line.split()[1:], cwd=study)
    assert read_tsv(study / "risks.tsv")["risk"].count() > 2000


@together
def test_new_people_are_scored_from_their_events(study, tables):
    model = load_model(study / MODEL)
    with collected_notes() as notes:
        scores = score(model, events=study / "omop", index=date(2021, 1, 1)).people
    assert_scored_as_by_sql(model, scores, tables)
    assert "Only those without the anchor before the index date are scored" in " ".join(notes)

    # A table of IDs and dates is enough, and nobody's risk depends on who else is in it.
    few = scores[:2].select(person_id="id", day=pl.Series(["2021-01-01", None]))
    with collected_notes():
        assert score(model, few, events=study / "omop", index="day").people.equals(scores[:1])
        day_first = few.with_columns(day=pl.Series(["01/01/2021", "31/12/2020"]))
        assert (
            score(model, day_first, events=study / "omop", index="day")
            .people[:1]
            .equals(scores[:1])
        )
    few.write_csv(study / "few.csv")
    with refused("Give --events and --index"):
        score(model, study / "few.csv")
    with refused("needs both"):
        score(model, events=study / "omop")


@together
@pytest.mark.service
def test_postgresql_gives_the_same_model_and_scores(study, tables, tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "study")
    config = yaml.safe_load((folder / "config.yaml").read_text())
    with server_with_reader() as server:
        place = load_postgres(server, tables, "cdm")
        changes = {
            "cohort": {"path": [place | {"table": "person"}]},
            "events": [place | {"format": "omop"}],
        }
        (folder / "config.yaml").write_text(yaml.safe_dump(merged(config, changes)))
        printed = strifle("check", folder / "config.yaml") + strifle("run", folder / "config.yaml")
        given = ["--events", place["url"], "--schema", "cdm", "--index", "2021-01-01"]
        printed += strifle("score", folder / MODEL, *given, "--output", folder / "scores.tsv")
        read_tsv(folder / "scores.tsv").select(person_id="id").write_csv(folder / "ids.csv")
        given = ["--events", folder / "config.yaml", "--index", "2021-01-01"]
        given += ["--cohort", folder / "ids.csv"]
        printed += strifle("score", folder / MODEL, *given, "--output", folder / "again.tsv")
        wrong = ["--events", place["url"].replace("reader", "nobody"), "--index", "2021-01-01"]
        printed += strifle(
            "score", folder / MODEL, *wrong, "--output", folder / "x", succeeds=False
        )
    assert (folder / "again.tsv").read_bytes() == (folder / "scores.tsv").read_bytes()
    assert_extracted_as_by_sql(folder, tables)
    assert (folder / MODEL).read_bytes() == (study / MODEL).read_bytes()
    assert_scored_as_by_sql(load_model(folder / MODEL), read_tsv(folder / "scores.tsv"), tables)
    assert PASSWORD not in printed


@together
@pytest.mark.slow
def test_charts_are_drawn_with_their_dates_and_come_back(study, tables, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study", symlinks=True)
    strifle("review", folder / "config.yaml", "--charts", 120, "--output", folder / "round1.csv")
    charts = pl.read_csv(folder / "round1.csv", infer_schema=False)
    assert charts["index_date", "horizon_date"].unique().rows() == [("2000-01-01", "2009-12-31")]
    truth = by_sql(tables, date(2000, 1, 1), "true").select(
        "id", "leaves", ill=pl.col("gi_bleed").sign()
    )
    charts = charts.join(truth, on="id")
    assert not (charts["leaves"] & (charts["ill"] == 0)).any()
    charts.with_columns(label="ill").drop("leaves", "ill").write_csv(folder / "round1.csv")
    config = yaml.safe_load((folder / "config.yaml").read_text())
    changes = {
        "cohort": {"path": ["omop", "round1.csv"]},
        "evaluation": {"repeats": 1, "subgroups": "age"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(merged(config, changes)))
    strifle("run", folder / "config.yaml")
    assert read_tsv(folder / "results/summary/metrics.tsv")["auc_assisted"][0] > 0.7
    assert len(read_tsv(folder / "results/summary/subgroups.tsv")) == 3


@together
@pytest.mark.slow
def test_validation_leaves_out_the_ineligible_and_weights_for_the_censored(study, tables, tmp_path):
    asked = by_sql(tables, date(2010, 1, 1), "observation_period_end_date >= $index")
    labels = asked.select(person_id="id", bled=pl.col("gi_bleed").sign())
    everyone = tables["person"].select(pl.col("person_id").cast(pl.String))
    everyone.join(labels, "person_id", "left").fill_null(0).write_csv(tmp_path / "site.csv")
    given = ["--cohort", tmp_path / "site.csv", "--outcome", "bled", "--events", study / "omop"]
    command = ["validate", study / MODEL, *given, "--output", tmp_path / "out", "--index"]
    assert "followed to the horizon" in " ".join(
        strifle(*command, "2010-01-01", succeeds=False).split()
    )

    asked = by_sql(tables, date(2009, 1, 1), "observation_period_end_date >= $index")
    labels = asked.select(person_id="id", bled=pl.col("gi_bleed").sign())
    everyone.join(labels, "person_id", "left").fill_null(0).write_csv(tmp_path / "site.csv")
    strifle(*command, "2009-01-01")
    last = read_tsv(tmp_path / "out/cohort.tsv").row(-1, named=True)
    followed = asked.filter(~pl.col("leaves") | (pl.col("gi_bleed") > 0))
    assert (last["people"], last["labels"]) == (len(asked), len(followed))
    observed = read_tsv(tmp_path / "out/metrics.tsv")["mean_observed"][0]
    assert labels["bled"].mean() * 0.99 < observed < 0.8 * followed["gi_bleed"].sign().mean()
    assert "within 10 years" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["all labelled", "all labelled, no anchor"])
def test_censoring_biases_neither_the_risks_nor_the_auc(cell):
    found = errors(cell, seed=0)
    assert found["share censored"] == pytest.approx(0.3, abs=0.02)
    assert min(-found["if the censored were controls"], found["if they were dropped"]) > 0.02
    assert abs(found["mean risk"]) < 0.01
    assert abs(found["reported AUC"]) < 0.01


def test_without_a_timeline_the_report_says_so(finished):
    assert "this models existing disease" in (finished / "results/summary/report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timeline": None, "predictors": {"codes": "codes.csv"}}, "Add timeline"),
        ({"events": [{"path": "events.csv"}]}, "a timeline needs the dates of events.csv"),
        ({"events": [], "surrogates": {"codes": None}}, "needs dated events"),
        ({"surrogates": {"since": "2010-01-01"}}, "the timeline sets the window"),
        ({"surrogates": {"columns": "lab", "anchor": "lab"}}, "the anchor needs dates"),
        ({"timeline": {"index": "enroled"}}, "timeline.index"),
        ({"timeline": {"washout": 9000}}, "9,000 days of records"),
        ({"outcome": {"family": "gaussian"}}, "binary outcome"),
        ({"predictors": {"measurements": "codes.csv"}}, "needs values"),
    ],
)
def test_mistakes_are_named(tmp_path, changes, message):
    table = cohort_table()
    days = pl.DataFrame({"code": "dx", "date": ["2010-01-01", "2015-06-01", "2020-01-01"]})
    table[["person_id"]].join(days, how="cross").write_csv(tmp_path / "events.csv")
    (tmp_path / "codes.csv").write_text("feature,code\ndx,dx\n")
    study = {
        "timeline": {"index": "2015-01-01", "horizon": 365},
        "events": [{"path": "events.csv", "date": "date"}],
        "surrogates": {"codes": "codes.csv"},
    }
    checked(tmp_path, table, **study)
    with refused(message):
        checked(tmp_path, **merged(study, changes))
