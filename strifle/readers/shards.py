"""Which files make a table."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

from strifle.errors import InputError, missing_extra
from strifle.paths import expanded, fixed_part, is_glob, natural_order

_ZIPPED = r"(\.(gz|gzip|bz2|xz|zst))?"
_FORMATS = r"csv|tsv|tab|txt|psv|dat|parquet|parq|pq|sas7bdat|xpt|dta|sav|xlsx?"
_ENDING = rf"((\.(snappy|zstd|gz|lz4))?\.({_FORMATS}))?{_ZIPPED}"
_DATA = re.compile(rf"(?i)\.({_FORMATS}|jsonl|ndjson|avro|orc|bak){_ZIPPED}$")
_MARKER = re.compile(
    r"(?i)^([._]|~\$|readme|licen[cs]e|thumbs\.db$|desktop\.ini$|(md5|sha\d+)sums)"
    r"|(manifest(\.csv)?|\$folder\$|~|\.(crc|json|log|md|md5|sha\d+|ya?ml|sql|pdf|done|bak))$"
)
_OTHER_LOGS = {"Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}


@dataclass(frozen=True)
class Shards:
    root: Path
    files: list[Path]
    passed_over: list[Path]  # they look like data, but are hidden or are backups

    def partition(self, file: Path) -> dict[str, str | None]:
        """The columns that its folders' names give, as in ancestry=AFR/."""
        folders = file.relative_to(self.root).parts[:-1] if file != self.root else ()
        pairs = (name.split("=", 1) for name in folders if "=" in name)
        return {
            unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs
        }


def find_shards(path: Path) -> Shards:
    """A file, a folder or a glob."""
    if path.is_file() or not (path.exists() or is_glob(path)):
        return Shards(path, [path], [])
    return gathered(path if path.is_dir() else fixed_part(path), expanded([path]))


def gathered(root: Path, matches: Sequence[Path]) -> Shards:
    """These files, and those in these folders, without the markers that exports leave.

    Links are followed, and empty files are skipped.
    """
    live = _logged_files([root, *filter(Path.is_dir, matches)])
    found: dict[Path, Path] = {}
    passed_over = []
    for file in sorted((f for match in matches for f in _walk(match, set())), key=natural_order):
        *folders, name = file.relative_to(root).parts
        hidden = any(part.startswith((".", "_")) and "=" not in part for part in folders)
        if not file.exists():
            raise InputError(f"{file} is a link to nothing. Mend it, or remove it.")
        if any(file.is_relative_to(table) and file not in own for table, own in live.items()):
            continue
        if hidden or _MARKER.search(name):
            if is_data(name):
                passed_over.append(file)
        elif file.stat().st_size:
            found.setdefault(file.resolve(), file)  # a link and its file are one
    if not found:
        raise InputError(f"{root} has no tables in it. Check the path.")
    _refuse_twins(found.values())
    return Shards(root, list(found.values()), passed_over)


def omop_table(folder: Path, name: str) -> Shards | None:
    """One table of an OMOP export: a file, a folder, or numbered files."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the OMOP tables.")
    pattern = rf"(\w+\.|cdm_|omop_)?{name}([-_. ]*(part|chunk|shard)?[-_. ]*\d[\w-]*)?{_ENDING}"
    found = [path for path in folder.iterdir() if re.fullmatch(pattern, path.name.lower())]
    whole = [path.name for path in found if not re.search(rf"(?i){name}\D{{0,8}}\d", path.stem)]
    if len(whole) > 1:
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


def is_data(name: str) -> bool:
    return bool(_DATA.search(name)) and not re.match(r"(?i)\._|~\$|readme|.*manifest", name)


def _walk(path: Path, seen: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.resolve() not in seen:
        seen.add(path.resolve())
        for inner in sorted(path.iterdir()):
            yield from _walk(inner, seen)


def _refuse_twins(files: Iterable[Path]) -> None:
    stems: dict[Path, Path] = {}
    for file in files:
        stem = file.with_name(re.sub(rf"(?i){_ENDING}$", "", file.name) or file.name)
        first = stems.setdefault(stem, file)
        if first != file:
            raise InputError(
                f"{file.parent} has the table {stem.name} twice: {first.name} and {file.name}. "
                "Move one away."
            )


def _logged_files(folders: Sequence[Path]) -> dict[Path, set[Path]]:
    """For each Delta table among these, the files that its log has not replaced."""
    tables = {}
    for folder in folders:
        for kind, sign in _OTHER_LOGS.items():
            if any(folder.glob(sign)):
                raise InputError(
                    f"{folder} is an Apache {kind} table, whose folder keeps old rows too. "
                    "Export its current rows as plain Parquet."
                )
        if (folder / "_delta_log").is_dir():
            tables[folder] = _current_files(folder)
    return tables


def _current_files(folder: Path) -> set[Path]:
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise missing_extra("delta", f"Reading the Delta table {folder}") from None

    def refusal(kind: str) -> InputError:
        return InputError(
            f"{folder} is a Delta table {kind}. Export its current rows as plain Parquet."
        )

    try:
        table = DeltaTable(folder)
        added = table.get_add_actions().column("path").to_pylist()
        files = {folder / unquote(name) for name in added}
        if not all(file.exists() for file in files):
            raise refusal("that lacks files which its log lists")
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            raise refusal("with mapped column names")
        if table.deletion_vectors().read_all().num_rows:
            raise refusal("with deletion vectors")
    except DeltaError as error:
        reason = str(error).splitlines()[0]
        raise refusal(f"whose log cannot be followed ({reason})") from None
    return files
