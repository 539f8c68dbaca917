"""OMOP's vocabulary tables, which are too large to hold."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import polars as pl

from strifle.readers.columns import Cells
from strifle.readers.events.code_list import as_codes
from strifle.readers.shards import omop_table
from strifle.readers.table import Table, tables_of

# Of each table, the columns that it must have, and those that are read if it has them.
VOCABULARY = {
    "concept": (
        ["concept_id", "vocabulary_id", "concept_code"],
        ["concept_name", "concept_class_id", "standard_concept"],
    ),
    "concept_ancestor": (["ancestor_concept_id", "descendant_concept_id"], []),
    "concept_relationship": (
        ["concept_id_1", "concept_id_2", "relationship_id"],
        ["invalid_reason"],
    ),
}
MAPS_TO = "Maps to"
MAPS_TO_VALUE = "Maps to value"


def omop_tables(folder: Path, name: str) -> list[Table]:
    """The shards of a table of an export, which are none if it lacks that table."""
    shards = omop_table(folder, name)
    # The vocabulary's own files are tab-separated, and have bare quotes in their names.
    return tables_of(shards, quoted=name not in VOCABULARY) if shards else []


def vocabulary_parts(folder: Path, name: str, optional: Sequence[str] = ()) -> Iterator[Cells]:
    for table in omop_tables(folder, name):
        required = [table.require(column, "events") for column in VOCABULARY[name][0]]
        for batch in table.batches([*required, *filter(table.has, optional)]):
            if len(batch):
                yield Cells(batch, str(table.path))


def is_empty(folder: Path, name: str) -> bool:
    return next(vocabulary_parts(folder, name), None) is None


def lists_every_concept(folder: Path) -> bool:
    """A whole concept_ancestor has each standard concept as its own ancestor."""
    first, second = VOCABULARY["concept_ancestor"][0]
    parts = vocabulary_parts(folder, "concept_ancestor")
    return any((concept_ids(cells, first) == concept_ids(cells, second)).any() for cells in parts)


def ancestry(folder: Path, among: Collection[int], side: int = 0) -> Iterator[tuple[int, int]]:
    """Ancestors and their descendants, with one side among these."""
    names = VOCABULARY["concept_ancestor"][0]
    for cells in _rows_of(folder, "concept_ancestor", names[side], among):
        yield from zip(*(concept_ids(cells, name) for name in names), strict=True)


def mappings(folder: Path, among: Collection[int]) -> Iterator[tuple[int, int, str]]:
    """These concepts, what they map to, and whether as a concept or as a value."""
    first, second, kind = VOCABULARY["concept_relationship"][0]
    for cells in _rows_of(folder, "concept_relationship", first, among):
        keep = as_codes(cells.frame[kind]).is_in([MAPS_TO, MAPS_TO_VALUE])
        if "invalid_reason" in cells.frame:
            keep &= cells.text("invalid_reason").is_null()
        own = Cells(cells.frame.filter(keep), cells.origin)
        yield from zip(
            concept_ids(own, first), concept_ids(own, second), own.frame[kind], strict=True
        )


def concept_parts(folder: Path, optional: Sequence[str] = ()) -> Iterator[pl.DataFrame]:
    """The columns id, vocabulary and code, and the `optional` ones, which are null if absent."""
    key, vocabulary, code = VOCABULARY["concept"][0]
    for cells in vocabulary_parts(folder, "concept", optional):
        frame = cells.frame
        more = {n: as_codes(frame[n]) if n in frame else pl.lit(None, pl.String) for n in optional}
        known = {"vocabulary": as_codes(frame[vocabulary]), "code": as_codes(frame[code])}
        yield pl.DataFrame({"id": concept_ids(cells, key), **known}).with_columns(**more)


def concept_ids(cells: Cells, name: str) -> pl.Series:
    return cells.numbers(name).cast(pl.Int64).fill_null(0)


def _rows_of(folder: Path, name: str, column: str, among: Collection[int]) -> Iterator[Cells]:
    wanted = pl.Series(list(among), dtype=pl.Int64).implode()
    for cells in vocabulary_parts(folder, name, VOCABULARY[name][1]) if among else ():
        yield Cells(cells.frame.filter(concept_ids(cells, column).is_in(wanted)), cells.origin)
