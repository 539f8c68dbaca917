"""The sections of the config that say which columns and codes are features, and when."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from strifle.settings.base import OneOrMore, Settings, UserPath
from strifle.settings.cohort import Code, Population
from strifle.settings.events import TOTAL, Counting
from strifle.settings.preprocessing import Log1p

DateOrColumn = Annotated[date | str, Field(union_mode="left_to_right")]
_MOST_DAYS = 36_525


class Timeline(Settings):
    index: DateOrColumn = Field(
        description="The day from which risk is predicted: a cohort column, or one date."
    )
    washout: int = Field(
        0, ge=0, le=_MOST_DAYS, description="Days of records needed before the index date."
    )
    horizon: int = Field(
        ge=1, le=_MOST_DAYS, description="Days after it in which the outcome counts."
    )
    start: DateOrColumn | None = Field(
        None,
        description="The first day of records, if not that of the events: a column, or one date.",
    )
    end: DateOrColumn | None = Field(
        None,
        description="The last day of follow-up, if not that of the records: a column, or one date.",
    )
    death: str | None = Field(
        None, description="A cohort column of dates of death, if the events do not give them."
    )
    exclude: UserPath | None = Field(
        None, description="A code list. Any of these before the index date leaves a person out."
    )
    date_format: str | None = Field(
        None, description="As that of events, for every date in the cohort's tables, births too."
    )
    undated: Literal["refuse", "omit"] = Field(
        "refuse", description="What becomes of events whose date is blank or a placeholder."
    )

    @property
    def dates(self) -> dict[str, date | str]:
        given = {"index": self.index, "start": self.start, "end": self.end, "death": self.death}
        return {role: value for role, value in given.items() if value}

    @property
    def within(self) -> str:
        return within(self.horizon)


def within(days: int) -> str:
    """A horizon in words."""
    years = round(days / 365.25)
    if not years or abs(days - 365.25 * years) > years / 4 + 1:
        return f"within {days:,} day{'s' * (days > 1)}"
    return f"within {years} year{'s' * (years > 1)}"


class Predictors(Settings):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    codes: UserPath | None = Field(
        None, description="A code list, whose events are counted before the index date."
    )
    measurements: UserPath | None = Field(
        None, description="A code list, whose last value before the index date is taken."
    )
    categorical: OneOrMore[str] = Field(
        [], description="Columns to code as categories although they hold numbers."
    )
    unpenalized: OneOrMore[str] = Field(
        [], description="Columns that are always in the model and never shrunk, such as age."
    )
    confirmed: OneOrMore[str] = Field(
        [], description="True predictors, though they behave as signs of the disease itself."
    )

    @property
    def code_lists(self) -> list[Path]:
        return [*filter(None, [self.codes, self.measurements])]


class Surrogates(Counting):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    anchor: OneOrMore[str] = Field(
        [],
        description="The surrogates that stand for the disease itself, such as the count of its "
        "diagnosis code. If it is left out, discover.anchors serve.",
    )
    anchor_rare_in: OneOrMore[Population] = Field(
        [], description="Populations in which the anchor truly is absent, or nearly so."
    )
    present: dict[str, OneOrMore[Code]] = Field(
        {}, description="By column, the codes that mean yes. Its other codes then mean no."
    )
    utilization: str | None = Field(
        None,
        description="The surrogate that measures healthcare utilisation, such as a count of "
        f"visits. If it is left out, {TOTAL} serves, where that is counted.",
    )
    measured: OneOrMore[str] = Field(
        [], description="Columns whose having been measured at all is a surrogate too."
    )
    log1p: Log1p = Field(
        "auto",
        description="The columns to take log(1+x) of. auto: those of non-negative whole numbers.",
    )
