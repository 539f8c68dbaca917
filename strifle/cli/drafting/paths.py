"""Telling data from a folder to work in, and an export's folder from one of shards."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from strifle.errors import InputError
from strifle.readers.events.meds import is_meds
from strifle.readers.events.omop import OMOP_EVENTS, is_omop
from strifle.readers.genotypes import FORMATS
from strifle.readers.shards import find_shards, is_data, omop_table
from strifle.readers.table import Table, tables_of

GENOTYPES = tuple(FORMATS)
_LISTS = {ending for one in FORMATS.values() for ending in (*one.samples, *one.variants)}
BESIDE_GENOTYPES = (*_LISTS - {*FORMATS}, ".tbi", ".csi", ".bgi")


def is_input(path: Path) -> bool:
    """Whether a path stands for data, and not for a folder to work in."""
    if not path.is_dir():
        known = path.name.lower().endswith((*GENOTYPES, *BESIDE_GENOTYPES)) or is_data(path.name)
        return known or path.exists()
    with suppress(InputError):
        if is_omop(path) or is_meds(path):
            return True
        shards = find_shards(path)
        if len(shards.files) > 1 or shards.files[0].name.startswith("part"):
            return len({tuple(table.columns) for table in tables_of(shards)}) == 1
    return False


def with_exports_whole(paths: Sequence[Path]) -> list[Path]:
    """An OMOP export's folder in place of its tables, if a shell's glob named them all."""
    found = list(paths)
    for folder in dict.fromkeys(path.parent for path in paths if path.is_file()):
        with suppress(InputError):
            tables = (omop_table(folder, name) for name in OMOP_EVENTS.values())
            events = {file for shards in tables if shards for file in shards.files}
            if events and events <= set(paths) and is_omop(folder):
                own = [path for path in paths if path.parent == folder and _is_of_cdm(path)]
                found = [folder, *(path for path in found if path not in own)]
    return found


def _is_of_cdm(path: Path) -> bool:
    with suppress(InputError):
        return any("concept_id" in name.lower() for name in Table(path).columns)
    return False
