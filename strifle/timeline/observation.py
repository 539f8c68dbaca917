"""When each person's observation starts and ends. The fit, scoring and validation all ask here.

For each end, the user's dates come first, then an observation period, and then the events. Nobody
is observed after their death, or after the data end.
"""

from datetime import date

import numpy as np
import polars as pl

from strifle.arrays import Integers, Mask
from strifle.errors import InputError, note, people
from strifle.readers.events.dates import as_dates, as_days
from strifle.timeline.reading import NEVER

_YEAR = 365
_MONTH = 31
_HALF_A_YEAR = 184  # by which a date of birth is out, if only its year is known
_DECADE = 10 * _YEAR
_CHILDHOOD = 18 * _YEAR
_PAPERWORK = 180  # days after a death in which claims and results may still arrive
_MOST_CONTRADICTED = 0.25  # of the deaths
_LEAST_CONTRADICTED = 5
_STRAY = 0.02  # of the people, whose last events may be misdated far beyond everyone else's
_NEARLY_ALL = 0.9
_STILL_VISITING = 0.02  # of the people, in the last months of data that were simply cut off
_MANY_DAYS = 20


def with_given(records: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """From what the events say and the dates that the user has `given`, row for row.

    Observation surely lasts from `start` to `end`. Unless it `has_end`, it may last until `latest`.
    `has_start` says that more than the first event is known of the start.
    """
    index = as_days(records["index"])
    horizon = records["horizon"][0]
    death = _first_known(_days(given, "death"), _days(records, "death"))
    death = _credible(death, as_days(records["end"]))
    last = _until(as_days(records["end"]), death)
    onset = _until(as_days(records["onset"]), death)
    data_end, limit = _end_of_data(last, index, onset)

    has_period = records["has_period"].to_numpy()
    period_start = _days(records, "period_start")
    end = _first_known(_given_ends(given, has_period, data_end), records["period_end"].to_numpy())
    has_end = (end > 0) | has_period
    # Many periods and columns are made from the first and last events, and then say no more.
    if _repeat_the_events(end, last, death):
        has_end &= (end != last) | (last == 0)
        has_period = has_period & (period_start != _days(records, "start"))
    is_past_the_data = end > limit
    if is_past_the_data.any() and _are_shifted_apart(last, data_end):
        has_end &= ~is_past_the_data
    end = np.where(is_past_the_data, data_end, end)

    birth = _first_known(_days(given, "birth"), _days(records, "birth"))
    given_start = _days(given, "start")
    start = np.where(has_period, period_start, _first_care(records, birth))
    start = np.where(given_start > 0, np.maximum(given_start, birth - _HALF_A_YEAR), start)

    longest = np.max(last - index, where=index > 0, initial=0)
    latest = np.where(has_end, end, np.minimum(data_end, index + longest))
    # The data's last event may come a little before the day on which they were taken.
    is_just_short = (~has_end | is_past_the_data) & (latest + horizon // 50 >= index + horizon)
    latest = np.where(is_just_short, np.maximum(latest, index + horizon), latest)
    end = np.where(has_end, latest, np.maximum(last, onset))
    latest = _until(np.maximum(latest, end), death)

    days = {"start": start, "end": end, "onset": onset, "death": death, "latest": latest}
    return records.select(
        "id", "index", "excluded", "undated", "seen", "needs_no_event"
    ).with_columns(
        **{name: as_dates(day) for name, day in days.items()},
        has_start=(given_start > 0) | has_period,
        has_end=has_end,
        unnamed_deaths=given.get_column("unnamed_deaths", default=None),
    )


def _days(dates: pl.DataFrame, name: str) -> Integers:
    return as_days(dates[name]) if name in dates else np.zeros(len(dates), dtype=np.int64)


def _first_known(days: Integers, otherwise: Integers) -> Integers:
    return np.where(days > 0, days, otherwise)


def _until(days: Integers, death: Integers) -> Integers:
    """What is recorded soon after a death belongs to its day."""
    return np.where(death > 0, np.minimum(days, death), days)


def _first_care(records: pl.DataFrame, birth: Integers) -> Integers:
    """Sex, race and the like are often dated at birth, long before any record was kept."""
    index = as_days(records["index"])
    first = as_days(records["start"])
    second = as_days(records["second"])
    silence = np.minimum(_first_known(second, index), index) - first
    is_at_birth = (first <= birth + _HALF_A_YEAR) & (silence > 2 * _YEAR)
    return np.where(is_at_birth | (silence > _CHILDHOOD), second, first)


def _credible(death: Integers, last: Integers) -> Integers:
    """The deaths, without those after which care went on."""
    is_contradicted = (death > 0) & (last > death + _PAPERWORK)
    count = int(is_contradicted.sum())
    fault = f"{people(count)} have events over {_PAPERWORK} days after their date of death"
    if count >= _LEAST_CONTRADICTED and count > _MOST_CONTRADICTED * (death > 0).sum():
        raise InputError(
            f"{fault}, which is too many for the deaths to be trusted. Correct those dates, or "
            "name a column with the right ones as timeline.death."
        )
    if count:
        note(f"{fault}, so those deaths were set aside.")
    return np.where(is_contradicted, 0, death)


def _repeat_the_events(end: Integers, last: Integers, death: Integers) -> bool:
    """Whether the survivors' records end with their last events, on days of their own."""
    rows = (end > 0) & (last > 0) & (death == 0)
    is_same = rows & (end == last)
    if is_same.sum() <= _NEARLY_ALL * rows.sum():
        return False
    _, counts = np.unique(end[is_same], return_counts=True)
    return bool(counts.max() < (1 - _NEARLY_ALL) * is_same.sum())


def _end_of_data(last: Integers, index: Integers, onset: Integers) -> tuple[int, int]:
    """The last day of the events, and the last to which records can be believed to run."""
    today = date.today().toordinal()
    days = np.sort(last[last > 0])
    if not len(days):
        return 0, today
    top = days[-int(_STRAY * len(days)) - 1 :]
    apart = np.flatnonzero(np.diff(top) > _YEAR)
    data_end = int(top[apart[0]] if len(apart) else top[-1])

    # A register of diagnoses may run for years with no entry. Care that came daily does not.
    is_well = (onset == 0) & (index > 0)
    recent = last[is_well & (last > data_end - 3 * _MONTH)]
    is_daily = len(np.unique(recent)) >= _MANY_DAYS
    if is_daily and len(recent) > _STILL_VISITING * is_well.sum():
        return data_end, data_end + _MONTH
    return data_end, today if data_end <= today else data_end + _DECADE


def _are_shifted_apart(last: Integers, data_end: int) -> bool:
    """Where each person's dates were moved far into the future, the data have no common end."""
    is_future = data_end > date.today().toordinal()
    return is_future and bool(np.median(last[last > 0]) < data_end - _DECADE)


def _given_ends(given: pl.DataFrame, has_period: Mask, data_end: int) -> Integers:
    """A blank or a placeholder means "has not left", unless the column has a date for that."""
    end = _days(given, "end")
    is_open = (end == 0) & ~has_period
    if "end" in given and is_open.sum() > (end >= data_end).sum():
        return np.where(is_open, NEVER, end)
    return end
