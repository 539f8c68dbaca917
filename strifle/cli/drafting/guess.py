"""A guessed setting, with the reason for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from strifle.config.loading import FILL_IN
from strifle.errors import listing


@dataclass(frozen=True)
class Guess:
    """`why` may name files, columns and a column's few levels, but nothing of one person."""

    value: str | int | Path | list[Any]
    why: str
    remarks: Mapping[str, str] = field(default_factory=dict)  # on single items of a list

    @property
    def names(self) -> list[str]:
        return [*map(str, self.value if isinstance(self.value, list) else [self.value])]

    @property
    def is_open(self) -> bool:
        return any(name.startswith(FILL_IN) for name in self.names)


def listed(remarks: Mapping[str, str], why: str) -> Guess:
    """A list of these names, of which some have a remark."""
    return Guess(list(remarks), why, {name: text for name, text in remarks.items() if text})


def chosen(best: str, why: str, among: Iterable[str]) -> Guess:
    """A guess that names the others `among` which it was chosen. `why` has no full stop."""
    return Guess(best, f"{why}.{runners_up(name for name in among if name != best)}")


def question(what: str, asked: str, candidates: Iterable[str] = (), advice: str = "") -> Guess:
    """A setting that the user must fill in. `what` names its placeholder."""
    return Guess(placeholder(what), f"{asked}{runners_up(candidates, 'Candidates')}{advice}")


def reasons(evidence: Mapping[str, float]) -> str:
    """Those that weigh in favour."""
    return ", ".join(reason for reason, weight in evidence.items() if weight > 0)


def placeholder(what: str) -> str:
    """No config is read while it has one."""
    return FILL_IN + what.upper()


def leaders(scores: Mapping[str, Any]) -> list[str]:
    """Those with the top score, by name, so that the order of the columns decides nothing."""
    top = max(scores.values(), default=None)
    return sorted(name for name, score in scores.items() if score == top)


def runners_up(names: Iterable[str], title: str = "Runners-up") -> str:
    distinct = list(dict.fromkeys(names))
    return f" {title}: {listing(distinct, 4)}." if distinct else ""
