"""Resolving the names and globs that pick among columns already chosen."""

from collections.abc import Sequence

from strifle.errors import InputError, listing, suggestion
from strifle.readers.table import named_by
from strifle.settings.events import TOTAL
from strifle.settings.preprocessing import Log1p


def among(patterns: Sequence[str], columns: Sequence[str], setting: str) -> list[str]:
    """The chosen columns that these names or globs stand for."""
    found: list[str] = []
    for pattern in patterns:
        if not (names := named_by(pattern, columns)):
            hint = suggestion(pattern, columns) if columns else "It has none."
            raise InputError(
                f"{setting}: {pattern!r} is not among the columns in use there. {hint}"
            )
        found += names
    return found


def resolved_log1p(log1p: Log1p, surrogates: Sequence[str]) -> Log1p:
    return among(log1p, surrogates, "surrogates.log1p") if isinstance(log1p, list) else log1p


def anchor_columns(
    anchors: Sequence[str], utilization: str | None, surrogates: Sequence[str]
) -> tuple[list[str], str | None]:
    """The surrogates that the config's `anchor` and `utilization` name."""
    found = among([utilization], surrogates, "surrogates.utilization") if utilization else []
    if len(found) > 1:
        raise InputError(f"surrogates.utilization matches {listing(found)}. Name one.")
    named = list(dict.fromkeys(among(anchors, surrogates, "surrogates.anchor")))
    return named, next(iter(found or {TOTAL} & {*surrogates} - {*named}), None)
