"""The diseases of a code list, or of a phecode map as PheTK and the PheWAS package ship it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import polars as pl

from strifle.errors import InputError, listing
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import Row, rows_in
from strifle.readers.events.notation import is_block
from strifle.readers.table import Table

_SETTING = "diseases.codes"
_CODES = ("code", "ICD", "icd10cm", "icd10", "icd9cm", "icd9")
_TITLES = ("phecode_string", "phecode_str", "phenotype", "title")
_SEXES = {"both": None, "any": None, "all": None, "m": "male", "f": "female"}
_SEXES |= {"male": "male", "men": "male", "female": "female", "women": "female"}


@dataclass(frozen=True)
class DiseaseList:
    rows: list[Row]
    titles: dict[str, str]
    sexes: dict[str, str]  # male or female, for the diseases of one sex

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(row[0] for row in self.rows))


def is_phecode_map(table: Table) -> bool:
    return table.has("phecode") and not table.has("feature") and bool(table.first_of(*_CODES))


def read_diseases(path: Path) -> DiseaseList:
    return _read(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=2)
def _read(path: Path, _modified: int) -> DiseaseList:
    table = Table(path)
    if is_phecode_map(table):
        name = "phecode"
        code = str(table.first_of(*_CODES))
        vocabulary = code.upper() if re.search(r"\d", code) else ""
        rows = rows_in(table, table.first_of("phecode_unrolled") or name, code, vocabulary)
        # A map names each code that it means. M00-M99 there is a heading, and not all below it.
        rows = _rolled_up([row for row in rows if not is_block(row[1])])
    else:
        name = table.require("feature", _SETTING)
        rows = rows_in(table, name, table.require("code", _SETTING))
    title = table.first_of(*_TITLES)
    return DiseaseList(rows, _by_name(table, name, title) if title else {}, _sexes(table, name))


def parent_of(phecode: str) -> str | None:
    """250.2 for 250.21, and 250 for that."""
    return phecode[:-1].removesuffix(".") if "." in phecode else None


def _rolled_up(rows: list[Row]) -> list[Row]:
    """A phecode's events count for those above it too. Some maps list that, and some do not."""
    names = {row[0] for row in rows}
    more = []
    for name, code, vocabulary in rows:
        above = parent_of(name)
        while above:
            if above in names:
                more.append((above, code, vocabulary))
            above = parent_of(above)
    is_listed = 2 * len(set(more).intersection(rows)) > len(set(more))
    return rows if is_listed else list(dict.fromkeys(rows + more))


def _by_name(table: Table, name: str, column: str) -> dict[str, str]:
    cells = Cells(table.read([name, column]), str(table.path))
    pairs = pl.DataFrame({"name": cells.codes(name), "value": cells.text(column)})
    return dict(pairs.drop_nulls().unique("name", keep="first").iter_rows())


def _sexes(table: Table, name: str) -> dict[str, str]:
    if table.has("sex"):
        written = _by_name(table, name, "sex")
    else:  # as the PheWAS package has them
        written = {}
        for sex in ("male", "female"):
            flags = _by_name(table, name, f"{sex}_only") if table.has(f"{sex}_only") else {}
            written |= {one: sex for one, flag in flags.items() if flag.lower() in ("true", "1")}
    unknown = {value for value in written.values() if value.lower() not in _SEXES}
    if unknown:
        raise InputError(
            f"{table.path}, column 'sex': found {listing(sorted(unknown))}. Write male, female or "
            "both, or leave it empty."
        )
    sexes = {one: _SEXES[value.lower()] for one, value in written.items()}
    return {one: sex for one, sex in sexes.items() if sex}
