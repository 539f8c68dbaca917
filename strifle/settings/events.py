"""The settings for reading and counting events."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from strifle.settings.base import OneOrMore, Settings, UserPath
from strifle.settings.databases import NO_PATH, Located

# Each one's EventFormat, by name, since the config needs only the keys.
FORMATS = {
    "table": "strifle.readers.events.table:TableFormat",
    "omop": "strifle.readers.events.omop:OmopFormat",
    "meds": "strifle.readers.events.meds:MedsFormat",
}
TOTAL = "total_events"
REPEATS = "strifle_repeats"  # a snapshot's column: how many events each row stands for
if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[tuple(FORMATS)]


def anchor_feature(code: str) -> str:
    """The surrogate that counts one of discovery's anchors."""
    return f"anchor {code}"


class EventFiles(Located):
    format: FormatName = Field(
        "table", description="A table with a row for each event, an OMOP CDM export, or MEDS."
    )
    path: UserPath = Field(
        NO_PATH, description="The table, its shards' folder or glob, or the export. Or give url."
    )
    id: str | None = Field(None, description="A table's ID column, if that is not cohort.id.")
    code: str = Field("code", description="A table's column of codes, or a glob of several.")
    date: str | None = Field(
        None, description="A table's column of dates, or a glob of one for each code."
    )
    date_format: str | None = Field(
        None,
        description="The layout of all its dates, such as %d/%m/%Y, if they do not show it; or "
        "excel, sas, stata or unix.",
    )
    vocabulary: str | None = Field(None, description="A table's column of vocabularies.")
    domain: str | None = Field(None, description="A table's column of domains.")
    count: str | None = Field(
        None,
        description="A table's column of counts, if a row stands for several events. 1 says that "
        "each row is one.",
    )
    daily: bool = Field(
        False,
        description="Each row has the events of one day, though the table looks like a summary of "
        "each person's whole record.",
    )
    rolled_up: bool | None = Field(
        None,
        description="Whether a table repeats each event under its code's parents, as PheTK's "
        "counts of phecodes do.",
    )
    value: str | None = Field(None, description="A table's column of measured values.")
    unit: str | None = Field(None, description="A table's column of their units.")
    vocabulary_schema: str | None = Field(
        None, description="The schema of an OMOP database's vocabulary tables, if not schema."
    )

    @property
    def count_column(self) -> str | None:
        return None if self.count == "1" else self.count

    @model_validator(mode="after")
    def _columns_are_for_tables(self) -> Self:
        named = self.id or self.date or self.vocabulary or self.domain or self.count or self.daily
        if (named or self.value or self.unit or self.code != "code") and self.format != "table":
            raise ValueError(f"{self.format} fixes its own columns. Give only its path")
        if self.url and self.format not in ("table", "omop"):
            raise ValueError(f"{self.format} is a format of files. Give its path, or format: table")
        if self.url and bool(self.table) != (self.format == "table"):
            raise ValueError("a url needs a table, unless its format is omop")
        if self.vocabulary_schema and not (self.url and self.format == "omop"):
            raise ValueError("vocabulary_schema is for a url whose format is omop. Remove it")
        return self


class Discover(Settings):
    anchors: OneOrMore[str] = Field(
        min_length=1,
        description="Codes that mark the disease, written as in a code list, or after their "
        "vocabulary, as in ICD10CM:E11*.",
    )
    map: UserPath | None = Field(
        None,
        description="A code list whose features, such as phecodes, are the groups to choose from.",
    )
    most: int = Field(100, ge=1, le=1000, description="The most codes to choose, anchors included.")


class Counting(Settings):
    codes: UserPath | None = Field(
        None, description="A table of feature, code and optionally vocabulary, to count in events."
    )
    measurements: UserPath | None = Field(
        None, description="A code list, whose mean values are surrogates."
    )
    discover: Discover | None = Field(
        None, description="Find more surrogates among all the events' codes."
    )
    count: Literal["rows", "days"] = Field(
        "rows", description="Count every event, or the distinct days that have one."
    )
    since: date | None = Field(None, description="The first day on which events count.")
    until: date | None = Field(None, description="The last day on which events count.")
    exclude: OneOrMore[str] = Field(
        [], description="Domains or vocabularies whose events do not count, such as ICD*."
    )
    descendants: bool = Field(
        True,
        description="Whether an OMOP concept stands for its descendants too, in every code list.",
    )
    total: bool = Field(False, description=f"Add {TOTAL}: all events, as a measure of use of care.")

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise ValueError("since is after until. Swap them")
        return self

    @property
    def needs_dates(self) -> bool:
        return bool(self.since or self.until or self.count == "days")

    @property
    def takes_every_code(self) -> bool:
        return bool(self.discover)


class EveryCode(Counting):
    """Counting for a list of diseases, any of whose signs may be any code."""

    diseases: UserPath

    @classmethod
    def of(cls, counting: Counting, diseases: Path) -> Self:
        return cls(**counting.model_dump(include={*Counting.model_fields}), diseases=diseases)

    @property
    def takes_every_code(self) -> bool:
        return True
