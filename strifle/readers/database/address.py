"""Where a table is: a path, or a database's URL, which keeps its password to itself."""

import hashlib
import re
from pathlib import Path
from typing import Any, Self, cast

from pydantic import Field, GetCoreSchemaHandler, ValidationInfo, model_validator
from pydantic_core import CoreSchema, core_schema

from strifle.errors import without_passwords
from strifle.settings import Settings

NO_PATH = cast(Path, None)  # only until a database is given its snapshot's


class Url(str):
    """As text, it has stars for its password."""

    secret: str
    folder: Path  # from which a relative file's path starts

    @classmethod
    def of(cls, written: str, info: ValidationInfo) -> Self:
        if not re.match(r"[\w+]+://", written):
            raise ValueError("it should be a URL, such as postgresql://user@host/database")
        url = cls(without_passwords(written))
        url.secret, url.folder = written, info.context["folder"] if info.context else Path()
        return url

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_after_validator_function(
            cls.of,
            core_schema.str_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(str),
        )


class Located(Settings):
    path: Path
    url: Url | None = Field(None, description="A database, as postgresql://user@host/name.")
    db_schema: str | None = Field(None, alias="schema", description="Its schema.")
    table: str | None = Field(None, description="Its table or view, perhaps as schema.table.")

    model_config = Settings.model_config | {"populate_by_name": True}

    @property
    def name(self) -> str:
        return self.table or self.db_schema or "the database" if self.url else self.path.name

    @property
    def origin(self) -> str:
        return (
            f"{self.name} in {self.url}".removeprefix("the database in ")
            if self.url
            else str(self.path)
        )

    def at_snapshot(self, folder: Path, *query: object) -> Self:
        """A snapshot is named by all that was asked for, so that another question gets another."""
        if not self.url:
            return self
        asked = self.model_dump_json(exclude={"path", "missing", "age_at", "date_format"}) + str(
            query
        )
        digest = hashlib.sha256(asked.encode()).hexdigest()[:8]
        name = re.sub(r"\W+", "_", self.name, flags=re.ASCII)[:40].strip("_")
        return self.model_copy(update={"path": folder / f"{name or 'table'}-{digest}"})

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if not self.url and "path" not in self.model_fields_set:
            raise ValueError("path is required, or else url. Add one")
        if not self.url and (self.db_schema or self.table):
            raise ValueError("schema and table belong to a url. Add it, or remove them")
        return self


def hide_passwords(values: Any) -> None:
    """In place, in a config as Snakemake holds it and would put in its report."""
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        if isinstance(value, dict | list):
            hide_passwords(value)
        elif key == "url" and isinstance(value, str):
            values[key] = without_passwords(value)
