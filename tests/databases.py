"""Putting tables into each kind of database. A loader gives the config's keys for that place."""

import sqlite3
from contextlib import closing, contextmanager

import duckdb
import polars as pl
import psycopg
import pytest
from psycopg import sql

from tests.postgres import postgres, programs

PASSWORD = "p@ss/w:rd-7Qx"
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
    return {"url": server.url("reader", PASSWORD), "schema": schema}


def load_sqlite(path, tables):
    with closing(sqlite3.connect(path)) as lite, lite:
        for name, frame in tables.items():
            table, create = (part.as_string() for part in creation(name, frame))
            lite.execute(create)
            rows = frame.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
            lite.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * frame.width)})", rows)
    return {"url": f"sqlite:///{path}"}


def load_duckdb(path, tables, schema="main"):
    with duckdb.connect(path) as duck:
        duck.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")
        for name, frame in tables.items():
            duck.execute(
                f"CREATE TABLE {creation(name, frame, [schema])[0].as_string()} AS FROM frame"
            )
    return {"url": f"duckdb:///{path}", "schema": schema}


def load_files(folder, tables):
    folder.mkdir()
    for name, frame in tables.items():
        frame.write_csv(folder / f"{name}.csv")
    return {"path": str(folder)}


def as_owner(server, statements):
    with psycopg.connect(server.url(), autocommit=True) as database:
        database.execute(statements)


@contextmanager
def server_with_reader():
    """Its account `reader` can only SELECT, and can make no temporary table."""
    if not programs():
        pytest.skip("PostgreSQL is absent (Debian: postgresql)")
    with postgres() as server:
        with psycopg.connect(server.url(), autocommit=True) as database:
            database.execute(sql.SQL("CREATE ROLE reader LOGIN PASSWORD {}").format(PASSWORD))
            database.execute("REVOKE TEMPORARY, CREATE ON DATABASE postgres FROM PUBLIC")
        yield server
