"""A connection that only reads, and whose errors are short and hold no password."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql.expression import TableClause

from strifle.errors import InputError, missing_extra, suggestion
from strifle.readers.table import name_key
from strifle.settings.databases import FILE_DIALECTS, Located, Url

_EXTRAS = {"postgresql": "postgres", "duckdb": "duckdb"}
_BATCH_VALUES = 1_000_000
# One state of the database for all tables, and room to count in memory.
_POSTGRES_SETTINGS = (
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY",
    "SET LOCAL work_mem = '256MB'",
    "SET LOCAL cursor_tuple_fraction = 1",
)


class UnreadableTable(InputError):
    """The table is there, but the database refuses to give its rows."""


@dataclass(frozen=True)
class Database:
    connection: sa.Connection
    place: Located

    @property
    def dialect(self) -> str:
        """Redshift answers as PostgreSQL 8.0, and has neither its settings nor its arrays."""
        own = self.connection.dialect
        is_old = own.name == "postgresql" and (own.server_version_info or ()) < (9,)
        return "redshift" if is_old else own.name

    def find(self, name: str, schema: str | None = None) -> TableClause | None:
        """The table or view of this name, in whichever letter case, with its columns.

        A failure ends the transaction, so find every table before reading any.
        """
        schema, name, known = self._names(name, schema)
        listed = (
            [name] if name in known else [own for own in known if name_key(own) == name_key(name)]
        )
        # A synonym or an external table may not be listed, so its name is tried all the same.
        table = sa.table(self._exactly(listed[0] if listed else name), schema=schema)
        try:
            with self.connection.execute(
                sa.select(sa.text("*")).select_from(table).limit(1)
            ) as row:
                columns = list(row.keys())
        except sa.exc.DBAPIError as error:
            if error.connection_invalidated:
                raise
            self.connection.rollback()
            if not listed:
                return None
            reason = _reason(error, self.place.url)
            is_denied = re.search(r"(?i)denied|privilege|authoriz", reason)
            raise UnreadableTable(
                f"Could not read {table.fullname} in {self.place.url}: {reason}. "
                + ("Ask for SELECT on it." if is_denied else "Ask its owner to mend it.")
            ) from None
        for column in columns:
            table.append_column(sa.column(self._exactly(column)))
        return table

    def require(self, name: str, schema: str | None = None) -> TableClause:
        if (table := self.find(name, schema)) is None:
            _, own, known = self._names(name, schema)
            hint = suggestion(own, known) if known else "It has none there: check the schema."
            raise InputError(f"{self.place.url} has no table {name!r}. {hint}")
        return table

    def batches(self, query: sa.Select[Any]) -> Iterator[Sequence[Any]]:
        """Through a cursor on the server, where the driver has one."""
        size = max(_BATCH_VALUES // len(query.selected_columns), 1)
        options = {"stream_results": True, "max_row_buffer": size}
        with self.connection.execute(query, execution_options=options) as result:
            yield from result.partitions(size)

    def _names(self, name: str, schema: str | None) -> tuple[str | None, str, list[str]]:
        inspector, schema = sa.inspect(self.connection), schema or self.place.db_schema
        if schema is None and "." in name:
            has_catalogs = self.dialect not in ("postgresql", "sqlite")
            schema, name = name.rsplit(".", 1) if has_catalogs else name.split(".", 1)
        known = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
        if self.dialect == "postgresql":
            known += inspector.get_materialized_view_names(schema)
            known += inspector.get_foreign_table_names(schema)  # type: ignore[attr-defined]
        # The dialect knows whether a dot, as in omop.dbo, parts a database from its schema.
        return schema if not schema or "." in schema else self._exactly(schema), name, known

    def _exactly(self, name: str) -> str:
        """Quoted, unless the dialect gives in lower case the names that it keeps in upper case."""
        is_changed = self.connection.dialect.requires_name_normalize
        return name if is_changed else sa.quoted_name(name, True)


@contextmanager
def connected(place: Located) -> Iterator[Database]:
    assert place.url is not None
    address = _address(place.url)
    try:
        engine = sa.create_engine(address, poolclass=sa.NullPool, connect_args=_options(address))
        connection = engine.connect()
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        if extra := _EXTRAS.get(address.get_backend_name()):
            raise missing_extra(extra, f"Reading {place.url}") from None
        raise InputError(
            f"{place.url} needs a driver for SQLAlchemy ({error}). Install it."
        ) from None
    except Exception as error:  # drivers raise all kinds for a bad option, and quote it
        raise InputError(
            f"Could not connect to {place.origin}: {_reason(error, place.url)}. {_advice(error)}"
        ) from None
    try:
        with connection:
            database = Database(connection, place)
            if database.dialect == "postgresql":
                sa.event.listen(connection, "begin", _set_postgres)
            yield database
    except (sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
        raise InputError(
            f"Could not read {place.origin}: {_reason(error, place.url)}. "
            "Nothing of this read was kept. Run again."
        ) from None


def _set_postgres(connection: sa.Connection) -> None:
    for setting in _POSTGRES_SETTINGS:
        connection.exec_driver_sql(setting)


def _address(url: Url) -> sa.URL:
    address = url.address
    if address.drivername in ("postgresql", "postgres"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() in FILE_DIALECTS:
        path = (url.folder / (address.database or "")).absolute()
        if not path.is_file():
            raise InputError(
                f"The file of {url} does not exist. Its path starts at the config's folder, "
                "unless it follows four slashes."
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


def _reason(error: Exception, url: Url | None) -> str:
    assert url is not None
    message = url.starred(str(getattr(error, "orig", None) or error))
    return message.strip().partition("\n")[0].rstrip(".")


def _advice(error: Exception) -> str:
    if re.search(r"standard_conforming_strings|'UNICODE'", str(error)):
        return "For Redshift, install its dialect for SQLAlchemy, and start the URL with redshift."
    if re.search(r"(?i)password|authenticat|login", str(error)):
        return "Check the user, and the password in PGPASSWORD, ~/.pgpass or the URL."
    return "Check the URL, and that this host can reach the server."
