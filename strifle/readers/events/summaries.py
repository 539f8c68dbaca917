"""Tables whose rows sum up many days, and so cannot be split at an index date or a window."""

import re
from collections.abc import Iterator

import polars as pl

from strifle.chance import too_many
from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes
from strifle.readers.events.history import history_of
from strifle.readers.events.streams import Stream
from strifle.settings.events import REPEATS, Counting

_FIRST = r"\bfirst|earliest|\bmin(date|dt)?\b"
_LAST = r"\blast|latest|recent|\bmax(date|dt)?\b"
_SUMMED_UP = rf"{_LAST}|\b(mean|median|avg|average|min)\b"
_PEOPLE = 2000  # who are followed through the table
_FEWEST = 3  # pairs of a person and a code, from which to judge
_PLENTY = 50
_LEAST_RECURRING = 0.05  # of the pairs that have several events
_FEWEST_PERIODS = 6
_USUAL = 0.95  # the quantile of a day's counts above which a count is large
_MOST_ODDS_RATIO = 3  # by which a large count may make a row likelier to be its pair's only one


def require_single_days(stream: Stream, counting: Counting) -> None:
    """Stops unless all that a row says is of the day that it gives."""
    reason = _sign_of_summary(stream, counting)
    if not reason:
        return
    if history_of(counting):
        harm = "may include events after the index date, which must not reach a predictor"
        other = ""
    else:
        harm = "may include events of other days, so they give no window and no count of days"
        other = ", or remove surrogates.since, until and count"
    raise InputError(
        f"{stream.name} looks like a summary of each person's record: {reason}. Its counts and "
        f"dates {harm}. Give a row for each event or day{other}. If each row does hold the events "
        f"of the one day in {stream.date!r}, set daily: true in its entry of events."
    )


def _sign_of_summary(stream: Stream, counting: Counting) -> str | None:
    date = str(stream.date)
    # A later event would move a last date out of the window.
    if _says(date, _LAST) and (history_of(counting) or counting.until or stream.count):
        return f"{date!r} is named like the last of several days"
    if _says(date, _FIRST) and stream.values and _says(stream.values[0], _SUMMED_UP):
        return f"{date!r} is named like the first of the days behind {stream.values[0]!r}"
    if not stream.count:
        return None
    rows = pl.DataFrame()
    for part in _some_peoples_rows(stream):
        rows = pl.concat([rows, part]) if len(rows) else part
        # Two rows that count 1 each are no tally, whatever is still to be read.
        is_no_tally = rows.filter(count=1)["id", "code"].is_duplicated().any()
        if is_no_tally and _recurring(rows).sum() >= _PLENTY and not _sign_in_counts(rows, date):
            return None
    return _sign_in_counts(rows, date) if len(rows) else None


def _sign_in_counts(rows: pl.DataFrame, date: str) -> str | None:
    """In a table of days, a code that a person has several times is often in several rows."""
    several = rows.filter(pl.col("count") > 1)
    if several.is_empty():
        return None
    if _says(date, _FIRST):
        return f"{date!r} is named like the first of the days that are counted"
    recurring = _recurring(rows)
    if len(recurring) >= _FEWEST and recurring.sum() <= _LEAST_RECURRING * len(recurring):
        return "it has one row for each person and code, with a count"
    if _has_totals_among_days(rows):
        return "its large counts are of codes that a person has in no other row, as totals are"
    pairs = rows.group_by("id", "code").agg(
        size=pl.sum("repeats"),
        is_total=(pl.col("count") == pl.sum("repeats")).all(),
        is_running=(pl.col("count").sort_by("day", "count") == pl.int_range(pl.len()) + 1).all(),
    )
    pairs = pairs.filter(pl.col("size") > 1)
    is_tally = pairs["is_total"].all() or pairs["is_running"].all()
    if is_tally and len(pairs) >= _FEWEST and pairs["size"].n_unique() > 1:
        return "its counts are of each person's rows with that code"
    days = rows["day"].drop_nulls().unique()
    if len(days) >= _FEWEST_PERIODS and (days.dt.day() == 1).all():
        return "every count is dated on the first of a month, as those of a month or a year are"
    return None


def _has_totals_among_days(rows: pl.DataFrame) -> bool:
    """In a table of days, a row is no likelier to stand alone for having a large count."""
    is_alone = rows.select(pl.sum("repeats").over("id", "code") == 1).to_series()
    daily = rows["count"].filter(~is_alone)
    if len(daily) < _PLENTY:
        return False
    large = rows["count"] > daily.quantile(_USUAL, "higher")
    odds = _MOST_ODDS_RATIO * int(is_alone.sum()) / len(daily)
    return too_many(int(is_alone.filter(large).sum()), int(large.sum()), odds / (1 + odds))


def _recurring(rows: pl.DataFrame) -> pl.Series:
    """For each person and code with several events, whether those are on several days."""
    # A database's snapshot may have joined like rows of several days.
    recurs = (pl.col("day").n_unique() > 1) | (pl.max("repeats") > 1)
    events = (pl.col("count") * pl.col("repeats")).sum()
    pairs = rows.group_by("id", "code").agg(recurs=recurs, events=events)
    return pairs.filter(pl.col("events") > 1)["recurs"]


def _some_peoples_rows(stream: Stream) -> Iterator[pl.DataFrame]:
    """All of the first people's, since the table may be in any order."""
    dates = stream.dates()
    assert dates
    assert stream.count
    people = pl.Series([], dtype=pl.String)
    for table in stream.tables:
        for batch in table.batches([*stream.columns, *filter(table.has, [REPEATS])]):
            ids = as_codes(batch[stream.id])
            if len(people) < _PEOPLE:
                met = pl.concat([people, ids.filter(ids != "")])
                people = met.unique(maintain_order=True).head(_PEOPLE)
            own = stream.reshape(batch.filter(ids.is_in(people.implode())))
            if own.is_empty():
                continue
            cells = Cells(own, str(table.path))
            rows = pl.select(
                id=as_codes(own[stream.id]),
                code=as_codes(own[stream.keys[0]]),
                day=dates.as_written(cells, strict=False),
                count=cells.numbers(stream.count),
                repeats=own[REPEATS].cast(pl.Int64) if REPEATS in own else pl.lit(1, pl.Int64),
            )
            yield rows.filter(pl.col("count") > 0, pl.col("day").is_not_null())


def _says(name: str, pattern: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name)
    return bool(re.search(pattern, words.lower()))
