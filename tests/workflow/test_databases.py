"""Databases give the counts that files do, and give away no password and no other person."""

import base64
import re
import shutil
import sqlite3
import subprocess
import sys
import uuid
import zipfile
from contextlib import closing
from datetime import date, timedelta
from types import SimpleNamespace

import duckdb
import numpy as np
import polars as pl
import pytest
import sqlalchemy as sa
import yaml
from psycopg import sql
from sqlalchemy.dialects import mssql, mysql, oracle
from sqlalchemy.dialects.postgresql.base import PGDialect

from strifle.cli.check import check_study
from strifle.cli.show_check import show_check
from strifle.config import config_from
from strifle.errors import collected_notes
from strifle.readers.database import connection, copying
from strifle.readers.events.counting import EventReader
from strifle.runner.snapshots import take_snapshots
from strifle.study.roster import studied_ids
from tests.databases import (
    PASSWORD,
    as_owner,
    load_duckdb,
    load_files,
    load_postgres,
    load_sqlite,
    server_with_reader,
)
from tests.studies import QUICK, ROOT, files_under, merged, read_tsv, refused, snakemake, strifle

pytestmark = [
    pytest.mark.xdist_group("databases"),
    pytest.mark.filterwarnings("ignore:.*(shows no table|can do without it)"),
]
KINDS = ["sqlite", "duckdb", pytest.param("postgres", marks=pytest.mark.service)]

PEOPLE, ODD = 600, 'Rx "2020"; DROP %s'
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


@pytest.fixture(scope="module")
def server():
    with server_with_reader() as server:
        load_postgres(server, TABLES, "cdm")
        yield server


@pytest.fixture
def load(request, tmp_path):
    """Puts tables in a place of some kind, and gives the config's keys for that place."""

    def load(kind, tables, schema=None):
        if kind == "postgres":
            schema = schema or f"s{uuid.uuid4().hex}"
            return load_postgres(request.getfixturevalue("server"), tables, schema)
        if kind == "duckdb":
            return load_duckdb(tmp_path / "ehr.duckdb", tables, schema or "main")
        return {"sqlite": load_sqlite, "files": load_files}[kind](tmp_path / kind, tables)

    return load


@pytest.fixture
def statements():
    """All the SQL that is sent."""
    sent = []

    def record(connection, cursor, statement, *_):
        sent.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", record)
    yield sent
    sa.event.remove(sa.Engine, "before_cursor_execute", record)


def study(folder, events, codes, /, people=TABLES["cohort"], cohort=None, **surrogates):
    people.write_csv(folder / "people.csv")
    (folder / "codes.csv").write_text(codes)
    values = {
        "cohort": {
            "path": "people.csv",
            "id": "person_id",
            "population": "ancestry",
            "target": "AFR",
            "sources": "EUR",
            **(cohort or {}),
        },
        "outcome": {"column": "t2d"},
        "predictors": {"columns": "age"},
        "surrogates": {"codes": "codes.csv", **surrogates},
        "events": events,
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(values))
    return config_from(values, folder / "config.yaml")


def counted(config, ids=STUDIED):
    """The counts, and the notes without the source's name."""
    take_snapshots(config)
    with collected_notes() as notes:
        reader = EventReader(config.events, config.surrogates, "person_id")
        counts = reader.count(ids.cast(pl.String))
    notes = [note.replace(f" of {config.events[0].name},", ",") for note in notes]
    return counts, [note for note in notes if not re.search("has no rows|never mention", note)]


def stored(entry, table="rows"):
    parts = [pl.read_parquet(path) for path in sorted((entry.path / table).iterdir())]
    return pl.concat(parts, how="vertical_relaxed")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {"total": True},
        {"total": True, "exclude": "ICD*", "since": "2013-01-01"},
        {"since": "2014-03-11", "until": "2017-06-23"},
        {"count": "days", "exclude": "ICD*"},
    ],
)
def test_every_database_gives_the_counts_and_notes_of_the_files(load, tmp_path, kind, options):
    codes = "feature,code\nt2d,E11*\nmetformin,10\nby_name,METFORMIN*\nvalue,V4\n"
    files, database = (
        counted(study(tmp_path, {"format": "omop", **load(one, TABLES)}, codes, **options))
        for one in ("files", kind)
    )
    assert files[0]["metformin"].sum() > 50
    assert database[0].equals(files[0])
    assert database[1] == files[1]


@pytest.fixture(scope="module")
def eunomia(public_data):
    tables = {}
    for name in ("condition_occurrence", "drug_exposure", "concept", "concept_ancestor"):
        frame = pl.read_csv(public_data / f"omop/eunomia/{name}.csv.gz", infer_schema_length=None)
        frame = frame.select(pl.col(r"^(?i)(person_id|.*concept_.*|vocabulary_id|.*start_date)$"))
        dates = pl.col("^(?i).*_date$").str.head(10).str.to_date()
        tables[name.upper()] = frame.with_columns(dates)
    return tables


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_real_omop_data_too(load, eunomia, tmp_path, kind):
    ids = eunomia["DRUG_EXPOSURE"][:, 0].unique().sort()
    people = pl.DataFrame({"person_id": ids, "ancestry": np.resize(["AFR", "EUR"], len(ids))})
    codes, found = "feature,code\nbleed,192671\nnsaid,1118084\nicd,K92*\n", []
    for one in ("files", kind):
        events = {"format": "omop", **load(one, eunomia)}
        config = study(tmp_path, events, codes, people, since="1990-01-01", total=True)
        found.append(counted(config, ids)[0])
    assert min(found[0].sum().row(0)) > 100
    assert found[1].equals(found[0])


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_names_and_codes_are_only_text(load, tmp_path, kind):
    events = {**load(kind, {ODD: TABLES[ODD]}), "table": ODD, "id": "Who's it", "code": "a.b"}
    codes = "feature,code,vocabulary\nodd,x'); --,\nread,f3,Read\n"
    assert counted(study(tmp_path, events, codes), pl.Series([1, 2]))[0].rows() == [(1, 0), (0, 1)]


# The vocabulary

EVENTS = {name: TABLES[name] for name in ("condition_occurrence", "drug_exposure")}
VOCABULARY = {name: frame for name, frame in TABLES.items() if name.startswith("concept")}
METFORMIN = "feature,code\nmetformin,10\n"
TAKEN = len(TABLES["drug_exposure"].filter(pl.nth(0).is_in(STUDIED.implode()), pl.nth(1) < 20))


def check_says(folder, capsys):
    show_check(folder / "config.yaml")
    return capsys.readouterr().out


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.slow
def test_the_vocabulary_may_have_a_schema_of_its_own(load, tmp_path, capsys, kind):
    events = {"format": "omop", **load(kind, EVENTS)}
    load(kind, VOCABULARY, "vocab")
    config = study(tmp_path, events, METFORMIN)
    with refused("concept_ancestor", "vocabulary_schema"):
        check_says(tmp_path, capsys)
    with refused("concept_ancestor", "vocabulary_schema"):
        counted(config)

    config = study(tmp_path, events | {"vocabulary_schema": "vocab"}, METFORMIN)
    assert not re.search(
        "vocabulary|concept", check_says(tmp_path, capsys).replace(str(tmp_path), "")
    )
    assert counted(config)[0]["metformin"].sum() == TAKEN
    with refused("no table 'concept'", "check the schema"):
        counted(study(tmp_path, events | {"vocabulary_schema": "vocabs"}, METFORMIN))
    with refused("vocabulary_schema is for a url"):
        study(tmp_path, {"format": "omop", "path": ".", "vocabulary_schema": "vocab"}, METFORMIN)


@pytest.mark.parametrize("kind", ["files", *KINDS])
def test_check_and_a_run_name_the_codes_that_cannot_be_resolved(load, tmp_path, capsys, kind):
    """No event has the last three concepts, which is no fault of the vocabulary's."""
    unused = [(5, "ICD10CM", "K92.2", "", ""), (6, "ICD10CM", "I10", "", "")]
    unused.append((30, "RxNorm", "5856", "insulin", "Ingredient"))
    more = {
        "concept": pl.DataFrame(unused, TABLES["concept"].schema, orient="row"),
        "concept_ancestor": pl.DataFrame(
            [(30, 30)], TABLES["concept_ancestor"].schema, orient="row"
        ),
    }
    tables = EVENTS | VOCABULARY | {name: TABLES[name].vstack(rows) for name, rows in more.items()}
    listed = ["10", "E11*", "K92*", "6", "30", "Insulin", "999", "Z99.9", "20", "drug*"]
    codes = "feature,code\n" + "".join(f"f,{code}\n" for code in listed)
    config = study(tmp_path, {"format": "omop", **load(kind, tables)}, codes)
    for said in (check_says(tmp_path, capsys), "\n".join(counted(config)[1])):
        assert re.findall("that very code: (.*)", said) == ["'999', 'Z99.9'."]


# Tables of every kind, and those that are closed


@pytest.mark.service
def test_foreign_materialised_and_partitioned_tables_are_read(server, load, tmp_path):
    TABLES["drug_exposure"].write_csv(server.folder / "drugs.csv")
    place = load("postgres", {"concept": TABLES["concept"]}, "kinds")
    as_owner(
        server,
        f"""
        CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
        CREATE FOREIGN TABLE kinds."DRUG_EXPOSURE" (person_id int, drug_concept_id int,
            drug_source_concept_id int, drug_source_value text, drug_exposure_start_date date)
            SERVER files OPTIONS (filename '{server.folder}/drugs.csv', format 'csv', header 'on');
        CREATE MATERIALIZED VIEW kinds.concept_ancestor AS TABLE cdm.concept_ancestor;
        CREATE VIEW kinds.concept_relationship AS TABLE cdm.concept_relationship;
        CREATE TABLE kinds.condition_occurrence (LIKE cdm.condition_occurrence)
            PARTITION BY RANGE (person_id);
        CREATE TABLE kinds.low PARTITION OF kinds.condition_occurrence FOR VALUES FROM (0) TO (99);
        CREATE TABLE kinds.rest PARTITION OF kinds.condition_occurrence DEFAULT;
        INSERT INTO kinds.condition_occurrence TABLE cdm.condition_occurrence;
        GRANT SELECT ON ALL TABLES IN SCHEMA kinds TO reader
        """,
    )
    files, database = (
        counted(study(tmp_path, {"format": "omop", **one}, f"{METFORMIN}t2d,E11*\n", total=True))[0]
        for one in (load("files", TABLES), place)
    )
    assert database.equals(files)


def test_a_table_that_is_not_listed_is_tried_and_one_that_is_absent_is_named(
    load, tmp_path, monkeypatch
):
    monkeypatch.setattr(sa.Inspector, "get_table_names", lambda *_: [])
    config = study(tmp_path, {"format": "omop", **load("sqlite", TABLES)}, METFORMIN)
    with pytest.warns(match="no table 'measurement', 'observation', 'procedure_occurrence'"):
        take_snapshots(config)
    assert counted(config)[0]["metformin"].sum() == TAKEN


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[2]])
def test_a_closed_table_is_fatal_only_if_it_is_needed(load, request, tmp_path, kind):
    """SQLite has no rights, so there they are views of a table that is gone."""
    events = {
        "format": "omop",
        **load(kind, EVENTS | {"concept_ancestor": TABLES["concept_ancestor"]}),
    }
    for name in ("observation", "concept"):
        if kind == "postgres":
            as_owner(
                request.getfixturevalue("server"), f"CREATE TABLE {events['schema']}.{name} (a int)"
            )
        else:
            with closing(sqlite3.connect(tmp_path / kind)) as lite:
                lite.execute(f"CREATE VIEW {name} AS SELECT * FROM gone")
    fix = "Ask for SELECT" if kind == "postgres" else "mend it"
    config = study(tmp_path, events, METFORMIN, exclude="observation")
    with collected_notes() as notes:
        counts, later = counted(config)
    assert counts["metformin"].sum() == TAKEN
    assert re.findall(r"(\w+) could not be read", " ".join(notes)) == ["observation", "concept"]
    assert not later
    with refused("concept in", fix):
        counted(study(tmp_path, events, "feature,code\nt2d,E11*\n", exclude="observation"))

    # These two ask the same question, and differ in the tables that they need.
    take_snapshots(study(tmp_path, events, "", codes=None, total=True, exclude="observation"))
    with refused("observation in", fix, "add observation to surrogates.exclude"):
        take_snapshots(study(tmp_path, events, "", codes=None, total=True))


# Other databases, by compiling


def compiled(dialect, monkeypatch, table, schema=None):
    """What would be sent to find a table, through a connection that sends nothing."""
    sent = []

    class Connection:
        def execute(self, query):
            sent.append(" ".join(str(query.compile(dialect=dialect)).split()))
            return closing(SimpleNamespace(keys=lambda: ["person_id"], close=lambda: None))

    Connection.dialect = dialect
    names = SimpleNamespace(get_table_names=lambda _: ["person"], get_view_names=lambda _: [])
    monkeypatch.setattr(connection.sa, "inspect", lambda _: names)
    connection.Database(Connection(), SimpleNamespace(db_schema=schema)).require(table)
    return re.search(r"\* FROM (\S+)", sent[0])[1]


@pytest.mark.parametrize(
    ("dialect", "table", "schema", "expected"),
    [
        (mssql, "person", "omop.dbo", "omop.dbo.[person]"),
        (mssql, "omop.dbo.person", None, "omop.dbo.[person]"),
        (mssql, "PERSON", "[our.omop].dbo", "[our.omop].dbo.[person]"),
        (mysql, "cdm.person", None, "`cdm`.`person`"),
        (oracle, "person", "cdm", "cdm.person"),  # quoted, these would not be CDM.PERSON
    ],
)
def test_names_compile_as_each_dialect_needs(monkeypatch, dialect, table, schema, expected):
    assert compiled(dialect.dialect(), monkeypatch, table, schema) == expected


@pytest.mark.service
def test_redshift_is_sent_no_setting_or_array_of_postgresql(
    load, tmp_path, monkeypatch, statements
):
    config = study(tmp_path, {"format": "omop", **load("postgres", TABLES)}, METFORMIN)
    take_snapshots(config)
    assert {"SET", "unnest"} <= set(re.findall(r"\w+", " ".join(statements)))
    statements.clear()
    monkeypatch.setattr(PGDialect, "_get_server_version_info", lambda *_: (8, 0, 2))
    take_snapshots(config, refresh=True)
    assert not {"SET", "unnest"} & set(re.findall(r"\w+", " ".join(statements)))
    assert counted(config)[0]["metformin"].sum() == TAKEN


def test_old_sqlite_is_given_no_more_values_than_it_can_bind(load, tmp_path):
    def limit(driver, _):
        driver.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)

    ids = pl.Series(range(1, 4000, 2))
    people = pl.DataFrame({"person_id": ids, "ancestry": ["AFR", "EUR"] * 1000})
    codes = METFORMIN + "".join(f"f,X{i}\nf,{1000 + 2 * i}\n" for i in range(1100))
    config = study(tmp_path, {"format": "omop", **load("sqlite", TABLES)}, codes, people)
    sa.event.listen(sa.Engine, "connect", limit)
    try:
        counts = counted(config, ids)[0]
    finally:
        sa.event.remove(sa.Engine, "connect", limit)
    odd = TABLES["drug_exposure"].filter(pl.nth(0) % 2 == 1, pl.nth(1) < 20)
    assert counts["metformin"].sum() == len(odd)


# Who is in a snapshot


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize(
    "id_type", ["bigint", "numeric(18,0)", "numeric(18,3)", "float8", "text", "uuid"]
)
def test_only_the_studys_people_are_kept_whatever_their_ids(load, request, tmp_path, kind, id_type):
    ids = [str(uuid.UUID(int=i << 100) if id_type == "uuid" else i) for i in range(1, 13)]
    rows = pl.DataFrame({"person_id": ids * 2, "code": ["A"] * 12 + ["B"] * 12})
    place = load(kind, {"events": rows})
    change = (
        f"ALTER TABLE {place['schema']}.events "
        f"ALTER person_id TYPE {id_type} USING person_id::{id_type}"
    )
    if kind == "postgres":
        as_owner(request.getfixturevalue("server"), change)
    else:
        with duckdb.connect(tmp_path / "ehr.duckdb") as duck:
            duck.execute(change)
    people = pl.DataFrame({"person_id": ids[:9], "ancestry": ["AFR", "EUR", "other"] * 3})
    (tmp_path / "left.txt").write_text(ids[3])
    ours = [ids[i] for i in (0, 1, 4, 6, 7)]
    events, cohort = place | {"table": "events"}, {"exclude": "left.txt"}
    config = study(tmp_path, events, "feature,code\na,A\n", people, cohort, total=True)
    assert counted(config, pl.Series(ours))[0].rows() == [(1, 2)] * 5
    kept = stored(config.events[0])["person_id"].cast(pl.String).str.strip_suffix(".0")
    assert sorted(kept) == sorted(ours * 2)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("listed_at_once", [200, 7])
@pytest.mark.slow
def test_only_the_studys_people_are_kept_however_many(
    load, tmp_path, monkeypatch, kind, listed_at_once
):
    """In three lists for the server, or in so many that it is asked for everyone."""
    monkeypatch.setitem(copying._MOST_NUMBERS, kind, listed_at_once)
    files, database = (
        study(tmp_path, {"format": "omop", **load(one, TABLES)}, f"{METFORMIN}t2d,E11*\n")
        for one in ("files", kind)
    )
    expected, found = counted(files), counted(database)
    assert found[0].equals(expected[0])
    assert found[1] == expected[1]
    for table in EVENTS:
        assert set(stored(database.events[0], table)["person_id"]) <= set(STUDIED)


def test_ids_that_are_only_misspelt_are_still_refused(load, tmp_path):
    rows = pl.DataFrame({"person_id": ["1", "002", "4", "77x"], "code": "A"})
    config = study(tmp_path, load("sqlite", {"t": rows}) | {"table": "t"}, "feature,code\na,A\n")
    with refused("leading zeros"):
        counted(config)
    assert stored(config.events[0]).rows() == [("1", "A"), ("002", None)]


def with_cohort_in(place, **cohort):
    return {"path": [place | {"table": "ages"}, place | {"table": "cohort"}], **cohort}


@pytest.fixture
def hospital(load):
    """The table of ages has many who are not even in the cohort."""
    ages = pl.DataFrame({"person_id": range(1, 2 * PEOPLE + 1), "age": np.tile(AGE, 2)})
    return load("sqlite", TABLES | {"ages": ages, "cohort": TABLES["cohort"].drop("age")})


def test_of_those_left_out_the_cohorts_snapshots_hold_what_the_flow_counts(hospital, tmp_path):
    (tmp_path / "left.txt").write_text("2\n")
    events = {"format": "omop", **hospital}
    files = check_study(study(tmp_path, [], "", cohort={"exclude": "left.txt"}, codes=None)).cohort
    config = study(tmp_path, events, METFORMIN, cohort=with_cohort_in(hospital, exclude="left.txt"))
    take_snapshots(config)
    ages, cohort = map(stored, config.cohort.path)
    assert set(ages["person_id"]) == set(STUDIED) - {2}
    others = cohort.filter(~pl.col("person_id").is_in(ages["person_id"].cast(pl.String).implode()))
    assert others.count().row(0, named=True) == {
        "person_id": 151,
        "ancestry": 151,
        "sex": 0,
        "t2d": 0,
    }
    assert "2" not in cohort["person_id"]
    found = check_study(config).cohort
    assert found.people.equals(files.people)
    assert found.predictors.equals(files.predictors)
    assert found.flow[: len(files.flow)].equals(files.flow)


def test_someone_who_withdraws_leaves_the_snapshots_without_a_new_read(hospital, tmp_path):
    events, cohort = {"format": "omop", **hospital}, with_cohort_in(hospital, exclude="left.txt")
    (tmp_path / "left.txt").write_text("id\n")
    config = study(tmp_path, events, METFORMIN, cohort=cohort)
    take_snapshots(config)
    before = stored(config.events[0], "drug_exposure")
    who = before["person_id"][0]
    (tmp_path / "left.txt").write_text(f"{who}\n")
    assert take_snapshots(config) == []
    assert stored(config.events[0], "drug_exposure").equals(before.filter(pl.nth(0) != who))
    assert who not in stored(config.cohort.path[0])["person_id"]

    written = files_under(tmp_path / "results")
    take_snapshots(config, refresh=True)
    parts = {path: time for path, time in written.items() if path.suffix == ".parquet"}
    assert parts.items() <= files_under(tmp_path / "results").items()
    (tmp_path / "left.txt").write_text("id\n")
    assert len(take_snapshots(config)) == 3
    assert stored(config.events[0], "drug_exposure").equals(before)


def test_another_population_column_is_read_afresh_for_everyone(hospital, tmp_path):
    take_snapshots(study(tmp_path, [], "", cohort=with_cohort_in(hospital), codes=None))
    by_sex = with_cohort_in(hospital, population="sex", target="F", sources="M")
    config = study(tmp_path, [], "", cohort=by_sex, codes=None)
    take_snapshots(config)
    assert len(check_study(config).cohort.people) == PEOPLE


def cells_under(folder):
    frames = [
        pl.read_parquet(p)
        for p in folder.rglob("*")
        if p.suffix == ".parquet" or p.name == "_people"
    ]
    return {cell for frame in frames for column in frame for cell in column.cast(pl.String)}


@pytest.fixture
def clinic(load, tmp_path):
    """A study whose cohort and events are both in a database, and whose IDs are words."""
    people = TABLES["cohort"][:40].with_columns(
        person_id=pl.format("mrn{}", "person_id"), name=pl.format("Ann {}", "person_id")
    )
    place = load("sqlite", {"people": people, "dx": people.select("person_id", code=pl.lit("A"))})
    (tmp_path / "left.txt").write_text("id\n")

    def clinic(**surrogates):
        cohort = {"path": [place | {"table": "people"}], "exclude": "left.txt"}
        events = place | {"table": "dx"}
        return study(tmp_path, events, "feature,code\na,A\n", cohort=cohort, **surrogates)

    return clinic


@pytest.mark.parametrize("total", [False, True])
def test_no_snapshot_keeps_someone_who_withdrew_until_they_return(clinic, tmp_path, total):
    folder = tmp_path / "results/database"
    take_snapshots(clinic())
    for gone in (["mrn1"], ["mrn1", "mrn4"], ["mrn4", "mrn2"], []):  # mrn4 is of no population
        (tmp_path / "left.txt").write_text("\n".join(["id", *gone]))
        take_snapshots(config := clinic(total=total))
        assert {"mrn1", "mrn2", "mrn4"} - cells_under(folder) == set(gone)
        assert len(list(folder.iterdir())) == 2
        assert len(studied_ids(config.cohort, everyone=False)) == 30 - len(
            {"mrn1", "mrn2"} & set(gone)
        )


def test_only_what_strifle_made_is_removed(clinic, tmp_path):
    take_snapshots(config := clinic())
    folder = tmp_path / "results/database"
    own = [config.events[0].path / "rows/notes.txt", folder / "mine-0123abcd/part-0.parquet"]
    for path in own:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    shutil.copytree(config.cohort.path[0].path, folder / ".killed-0123abcd.partial")
    take_snapshots(study(tmp_path, [], "", codes=None))
    assert sorted(path for path in folder.rglob("*") if path.is_file()) == own


def test_a_snapshot_has_the_columns_that_the_study_uses(clinic, tmp_path):
    folder = tmp_path / "results/database"
    take_snapshots(clinic())
    assert {"Ann 1", "F"} & cells_under(folder) == {"F"}  # for the test of a disease of one sex
    config = clinic(columns="na*")
    assert take_snapshots(config) == config.cohort.path
    assert "Ann 1" in cells_under(folder)
    config = clinic()
    of_both = config.outcome.model_copy(update={"sex": "both"})
    assert take_snapshots(config.model_copy(update={"outcome": of_both})) == []
    assert not {"Ann 1", "F"} & cells_under(folder)


# Faults, and whole runs


def test_a_study_of_files_does_not_load_sqlalchemy(tmp_path):
    study(tmp_path, {"format": "omop", **load_files(tmp_path / "omop", TABLES)}, METFORMIN)
    code = (
        "import sys, pathlib, strifle.config, strifle.runner.snapshots as s;"
        "s.take_snapshots(strifle.config.load_config(pathlib.Path(sys.argv[1])));"
        "assert 'sqlalchemy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "config.yaml"], check=True, cwd=ROOT)


@pytest.mark.service
def test_each_fault_has_a_short_error_without_the_password(server, tmp_path):
    good = {
        "url": server.url("reader", PASSWORD),
        "schema": "cdm",
        "table": "drug_exposure",
        "code": "drug_concept_id",
    }
    as_owner(server, "CREATE TABLE cdm.closed (person_id int)")
    faults = {
        "password authentication failed": {"url": server.url("reader", f"not{PASSWORD}")},
        "Did you mean 'drug_exposure'": {"table": "drug_exposures"},
        "check the schema": {"schema": "nowhere"},
        "no column 'drug'": {"code": "drug"},
        "Ask for SELECT": {"table": "closed"},
        "invalid connection option": {"url": f"{server.url('reader')}?password=a&rd-7Qx=b"},
        "invalid sslmode value": {"url": f"{good['url']}?sslmode=rd-7Qx"},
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


@pytest.mark.service
def test_a_server_that_stops_midway_leaves_the_last_snapshot_whole(
    server, load, tmp_path, monkeypatch
):
    config = study(tmp_path, {"format": "omop", **load("postgres", TABLES)}, METFORMIN)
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


@pytest.mark.service
def test_the_documented_example_from_a_database_and_one_code_to_a_report(server, tmp_path):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/databases.md").read_text(), re.DOTALL)[
        1
    ]
    login = sql.SQL('CREATE ROLE "ann@example.org" LOGIN PASSWORD {} IN ROLE reader')
    as_owner(server, login.format(PASSWORD))
    url = server.url("ann@example.org", PASSWORD) + "?sslpassword=rd-7Qx&application_name=a@b"
    example = example.replace("postgresql:///ehr", url)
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
    as_owner(server, "UPDATE cdm.cohort SET age = age + 1 WHERE person_id = 1")
    assert "Using the snapshot" in strifle("run", config, "-n")
    assert "extract_cohort" in strifle("run", config, "--refresh", "--until", "extract")

    strifle("run", config)
    printed += snakemake("--configfile", config, "--report", tmp_path / "results/r.zip", cwd=ROOT)
    zipfile.ZipFile(tmp_path / "results/r.zip").extractall(tmp_path / "results/unzipped")
    assert "rd-7Qx" not in printed + again
    for path in filter(lambda p: p.is_file(), (tmp_path / "results").rglob("*")):
        content = path.read_bytes()
        embedded = re.findall(rb"base64,([\w+/]+=*)", content)
        assert not any(b"rd-7Qx" in one for one in [content, *map(decoded, embedded)]), path


def decoded(text):
    return base64.b64decode(text[: len(text) // 4 * 4])
