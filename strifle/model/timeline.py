"""What a model with an index date carries, and how new people's events are named."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from strifle.errors import InputError
from strifle.readers.events.history import History
from strifle.settings.events import EventFiles
from strifle.settings.features import Timeline, within

_LAYOUT = {"id", "code", "date", "vocabulary", "domain", "count", "value", "unit"}
EventSource = str | os.PathLike[str] | Mapping[str, Any] | EventFiles


class SavedTimeline(BaseModel, frozen=True, extra="forbid"):
    """
    Attributes
    ----------
    washout, horizon : in days, as in the config.
    history : the code lists that are read before the index date.
    layout : the columns of the fit's table of events, which a new table is taken to have too.
    """

    washout: int
    horizon: int
    history: History
    layout: dict[str, str] = {}

    @property
    def within(self) -> str:
        return within(self.horizon)


def layout_of(events: Sequence[EventFiles]) -> dict[str, str]:
    tables = (one for one in events if one.format == "table")
    return next((one.model_dump(include=_LAYOUT, exclude_none=True) for one in tables), {})


@dataclass(frozen=True)
class Dating:
    """Where new people's events are, and their dates."""

    events: list[EventFiles]
    timeline: Timeline


def dating_of(
    saved: SavedTimeline | None,
    events: EventSource | Sequence[EventSource] | None,
    index: date | str | None,
    schema: str | None = None,
    **more: Any,
) -> Dating | None:
    """`more` has other keys of a config's timeline. None if no events are given."""
    sources = (
        [events] if isinstance(events, str | os.PathLike | Mapping | EventFiles) else events or []
    )
    more = {key: value for key, value in more.items() if value}
    if not (sources or index or schema or more):
        return None
    if saved is None:
        raise InputError("The model has no timeline, so it takes no events and no index date.")
    if not sources or not index:
        raise InputError(
            "The model needs both the people's events and their index date. Give both."
        )
    days = {"washout": saved.washout, "horizon": saved.horizon, "undated": saved.history.undated}
    files = [EventFiles.checked(_entry(one, saved, schema), "events") for one in sources]
    usual = {"date_format": more.get("date_format")}
    return Dating(
        [one if one.date_format else one.model_copy(update=usual) for one in files],
        Timeline.checked({"index": index, **days, **more}, "timeline"),
    )


def _entry(source: EventSource, saved: SavedTimeline, schema: str | None) -> Any:
    """As an entry of a config's `events`."""
    from strifle.readers.events.meds import is_meds
    from strifle.readers.events.omop import is_omop

    if isinstance(source, Mapping | EventFiles):
        return source if isinstance(source, EventFiles) else dict(source)
    text = os.fspath(source)
    if "://" in text:
        return {"format": "omop", "url": text, "schema": schema}
    for name, is_one in (("omop", is_omop), ("meds", is_meds)):
        if Path(text).is_dir() and is_one(Path(text)):
            return {"format": name, "path": text}
    # Older models hold the date_format of the fit's file, which says nothing of this one.
    return {"path": text, "date": "date", **saved.layout, "date_format": None}
