"""Printing to the terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_errors = Console(stderr=True, soft_wrap=True)


def show_error(message: str) -> None:
    for line in message.splitlines():
        _errors.print(Text.assemble(("Error: ", "bold red"), line))


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        console.print(Text.assemble(("Note: ", "yellow"), note))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="left" if position < text_columns else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(table, soft_wrap=False)
