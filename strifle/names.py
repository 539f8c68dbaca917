"""Users' names as the names of columns.

Polars takes the name `*`, and any name between `^` and `$`, for a pattern, even in a series's own
methods. So in memory such a name has a space after it, which no lookup of a column heeds, and
which is taken off wherever the name is written.
"""

from typing import Annotated

from pydantic import AfterValidator, PlainSerializer

HELD_PATTERN = r"^(\*|\^.*\$) $"


def held(name: str) -> str:
    is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
    return name + " " if is_pattern else name


def as_written(name: str) -> str:
    return name[:-1] if held(name[:-1]) == name else name


Name = Annotated[str, AfterValidator(held), PlainSerializer(as_written)]
