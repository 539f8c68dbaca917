"""Events in an OMOP CDM export, versions 5.3 and 5.4."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.concepts import VOCABULARY, omop_tables
from strifle.readers.events.dates import DateColumn, as_days, known_days
from strifle.readers.events.history import history_of, needs_values, sought_codes, with_descendants
from strifle.readers.events.omop_codes import bare_entries, listed_ids
from strifle.readers.events.omop_gaps import require_concepts
from strifle.readers.events.omop_rows import OmopRows
from strifle.readers.events.streams import MADE_BOUND, EventFormat, Stream, excluding
from strifle.readers.ids import Roster
from strifle.readers.matching import FileMatch
from strifle.readers.shards import omop_table
from strifle.readers.table import Table
from strifle.settings.events import Counting

OMOP_EVENTS = {
    "condition": "condition_occurrence",
    "drug": "drug_exposure",
    "measurement": "measurement",
    "observation": "observation",
    "procedure": "procedure_occurrence",
}
OMOP_CODED = OMOP_EVENTS | {"death": "death"}  # a cause of death is a diagnosis
# The names by which surrogates.exclude may name each domain's table.
_TABLE_NAMES = {domain: (domain, name) for domain, name in OMOP_EVENTS.items()}
_TABLE_NAMES["death"] = ("death", "condition")
OMOP_EXCLUDABLE = [name for names in _TABLE_NAMES.values() for name in names]
# The tables that say how long each person was observed, and the dates that each must have.
OMOP_OBSERVATION = {
    "observation_period": {
        "start": "observation_period_start_date",
        "end": "observation_period_end_date",
    },
    "death": {"death": "death_date"},
}
OMOP_VALUES = ["value_as_number", "unit_concept_id", "unit_source_value"]
OPERATOR = "operator_concept_id"
_BOUNDS = [4171756, 4171754, 4172704, 4171755]  # <, <=, > and >=
_DATES = {"condition": "condition_start", "drug": "drug_exposure_start"}
# The columns that can make a row say something else than that its person has its concept.
_QUALIFIERS = {
    "condition": {
        "status": "condition_status_concept_id",
        "status_value": "condition_status_source_value",
    },
    "measurement": {"answer": "value_as_concept_id"},
    "observation": {"answer": "value_as_concept_id"},
}


class OmopFormat(EventFormat):
    def streams(self, id_column: str, codes: CodeList, counting: Counting) -> list[Stream]:
        files = self.files
        self._rows = OmopRows(files.path, codes, counting)
        if not any(omop_table(files.path, name) for name in OMOP_EVENTS.values()):
            raise InputError(
                f"{files.origin} has none of OMOP's event tables "
                f"({', '.join(OMOP_EVENTS.values())}). Give the folder that holds them."
            )
        vocabularies = excluded_vocabularies(counting)
        require_concepts(files.path, files.origin, sought_codes(counting), vocabularies)
        found = (self._stream(domain, codes, counting) for domain in OMOP_CODED)
        return [stream for stream in found if stream]

    def _stream(self, domain: str, codes: CodeList, counting: Counting) -> Stream | None:
        name = OMOP_CODED[domain]
        tables = omop_tables(self.files.path, name)
        if not tables:
            return None
        wanted = key_columns(domain, codes, counting)
        if domain == "death" and not tables[0].has(wanted["standard"]):
            return None
        keys = {r: key for r, key in wanted.items() if r == "standard" or tables[0].has(key)}
        meaning = partial(self._rows.meaning, domain, _TABLE_NAMES[domain], tuple(keys))
        date = tables[0].first_of(*date_columns(domain)) or date_columns(domain)[0]
        dated = date if counting.needs_dates else None
        columns = list(keys.values())
        stream = Stream(name, tables, "person_id", columns, meaning, dated, self.files.date_format)
        if domain == "death":
            return replace(stream, reshape=partial(_with_a_cause, columns))
        if not (needs_values(counting) and tables[0].has(OMOP_VALUES[0])):
            return stream
        stream = replace(stream, values=[*filter(tables[0].has, OMOP_VALUES)])
        if tables[0].has(OPERATOR):
            return replace(stream, more=[OPERATOR], reshape=_with_bounds)
        return stream

    def paths(self, dated: bool = False) -> list[Path]:
        folder = self.files.path
        if not folder.exists():
            return super().paths()
        tables = [omop_table(folder, name) for name in read_tables(dated)]
        return [file for table in tables if table for file in table.files]

    def observation(self) -> Callable[[pl.Series], Iterable[pl.DataFrame]]:
        found = []
        for name, columns in OMOP_OBSERVATION.items():
            for table in omop_tables(self.files.path, name):
                for column in ("person_id", *columns.values()):
                    table.require(column, "timeline")
                found.append((table, columns))
        return lambda ids: (part for one in found for part in self._days(*one, Roster(ids)))

    def _days(
        self, table: Table, columns: dict[str, str], roster: Roster
    ) -> Iterator[pl.DataFrame]:
        """A period may lack its end, which is then 0. Other rows with no date say nothing."""
        match, layout = FileMatch(roster, table.path), self.files.date_format
        dates = {role: DateColumn([table], name, layout) for role, name in columns.items()}
        for batch in table.batches(["person_id", *columns.values()]):
            person = match.find(batch, "person_id")
            cells = Cells(batch.filter(person >= 0), str(table.path))
            days = {role: known_days(column.parse(cells)) for role, column in dates.items()}
            if "start" in days:  # 1900-01-01 is early enough
                days["start"] = as_days(dates["start"].parse(cells))
            yield pl.DataFrame({"person": person[person >= 0], **days}).filter(pl.nth(1) > 0)

    def unresolved(self) -> list[str]:
        return self._rows.gaps.notes(self.files.name)


def date_columns(domain: str) -> list[str]:
    return [f"{_DATES.get(domain, domain)}_{kind}" for kind in ("date", "datetime")]


def key_columns(domain: str, codes: CodeList, counting: Counting) -> dict[str, str]:
    """Those that say what a row means, by their roles. A table needs only the first."""
    stem = "cause" if domain == "death" else domain
    found = {"standard": f"{stem}_concept_id", "source": f"{stem}_source_concept_id"}
    # That of a condition also shows which rows are one diagnosis.
    if (
        domain == "condition"
        or counting.takes_every_code
        or counting.exclude
        or bare_entries(codes)
    ):
        found["value"] = f"{stem}_source_value"
    return found | _QUALIFIERS.get(domain, {})


def excluded_vocabularies(counting: Counting) -> list[str]:
    return [pattern for pattern in counting.exclude if not excluding([pattern], OMOP_EXCLUDABLE)]


def read_tables(dated: bool) -> list[str]:
    """Those that are read if they are there. A study is `dated` under a timeline."""
    observed = OMOP_OBSERVATION if dated else ()
    return list(dict.fromkeys([*OMOP_CODED.values(), *VOCABULARY, *observed]))


def needed_tables(codes: CodeList, counting: Counting) -> set[str]:
    """Those without which the counts would be wrong."""
    exclude = counting.exclude
    needed = {name for d, name in OMOP_CODED.items() if not excluding(exclude, _TABLE_NAMES[d])}
    if history_of(counting):  # what is excluded from the surrogates may still be a predictor
        needed |= {*OMOP_EVENTS.values(), *OMOP_OBSERVATION}
    has_codes = len(listed_ids(codes)) < len(codes.entries)
    if excluded_vocabularies(counting) or counting.takes_every_code or has_codes:
        needed |= {"concept", "concept_relationship"}
    if codes.entries and with_descendants(counting):
        needed.add("concept_ancestor")
    return needed


def _with_a_cause(columns: Sequence[str], deaths: pl.DataFrame) -> pl.DataFrame:
    given = (~as_codes(deaths[name]).is_in(["", "0", "0.0", "NA"]) for name in columns)
    return deaths.filter(pl.any_horizontal(given))


def _with_bounds(batch: pl.DataFrame) -> pl.DataFrame:
    operators = batch[OPERATOR].cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    return batch.with_columns(operators.is_in(_BOUNDS).fill_null(False).alias(MADE_BOUND))


def is_omop(folder: Path) -> bool:
    tables = (omop_table(folder, name) for name in ("person", *OMOP_EVENTS.values()))
    headers = (Table(shards.files[0]).columns for shards in tables if shards)
    return any(name.lower().endswith("_concept_id") for header in headers for name in header)
