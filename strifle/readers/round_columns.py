"""The columns of a file from `strifle review`, which people and programs rename."""

import re

from strifle.readers.table import Table

# The columns that `strifle review` writes.
ID, PROBABILITY, ROUND = "id", "probability", "review_round"
DISEASE = "disease"
SKIP = "skip"  # a label, where a chart is drawn only for the other diseases of its round
# REDCap, R and people rename them.
NAMES_PROBABILITY = (
    r"((review|inclusion|sampling|selection|draw) ?)?prob(ability)?( of (review|selection))?"
)
NAMES_ROUND = r"(review ?)?round( ?(no|num|number))?"


def columns_named(table: Table, pattern: str) -> list[str]:
    """Whatever their case, and whatever stands between their words."""
    plain = {name: re.sub(r"[\W_]+", " ", name.lower()).strip() for name in table.columns}
    return [name for name, words in plain.items() if re.fullmatch(pattern, words)]


def round_columns(table: Table) -> tuple[str, str] | None:
    """The inclusion probability and the round's number, if the table has one of each."""
    probability, number = (
        [name] if table.has(name) else columns_named(table, pattern)
        for name, pattern in ((PROBABILITY, NAMES_PROBABILITY), (ROUND, NAMES_ROUND))
    )
    return (probability[0], number[0]) if len(probability) == len(number) == 1 else None
