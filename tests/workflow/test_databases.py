"""Databases give the counts that files do, and keep their passwords."""

import re
import sqlite3
import zipfile
from datetime import date, timedelta

import duckdb
import numpy as np
import polars as pl
import psycopg
import pytest
import yaml
from psycopg import sql

from strifle.config import config_from
from strifle.errors import collected_notes
from strifle.readers.database import connection
from strifle.readers.events.counting import EventReader
from strifle.runner.snapshots import take_snapshots
from tests.postgres import postgres, programs
from tests.studies import QUICK, ROOT, files_under, merged, read_tsv, refused, snakemake, strifle

pytestmark = pytest.mark.xdist_group("databases")

PASSWORD, PEOPLE, ODD = "p@ss/w:rd-7Qx", 600, 'Rx "2020"; DROP %s'
RNG = np.random.default_rng(0)
AGE = RNG.uniform(30, 80, PEOPLE).round()
SICK = RNG.random(PEOPLE) < 1 / (1 + np.exp((60 - AGE) / 10))


def omop_events(domain, when, chances):
    """`chances` has, for a concept and its source's, the mean counts of the well and the sick."""
    rows = [
        (
            person + 1,
            concept,
            source,
            f"v{source}",
            date(2012, 1, 1) + timedelta(int(RNG.integers(9)) * 400),
        )
        for (concept, source), means in chances.items()
        for person in np.repeat(
            np.arange(PEOPLE), RNG.poisson(np.where(SICK, *means[::-1]))
        ).tolist()
    ]
    names = [f"{domain}_{name}" for name in ("concept_id", "source_concept_id", "source_value")]
    return pl.DataFrame(rows, ["person_id", *names, when], orient="row")


CONCEPTS = [
    (1, "SNOMED", "44054006", "Type 2 diabetes", "Disorder"),
    (2, "ICD10CM", "E11.9", "Type 2 diabetes, plain", "Code"),
    (3, "SNOMED", "6142004", "Influenza", "Disorder"),
    (4, "ICD10CM", "J11.1", "Influenza", "Code"),
    (10, "RxNorm", "6809", "metformin", "Ingredient"),
    (11, "RxNorm", "861007", "A tablet", "Clinical Drug"),
    (12, "RxNorm", "860975", "A slow tablet", "Clinical Drug"),
    *((20 + i, "RxNorm", f"9{i}", f"drug {i}", "Ingredient") for i in range(8)),
]
DRUGS = {(11, 0): (0.02, 1), (12, 0): (0.02, 1)} | {(20 + i, 0): (0.5, 0.5) for i in range(8)}
TABLES = {
    "condition_occurrence": omop_events(
        "condition", "condition_start_date", {(1, 2): (0.05, 2), (1, 0): (0, 0.3), (3, 4): (1, 1)}
    ),
    "drug_exposure": omop_events("drug", "drug_exposure_start_date", DRUGS),
    "concept": pl.DataFrame(
        CONCEPTS,
        ["concept_id", "vocabulary_id", "concept_code", "concept_name", "concept_class_id"],
        orient="row",
    ),
    "concept_ancestor": pl.DataFrame(
        {"ancestor_concept_id": 10, "descendant_concept_id": [10, 11, 12]}
    ),
    "concept_relationship": pl.DataFrame(
        {"concept_id_1": [2, 4], "concept_id_2": [1, 3], "relationship_id": "Maps to"}
    ),
    "cohort": pl.DataFrame(
        {
            "person_id": range(1, PEOPLE + 1),
            "ancestry": ["AFR", "EUR", "AFR", "other"] * (PEOPLE // 4),
            "age": AGE,
            "sex": RNG.choice(["F", "M"], PEOPLE),
            "t2d": [int(y) if i % 4 == 1 or i < 150 else None for i, y in enumerate(SICK)],
        }
    ),
    ODD: pl.DataFrame({"Who's it": ["1", "2", "2", "9"], "a.b": ["x'); --", "f3", "F3", "f3"]}),
}
STUDIED = TABLES["cohort"].filter(pl.col("ancestry") != "other")["person_id"]
TYPES = {
    pl.Int32: "int",
    pl.Int64: "bigint",
    pl.Float64: "float8",
    pl.String: "text",
    pl.Date: "date",
}


def creation(name, frame, schema=()):
    columns = (
        sql.SQL(f"{{}} {TYPES[kind]}").format(sql.Identifier(c)) for c, kind in frame.schema.items()
    )
    table = sql.Identifier(*schema, name)
    return table, sql.SQL("CREATE TABLE {} ({})").format(table, sql.SQL(", ").join(columns))


def load_postgres(server, tables, schema):
    with psycopg.connect(server.url(), autocommit=True) as database:
        database.execute(f"CREATE SCHEMA {schema}; GRANT USAGE ON SCHEMA {schema} TO reader")
        for name, frame in tables.items():
            table, create = creation(name, frame, [schema])
            database.execute(create)
            with database.cursor().copy(sql.SQL("COPY {} FROM STDIN CSV").format(table)) as copy:
                copy.write(frame.write_csv(include_header=False))
        database.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA {schema} TO reader")


def load_files(folder, tables):
    with sqlite3.connect(folder / "ehr.db") as lite, duckdb.connect(folder / "ehr.duckdb") as duck:
        for name, frame in tables.items():
            table, create = (part.as_string() for part in creation(name, frame))
            lite.execute(create)
            rows = frame.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
            lite.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * frame.width)})", rows)
            duck.execute(f"CREATE TABLE {table} AS FROM frame")
            frame.write_csv(folder / f"{name}.csv")


@pytest.fixture(scope="module")
def server():
    """Its account `reader` can only SELECT, and can make no temporary table."""
    if not programs():
        pytest.skip("PostgreSQL is absent (Debian: postgresql)")
    with postgres() as server:
        with psycopg.connect(server.url(), autocommit=True) as database:
            database.execute(sql.SQL("CREATE ROLE reader LOGIN PASSWORD {}").format(PASSWORD))
            database.execute("REVOKE TEMPORARY, CREATE ON DATABASE postgres FROM PUBLIC")
        load_postgres(server, TABLES, "cdm")
        yield server


def places(server, folder):
    return {
        "files": {"path": str(folder)},
        "sqlite": {"url": f"sqlite:///{folder}/ehr.db"},
        "duckdb": {"url": f"duckdb:///{folder}/ehr.duckdb"},
        "postgres": {"url": server.url("reader", PASSWORD), "schema": "cdm"},
    }


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    load_files(folder, TABLES)
    return folder


def study(folder, events, codes, cohort=TABLES["cohort"], **surrogates):
    cohort.write_csv(folder / "people.csv")
    (folder / "codes.csv").write_text(codes)
    values = {
        "cohort": {
            "path": "people.csv",
            "id": "person_id",
            "population": "ancestry",
            "target": "AFR",
            "sources": "EUR",
        },
        "outcome": {"column": "t2d"},
        "predictors": {"columns": "age"},
        "surrogates": {"codes": "codes.csv", **surrogates},
        "events": events,
    }
    return config_from(values, folder / "config.yaml")


def counted(config, ids=STUDIED):
    take_snapshots(config)
    with collected_notes() as notes:
        counts = EventReader(config.events, config.surrogates, "person_id").count(
            ids.cast(pl.String)
        )
    return counts, [note for note in notes if not re.search("has no rows|never mention", note)]


@pytest.mark.parametrize(
    "options",
    [
        {"total": True},
        {"total": True, "exclude": "ICD*", "since": "2013-01-01"},
        {"since": "2014-03-11", "until": "2017-06-23"},
        {"count": "days", "exclude": "ICD*"},
    ],
)
def test_every_database_gives_the_counts_and_notes_of_the_files(server, exports, tmp_path, options):
    codes = "feature,code\nt2d,E11*\nmetformin,10\nby_name,METFORMIN*\nvalue,V4\n"
    found = [
        counted(study(tmp_path, {"format": "omop", **place}, codes, **options))
        for place in places(server, exports).values()
    ]
    assert found[0][0]["metformin"].sum() > 50
    assert all(counts.equals(found[0][0]) and notes == found[0][1] for counts, notes in found)


def test_real_omop_data_too(server, public_data, tmp_path):
    source, tables = public_data / "omop/eunomia", {}
    for name in ("condition_occurrence", "drug_exposure", "concept", "concept_ancestor"):
        frame = pl.read_csv(source / f"{name}.csv.gz", infer_schema_length=None)
        frame = frame.select(pl.col(r"^(?i)(person_id|.*concept_.*|vocabulary_id|.*start_date)$"))
        tables[name.upper()] = frame.with_columns(
            pl.col("^(?i).*_date$").str.head(10).str.to_date()
        )
    load_files(tmp_path, tables)
    load_postgres(server, tables, "eunomia")
    ids = tables["DRUG_EXPOSURE"][:, 0].unique().sort()
    cohort = pl.DataFrame({"person_id": ids, "ancestry": np.resize(["AFR", "EUR"], len(ids))})
    codes, folder = "feature,code\nbleed,192671\nnsaid,1118084\nicd,K92*\n", tmp_path / "study"
    folder.mkdir()
    found = [
        counted(
            study(
                folder, {"format": "omop", **place}, codes, cohort, since="1990-01-01", total=True
            ),
            ids,
        )[0]
        for place in (
            p | {"schema": "eunomia"} if "schema" in p else p
            for p in places(server, tmp_path).values()
        )
    ]
    assert min(found[0].sum().row(0)) > 100
    assert all(counts.equals(found[0]) for counts in found)


@pytest.mark.parametrize("kind", ["sqlite", "duckdb", "postgres"])
def test_awkward_names_and_codes_are_only_text(server, exports, tmp_path, kind):
    events = {**places(server, exports)[kind], "table": ODD, "id": "Who's it", "code": "a.b"}
    codes = "feature,code,vocabulary\nodd,x'); --,\nread,f3,Read\n"
    assert counted(study(tmp_path, events, codes), pl.Series([1, 2]))[0].rows() == [(1, 0), (0, 1)]


def test_each_fault_has_a_short_error_without_the_password(server, exports, tmp_path):
    good = places(server, exports)["postgres"] | {
        "table": "drug_exposure",
        "code": "drug_concept_id",
    }
    with psycopg.connect(server.url(), autocommit=True) as database:
        database.execute("CREATE TABLE cdm.closed (person_id int)")
    faults = {
        "password authentication failed": {"url": server.url("reader", f"not{PASSWORD}")},
        "Did you mean 'drug_exposure'": {"table": "drug_exposures"},
        "check the schema": {"schema": "nowhere"},
        "no column 'drug'": {"code": "drug"},
        "Ask for SELECT": {"table": "closed"},
        "needs a driver": {"url": f"nosuchdb://reader:{PASSWORD}@127.0.0.1/x"},
        "does not exist": {"url": "sqlite:///absent.db"},
        "unknown key": {"pasword": 1},
        "should be": {"url": [good["url"]]},
    }
    for words, change in faults.items():
        with pytest.raises(ValueError, match=words) as caught:
            take_snapshots(study(tmp_path, good | change, "feature,code\nf,11\n"))
        assert "rd-7Qx" not in str(caught.value)
        assert len(str(caught.value)) < 350
    assert not list(tmp_path.glob("results/database/*")) + list(tmp_path.glob("*.db"))


def test_a_server_that_stops_midway_leaves_the_last_snapshot_whole(
    server, exports, tmp_path, monkeypatch
):
    config = study(
        tmp_path, {"format": "omop", **places(server, exports)["postgres"]}, "feature,code\nf,10\n"
    )
    take_snapshots(config)
    before, stopped = files_under(tmp_path), []
    monkeypatch.setattr(connection, "_BATCH_VALUES", 500)
    try:
        with refused("Could not read", "Run again"):
            take_snapshots(
                config, refresh=True, progress=lambda *_: stopped or stopped.append(server.stop())
            )
    finally:
        server.start()
    assert files_under(tmp_path) == before


def test_the_documented_example_from_a_database_and_one_code_to_a_report(server, tmp_path):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/databases.md").read_text(), re.DOTALL)[
        1
    ]
    example = example.replace("postgresql:///ehr", server.url("reader", PASSWORD))
    values = yaml.safe_load(example.replace("study.cohort", "cdm.cohort"))
    config = tmp_path / "config.yaml"
    config.write_text(yaml.safe_dump(merged(values, QUICK, {"methods": values["methods"]})))
    printed = strifle("check", config)
    assert not (tmp_path / "results").exists()
    printed += strifle("run", config)
    summary = tmp_path / "results/summary"
    found = read_tsv(summary / "discovered_codes.tsv")
    assert found["name"].to_list() == ["E11*", "metformin"]
    assert "was read at" in (summary / "report.html").read_text()

    again = strifle("run", config, "--refresh")
    assert "Nothing to do" in again
    with psycopg.connect(server.url(), autocommit=True) as database:
        database.execute("UPDATE cdm.cohort SET age = age + 1 WHERE person_id = 1")
    assert "Using the snapshot" in strifle("run", config, "-n")
    assert "extract_cohort" in strifle("run", config, "--refresh", "--until", "extract")

    strifle("run", config)
    printed += snakemake("--configfile", config, "--report", tmp_path / "results/r.zip", cwd=ROOT)
    zipfile.ZipFile(tmp_path / "results/r.zip").extractall(tmp_path / "results/unzipped")
    assert "rd-7Qx" not in printed + again
    for path in filter(lambda p: p.is_file(), (tmp_path / "results").rglob("*")):
        assert b"rd-7Qx" not in path.read_bytes(), path
