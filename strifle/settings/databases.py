"""Where a table is: a path, or a database's URL, which keeps its secrets to itself."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast
from urllib.parse import unquote, unquote_plus

from pydantic import Field, GetCoreSchemaHandler, ValidationInfo, model_validator
from pydantic_core import CoreSchema, core_schema

from strifle.settings.base import Settings

if TYPE_CHECKING:
    import sqlalchemy as sa

NO_PATH = cast(Path, None)  # only until a database is given its snapshot's
FILE_DIALECTS = ("sqlite", "duckdb")
_LOGIN = re.compile(r"([^:/?;]*(:.*)?@)?", re.DOTALL)
_SERVER = re.compile(
    r"(\[[^]@/]+\]|[^@/:?&]*)(:\d+)?(/(?P<name>[^?]*))?(\?(?P<options>.*))?", re.DOTALL
)
# What is shown does not depend on these two, so an option that is in neither is still hidden.
_CREDENTIAL = re.compile(r"(?i)\w*(pass(word|wd|code|phrase)|pwd|secret|token|_key)")
_PLAIN_OPTION = re.compile(r"(?i)host|port|dbname|user(name)?|uid|application_name|options|driver")
_NEWER_KEYS = {"vocabulary_schema", "count", "adjudicated", "value", "unit"}
_FORM = "Write it as postgresql://user:password@host:port/name"


class Url(str):
    """A URL that is parsed once. As text, it is only the driver, host, port and database."""

    address: "sa.URL"  # all of it, for connecting
    identity: str  # all but the credentials, to tell whether two URLs read the same data
    folder: Path  # from which a relative file's path starts
    _secrets: list[str]

    @classmethod
    def parse(cls, written: str, folder: Path = Path()) -> Self:
        import sqlalchemy as sa  # slow, so a study of files alone goes without

        scheme, login, server, options = _split(written.strip())
        # SQLAlchemy must find one @ at most, or it may take another for the end of the password.
        user = f"{login[:-1].replace('@', '%40')}@" if login else ""
        try:
            address = sa.make_url(f"{scheme}://{user}{server}{options.replace('@', '%40')}")
        except (sa.exc.ArgumentError, ValueError):
            raise ValueError(f"it is no URL. {_FORM}") from None
        # Some drivers take settings, passwords among them, after the host's or database's name.
        names = {"host": address.host or "", "database": address.database or ""}
        plain = {part: name for part, name in names.items() if name and not _has_settings(name)}
        shown = sa.URL.create(scheme, None, None, plain.get("host"), address.port)
        url = cls(shown.set(database=plain.get("database")).render_as_string())
        url.address, url.folder = address, folder
        url.identity = f"{scheme}://{re.sub('(?s):.*', ':***@', login)}{server}" + re.sub(
            r"([^?&=]+)=([^&]+)", _without_credential, options
        )
        url._secrets = _secret_words(login, names.values(), options)
        return url

    def starred(self, message: str) -> str:
        """A driver's message, without this URL's secrets. It may quote them in part, or escaped."""
        for word in self._secrets:
            message = re.sub(word if len(word) > 3 else rf"(?a)(?<!\w){word}(?!\w)", "***", message)
        return message

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def validate(written: str, info: ValidationInfo) -> "Url":
            return cls.parse(written, info.context["folder"] if info.context else Path())

        return core_schema.with_info_after_validator_function(
            validate,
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
        if not self.url:
            return str(self.path)
        return f"{self.name} in {self.url}".removeprefix("the database in ")

    def at_snapshot(self, folder: Path, *query: object) -> Self:
        """A snapshot is named by all that was asked for, so that another question gets another."""
        if not self.url:
            return self
        # A key that is newer than a snapshot must not rename it, until that key is set.
        unset = _NEWER_KEYS - self.model_fields_set
        asked = self.model_copy(update={"url": self.url.identity}).model_dump_json(
            exclude={"path", "missing", "age_at", "date_format", "daily", "rolled_up", *unset}
        )
        digest = hashlib.sha256(f"{asked}{query}".encode()).hexdigest()[:8]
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
    """In place, in a valid config as Snakemake holds it and offers it to reports."""
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        if isinstance(value, dict | list):
            hide_passwords(value)
        elif key == "url" and "://" in str(value):
            values[key] = str(Url.parse(value))


def _split(written: str) -> tuple[str, str, str, str]:
    """The scheme, the login with its @, the server and database, and the options with their ?."""
    scheme, slashes, rest = written.partition("://")
    if not slashes or not re.fullmatch(r"[\w+]+", scheme):
        raise ValueError("it should be a URL, such as postgresql://user@host/database")
    readings = list(_readings(rest, is_file=scheme.startswith(FILE_DIALECTS)))
    if not readings:
        raise ValueError(f"it is no URL. {_FORM}, with any other @ as %40")
    login, tail = readings[0]
    server, mark, options = tail.partition("?")
    keys = [option.partition("=")[0] for option in options.split("&") if "@" in option]
    expected = (_CREDENTIAL.fullmatch(key) or _PLAIN_OPTION.fullmatch(key) for key in keys)
    if len(readings) > 1 and not all(expected):
        raise ValueError("it does not show which @ comes before the host. Write the others as %40")
    return scheme, login, server, mark + options


def _readings(text: str, is_file: bool) -> Iterator[tuple[str, str]]:
    """Each way to cut it into a login and a server. People seldom escape an @ or a /."""
    for end in (0, *(at.end() for at in re.finditer("@", text))):
        server = _SERVER.fullmatch(text, end)
        if not server or not _LOGIN.fullmatch(text, 0, end):
            continue
        options = (server["options"] or "").split("&")
        if (is_file or "@" not in (server["name"] or "")) and all(
            "@" not in option or re.match(r"[\w.-]+=", option) for option in options
        ):
            yield text[:end], text[end:]


def _secret_words(login: str, names: Iterable[str], options: str) -> list[str]:
    """Longest first, as they are written and as they are meant."""
    hidden, follows_secret = [login.partition(":")[2], *filter(_has_settings, names)], False
    for option in options.removeprefix("?").split("&"):
        key, mark, value = option.partition("=")
        if not _PLAIN_OPTION.fullmatch(key) or "=" in unquote(value):
            # After an unescaped &, the rest of a secret reads as a key.
            is_key = mark and (not follows_secret or _CREDENTIAL.fullmatch(key))
            hidden.append(value if is_key else option)
            follows_secret = True
    text = " ".join(hidden)
    words = re.findall(r"(?a)\w+|[^\x00-\x7f]+", f"{text} {unquote(text)}")
    return sorted(set(words), key=len, reverse=True)


def _has_settings(name: str) -> bool:
    return bool(re.search(r"[=;]|:.*@", unquote(name)))


def _without_credential(option: re.Match[str]) -> str:
    key, value = option.groups()
    if key == "odbc_connect":
        value = re.sub(r"(?i)(pwd|password)=(\{([^}]|\}\})*\}|[^;]*)", "", unquote_plus(value))
    return f"{key}={'***' if _CREDENTIAL.fullmatch(key) else value}"
