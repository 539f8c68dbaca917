"""A guessed setting, with the reason for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from strifle.errors import listing

_FILL_IN = "FILL_IN_"


@dataclass(frozen=True)
class Guess:
    """`why` may name files, columns and a column's few levels, but nothing of one person."""

    value: str | int | Path | list[Any]
    why: str
    remarks: Mapping[str, str] = field(default_factory=dict)  # on single items of a list

    @property
    def is_open(self) -> bool:
        values = self.value if isinstance(self.value, list) else [self.value]
        return any(str(value).startswith(_FILL_IN) for value in values)


def placeholder(what: str) -> str:
    """It names no column and no population, so `strifle check` refuses it and lists the choices."""
    return _FILL_IN + what.upper()


def leaders(scores: Mapping[str, Any]) -> list[str]:
    """Those with the top score, by name, so that the order of the columns decides nothing."""
    return sorted(name for name, score in scores.items() if score == max(scores.values()))


def runners_up(names: Iterable[str], title: str = "Runners-up") -> str:
    distinct = list(dict.fromkeys(names))
    return f" {title}: {listing(distinct, 4)}." if distinct else ""
