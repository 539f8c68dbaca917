"""Which files stand behind a path. The Snakefile asks on every parse, so this imports little."""

import re
from dataclasses import replace
from pathlib import Path

from strifle.errors import InputError
from strifle.readers.shards import ENDING, Shards, find_shards, gathered, is_data

OMOP_VOCABULARY = ("concept", "concept_ancestor", "concept_relationship")
_SAMPLE_FILES = {
    ".bed": [".fam", ".psam"],
    ".pgen": [".psam", ".fam"],
    ".bgen": [".sample", ".bgen"],
}
_VARIANT_FILES = {
    ".bed": [".bim", ".bim.zst", ".pvar"],
    ".pgen": [".pvar", ".pvar.zst", ".bim", ".bim.zst"],
}
OMOP_EVENTS = {
    "condition": "condition_occurrence",
    "drug": "drug_exposure",
    "measurement": "measurement",
    "observation": "observation",
    "procedure": "procedure_occurrence",
}


def omop_table(folder: Path, name: str) -> Shards | None:
    """One table of an OMOP export: a file, a folder, or numbered files."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the OMOP tables.")
    pattern = rf"(\w+\.|cdm_|omop_)?{name}([-_. ]*(part|chunk|shard)?[-_. ]*\d[\w-]*)?{ENDING}"
    found = [path for path in folder.iterdir() if re.fullmatch(pattern, path.name.lower())]
    if (
        len(
            whole := [
                path.name for path in found if not re.search(rf"(?i){name}\D{{0,8}}\d", path.stem)
            ]
        )
        > 1
    ):
        names = " and ".join(sorted(whole))
        raise InputError(f"{folder} has the table {name} twice: {names}. Move one away.")
    filled = [path for path in found if path.is_dir() or not path.exists() or path.stat().st_size]
    if not filled:
        return None
    shards = gathered(folder, filled)
    odd = [
        p for p in folder.iterdir() if re.match(rf"{name}[ (.-]", p.name.lower()) and p not in found
    ]
    return replace(shards, passed_over=shards.passed_over + [p for p in odd if is_data(p.name)])


def person_table(path: Path) -> Shards:
    """An OMOP export's folder stands for its person table."""
    return (omop_table(path, "person") if path.is_dir() else None) or find_shards(path)


def meds_events(path: Path) -> Shards:
    return find_shards(path / "data" if (path / "data").is_dir() else path)


def meds_metadata(path: Path) -> Path | None:
    options = (
        folder / "metadata/codes.parquet" for folder in (path, *path.parents[: path.name == "data"])
    )
    return next(filter(Path.is_file, options), None)


def event_files(kind: str, path: Path) -> list[Path]:
    if kind == "omop" and path.exists():
        tables = [omop_table(path, name) for name in (*OMOP_EVENTS.values(), *OMOP_VOCABULARY)]
        return [file for table in tables if table for file in table.files]
    if kind == "meds":
        return [*meds_events(path).files, *filter(None, [meds_metadata(path)])]
    return find_shards(path).files


def genotype_set(genotypes: Path) -> list[Path]:
    return [genotypes, variant_file(genotypes), sample_file(genotypes)]


def sample_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's people, which may be that file itself."""
    return _beside(genotypes, _SAMPLE_FILES)


def variant_file(genotypes: Path) -> Path:
    """The file that lists a genotype file's variants, which may be that file itself."""
    return _beside(genotypes, _VARIANT_FILES)


def _beside(genotypes: Path, endings: dict[str, list[str]]) -> Path:
    options = [genotypes.with_suffix(e) for e in endings.get(genotypes.suffix.lower(), ())]
    return next(filter(Path.exists, options), options[0] if options else genotypes)
