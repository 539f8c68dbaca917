"""A connection that only reads, and whose errors are short and hold no password."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa
from sqlalchemy.sql.expression import TableClause

from strifle.errors import InputError, missing_extra, suggestion
from strifle.readers.database.address import Located, Url
from strifle.readers.table import folded

_EXTRAS = {"postgresql": "postgres", "duckdb": "duckdb"}
_BATCH_VALUES = 1_000_000


@dataclass(frozen=True)
class Database:
    connection: sa.Connection
    place: Located

    @property
    def dialect(self) -> str:
        return self.connection.dialect.name

    def find(self, name: str) -> TableClause | None:
        """The table or view of this name, in whichever letter case, with its columns."""
        schema, name, known = self._names(name)
        spellings = (
            [name] if name in known else [own for own in known if folded(own) == folded(name)]
        )
        if not spellings:
            return None
        table = sa.table(sa.quoted_name(spellings[0], True), schema=schema)
        nothing: sa.Select[Any] = (
            sa.select(sa.literal_column("*")).select_from(table).where(sa.false())
        )
        for column in self.connection.execute(nothing).keys():  # noqa: SIM118
            table.append_column(sa.column(sa.quoted_name(column, True)))
        return table

    def require(self, name: str) -> TableClause:
        if (table := self.find(name)) is None:
            _, own, known = self._names(name)
            hint = suggestion(own, known) if known else "It has none there: check the schema."
            raise InputError(f"{self.place.url} has no table {name!r}. {hint}")
        return table

    def batches(self, query: sa.Select[Any]) -> Iterator[Sequence[Any]]:
        """Through a cursor on the server, where the driver has one."""
        size = max(_BATCH_VALUES // len(query.selected_columns), 1)
        options = {"stream_results": True, "max_row_buffer": size}
        with self.connection.execute(query, execution_options=options) as result:
            yield from result.partitions(size)

    def _names(self, name: str) -> tuple[str | None, str, list[str]]:
        inspector, schema = sa.inspect(self.connection), self.place.db_schema
        if schema is None and "." in name:
            schema, name = name.split(".", 1)
        known = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
        if self.dialect == "postgresql":
            known += inspector.get_materialized_view_names(schema)
        return schema and sa.quoted_name(schema, True), name, known


@contextmanager
def connected(place: Located) -> Iterator[Database]:
    assert place.url is not None
    address, doing = _address(place.url), "Could not connect to"
    try:
        engine = sa.create_engine(address, poolclass=sa.NullPool, connect_args=_options(address))
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        if extra := _EXTRAS.get(address.get_backend_name()):
            raise missing_extra(extra, f"Reading {place.url}") from None
        raise InputError(
            f"{place.url} needs a driver for SQLAlchemy ({error}). Install it."
        ) from None
    try:
        with engine.connect() as connection:
            doing = "Could not read"
            if engine.dialect.name == "postgresql":
                # One state of the database for all tables, and room to count in memory.
                connection.exec_driver_sql(
                    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
                )
                connection.exec_driver_sql("SET LOCAL work_mem = '256MB'")
                connection.exec_driver_sql("SET LOCAL cursor_tuple_fraction = 1")
            yield Database(connection, place)
    except (sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
        reason = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        secrets = [
            address.password,
            *(v for k, v in address.query.items() if f"{k}=***" in place.url),
        ]
        for secret in filter(None, secrets):
            reason = reason.replace(str(secret), "***")
        raise InputError(
            f"{doing} {place.origin}: {reason.rstrip('.')}. {_advice(reason, doing)}"
        ) from None


def _address(url: Url) -> sa.URL:
    # People seldom escape an @ or a / in a password.
    text = re.sub(
        r"(?<=://)([^:/@]*:)(.*)(?=@)",
        lambda m: m[1] + quote(unquote(m[2]), ""),
        url.secret,
        count=1,
    )
    try:
        address = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            f"{url} is no URL. Write it as postgresql://user@host:port/name."
        ) from None
    if address.drivername in ("postgresql", "postgres"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() in ("sqlite", "duckdb"):
        path = (url.folder / (address.database or "")).absolute()
        if not path.is_file():
            raise InputError(
                f"{path} does not exist. In a URL, an absolute path follows four slashes."
            )
        if address.get_backend_name() == "sqlite":
            return address.set(database=path.as_uri(), query={"mode": "ro", "uri": "true"})
        return address.set(database=str(path))
    return address


def _options(address: sa.URL) -> dict[str, Any]:
    if address.get_backend_name() == "duckdb":
        return {"read_only": True, "config": {"autoinstall_known_extensions": False}}
    if address.get_backend_name() == "postgresql" and "connect_timeout" not in address.query:
        return {"connect_timeout": 20}
    return {}


def _advice(reason: str, doing: str) -> str:
    if re.search(r"(?i)password|authenticat|login", reason):
        return "Check the user, and the password in PGPASSWORD, ~/.pgpass or the URL."
    if re.search(r"(?i)denied|privilege", reason):
        return "Ask for SELECT on it."
    if "connect" in doing:
        return "Check the URL, and that this host can reach the server."
    return "Nothing of this read was kept. Run again."
