"""What strifle raises and warns about, and the helpers that word it."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# How `people` and `cell_values` word things, so that summary/ can mask them.
PEOPLE_IN_A_NOTE = re.compile(r"\b(\d[\d,]*) (?:people|person)\b")
_QUOTED = r"""'(\\.|[^'\\])*'|"(\\.|[^"\\])*\""""
CELLS_IN_A_NOTE = re.compile(rf"the values? ((, )?({_QUOTED}))+( and \S+ more)?")
RARE_CELL_IN_A_NOTE = re.compile(rf"the cell ({_QUOTED})")


class InputError(ValueError):
    """A mistake in the user's data or settings. The message names the cause and the fix."""


class ChangedError(InputError):
    """The inputs changed during a run, which is no fault of any one study."""


class StrifleWarning(UserWarning):
    """Something that a reader of the results should know."""


class ConvergenceWarning(StrifleWarning):
    """A solver stopped before it reached its tolerance."""


def note(message: str) -> None:
    """Tell the user something. Notes reach summary/, so they must not describe one person."""
    warnings.warn(message, StrifleWarning, stacklevel=2)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Gather the distinct notes given inside the block. Other warnings show as usual."""
    notes: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, StrifleWarning):
            show_other(message, category, *where)
        elif str(message) not in notes:
            notes.append(str(message))

    with warnings.catch_warnings(action="always", category=StrifleWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield notes


class Problems:
    """Lets independent checks all run, so that the user hears of every mistake at once."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def add(self, message: str) -> None:
        self._messages += [line for line in message.splitlines() if line not in self._messages]

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self, most: int = 20) -> None:
        if self._messages:
            rest = len(self._messages) - most
            more = [f"{rest} more problems are not shown."] if rest > 0 else []
            raise InputError("\n".join(self._messages[:most] + more))


def listing(values: Iterable[object], most: int = 6) -> str:
    """Quote the first few values, and count the rest."""
    quoted = [repr(str(value)) for value in values]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {str(option).lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from {listing(by_lower.values(), most=15)}."


def people(count: int) -> str:
    """Notes give every count of people in this form, so that small ones can be masked."""
    return f"{count:,} {'person' if count == 1 else 'people'}"


def share(part: float, whole: float) -> str:
    """Too rough to give a count back."""
    return f"{part / whole:.0%}" if part >= whole / 100 > 0 else "under 1%"


def cell_values(values: Collection[object]) -> str:
    """Notes quote what people's cells hold in this form, so that it can be masked."""
    return f"the value{'s' * (len(values) > 1)} {listing(values)}"


def rare_cell(text: str) -> str:
    """For a cell that may be one person's alone. summary/ always masks this form."""
    return f"the cell {text!r}"


def could_hold_password(text: str) -> bool:
    """Whether text reads as a database's login. Outside `url`, such text is refused unquoted."""
    url = r"(?<![\w+])(?!https?:)[\w+]+://.*[@=]|(^[\w+.@-]+:|://)\S*@"
    return bool(re.search(rf"(?is){url}|\b(password|pwd)\s*=", text))


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs strifle's `{extra}` extra. In its folder, run: pip install '.[{extra}]'"
    )
