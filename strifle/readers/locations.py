"""Which files stand behind a path. The Snakefile asks on every parse, so this imports little."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from strifle.errors import InputError

_TABLE_ENDINGS = r"(\.(csv|tsv|txt|parquet|pq|sas7bdat|xpt|dta|xlsx))?(\.gz)?$"
_SAMPLE_FILES = {".bed": ".fam", ".pgen": ".psam", ".bgen": ".sample"}
OMOP_EVENTS = {
    "condition": "condition_occurrence",
    "drug": "drug_exposure",
    "measurement": "measurement",
    "observation": "observation",
    "procedure": "procedure_occurrence",
}


def expanded(patterns: Sequence[Path]) -> list[Path]:
    """Each path, or the files that it matches if it is a glob, with chr2 before chr10."""
    found: list[Path] = []
    for pattern in patterns:
        if pattern.exists() or not glob.has_magic(str(pattern)):
            found.append(pattern)
            continue
        # The folders that exist are meant literally, even if their names have brackets.
        root = next(folder for folder in pattern.parents if folder.exists())
        matches = sorted(root.glob(str(pattern.relative_to(root))), key=_natural)
        if not matches:
            raise InputError(f"No file matches {pattern}. Check the pattern and its folder.")
        found += matches
    return list(dict.fromkeys(found))


def shards(path: Path) -> list[Path]:
    """A table's file, or all those in its folder, without the markers that exports leave."""
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in path.rglob("*")
        if file.is_file()
        and file.suffix not in (".crc", ".json", ".log", ".md")
        and not any(part.startswith((".", "_")) for part in file.relative_to(path).parts)
    ]
    if not files:
        raise InputError(f"The folder {path} has no tables in it. Check the path.")
    return sorted(files, key=_natural)


def omop_table(folder: Path, name: str) -> Path | None:
    """The file or the folder of shards that holds one table of an OMOP export."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the OMOP tables.")
    found = [p for p in folder.iterdir() if re.fullmatch(name + _TABLE_ENDINGS, p.name.lower())]
    if len(found) > 1:
        names = " and ".join(sorted(path.name for path in found))
        raise InputError(f"{folder} has the table {name} twice: {names}. Move one away.")
    return found[0] if found else None


def person_table(path: Path) -> Path:
    """An OMOP export's folder stands for its person table."""
    return (omop_table(path, "person") or path) if path.is_dir() else path


def event_files(kind: str, path: Path) -> list[Path]:
    if kind == "omop":
        names = [*OMOP_EVENTS.values(), "concept", "concept_ancestor"]
        tables = [omop_table(path, name) for name in names] if path.exists() else [path]
        return [file for table in tables if table for file in shards(table)]
    if kind == "meds" and (path / "data").is_dir():
        path = path / "data"
    return [file for match in expanded([path]) for file in shards(match)]


def genotype_set(genotypes: Path) -> list[Path]:
    return [genotypes, variant_file(genotypes), sample_file(genotypes)]


def sample_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's people, which may be that file itself."""
    ending = _SAMPLE_FILES.get(genotypes.suffix.lower())
    beside = genotypes.with_suffix(ending) if ending else genotypes
    return genotypes if ending == ".sample" and not beside.exists() else beside


def variant_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's variants, which may be that file itself."""
    endings = {".bed": [".bim"], ".pgen": [".pvar", ".pvar.zst", ".bim"]}
    options = [genotypes.with_suffix(e) for e in endings.get(genotypes.suffix.lower(), ())]
    return next((path for path in options if path.exists()), options[0] if options else genotypes)


def _natural(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))
