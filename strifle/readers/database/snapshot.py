"""A database's rows as a folder of Parquet files, with a record of when they were read."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from strifle import atomic
from strifle.readers.database.people import STAND_IN, named
from strifle.readers.database.people import People as People
from strifle.readers.ids import tidy_ids

_RECORD = "_read.json"
DIGEST = "_digest.json"  # changes with its rows alone, and so stands for them among the inputs
_COVERED = "_people"
_FORMAT = 3  # a snapshot of another counts as absent
_FOLDER = r"\w+-[\da-f]{8}"
_TYPES: dict[type, pl.DataType] = {
    bool: pl.Boolean(),
    int: pl.Int64(),
    float: pl.Float64(),
    str: pl.String(),
    date: pl.Date(),
}
Progress = Callable[[str, int], None]  # a table's name, and its rows so far


@dataclass
class Snapshot:
    folder: Path
    progress: Progress
    people: People | None = None
    answers: set[str] = field(default_factory=set)  # what was looked up, beyond what names it
    digest: dict[str, list[Any]] = field(default_factory=dict)  # each table's columns, rows and sum

    def write(self, name: str, columns: Sequence[str], batches: Iterable[Sequence[Any]]) -> None:
        """Add rows to a table."""
        ids = named(columns, [self.people.column]) if self.people else []
        self.write_frames(name, columns, (as_frame(columns, batch, ids) for batch in batches))

    def restart(self, name: str, people: People) -> None:
        """Empty a table that was read only to learn what to ask for."""
        self.people = people
        del self.digest[name]

    def write_frames(
        self, name: str, columns: Sequence[str], frames: Iterable[pl.DataFrame]
    ) -> None:
        """A file for each batch, since a column's type may show only in a later one."""
        folder, (_, rows, total) = self.folder / name, self.digest.get(name, (columns, 0, 0))
        if not rows:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        for frame in filter(len, self.people.rows(frames, columns) if self.people else frames):
            frame.write_parquet(folder / f"part-{rows}.parquet", compression="lz4")
            # A sum, since a database returns rows in any order.
            text = (c.list.join("\0") if c.dtype.is_nested() else c.cast(pl.String) for c in frame)
            total += int(pl.DataFrame(text).hash_rows().to_numpy().sum())
            rows += len(frame)
            self.progress(name, rows)
        if not rows:
            empty = pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
            empty.write_parquet(folder / "part-0.parquet")
        self.digest[name] = [list(columns), rows, total % 2**64]

    def distinct(self, name: str, column: str) -> set[int]:
        parts = (frame[column].unique() for frame in _frames(self.folder / name))
        numbers = (part.cast(pl.Float64, strict=False).drop_nulls() for part in parts)
        return {int(value) for part in numbers for value in part}


@contextmanager
def replacing(folder: Path, origin: str, progress: Progress, time: str = "") -> Iterator[Snapshot]:
    """It takes the old one's place only if it is whole, and differs. So reruns see no change."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.parent.chmod(0o700)
    record = {"origin": origin, "time": time or datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")}
    with atomic.replacing(folder) as partial:
        partial.mkdir()
        new = Snapshot(partial, progress)
        yield new
        is_same = exists(folder) and _stored(folder)["digest"] == new.digest
        kept = folder if is_same else partial
        (kept / DIGEST).write_text(json.dumps(new.digest, sort_keys=True))
        if new.people:
            new.people.ids.to_frame("id").write_parquet(kept / _COVERED)
        contents = {"format": _FORMAT, "answers": sorted(new.answers), "digest": new.digest}
        with atomic.replacing(kept / _RECORD) as written:
            written.write_text(json.dumps(record | contents | _limits(new.people)))
        if not is_same:
            (folder / _RECORD).unlink(missing_ok=True)
        shutil.rmtree(partial if is_same else folder, ignore_errors=True)


def exists(folder: Path, needs: Set[str] = frozenset()) -> bool:
    """Whether there is a snapshot, and it answers these needs."""
    record = _stored(folder) if (folder / _RECORD).exists() else {}
    return record.get("format") == _FORMAT and needs <= set(record["answers"])


def covers(folder: Path, people: People, needs: Set[str]) -> bool:
    """Whether the snapshot has all that is needed."""
    if not (exists(folder, needs) and (folder / _COVERED).exists()):
        return False
    has_columns = set(people.columns or ()) <= set(_stored(folder)["columns"])
    return has_columns and people.ids.is_in(_covered(folder).implode()).all()


def holds_more(folder: Path, people: People) -> bool:
    """Whether a snapshot that covers these people has someone or something that is not needed."""
    record = _stored(folder)
    return len(_covered(folder)) > len(people.ids) or record | _limits(people) != record


def narrow(folder: Path, people: People) -> None:
    record = _stored(folder)
    with replacing(folder, record["origin"], lambda *_: None, record["time"]) as new:
        new.people = people
        new.answers = set(record["answers"])
        for name, (columns, *_) in record["digest"].items():
            new.write_frames(name, columns, _frames(folder / name))


def _covered(folder: Path) -> pl.Series:
    return pl.read_parquet(folder / _COVERED, glob=False)["id"]


def stand_ins_are_among(folder: Path, id_column: str, withdrawn: pl.Series) -> bool:
    """Whether all who lost their IDs in this cohort table are surely still withdrawn."""
    ids = pl.concat(
        tidy_ids(one[named(one.columns, [id_column])[0]]) for one in _frames(folder / "rows")
    )
    if not ids.str.contains(STAND_IN).any():
        return True
    earlier = withdrawn.filter(~withdrawn.is_in(ids.implode()))
    return bool(_stored(folder)["withdrawn"] == _list_digest(earlier))


def remove_others(parent: Path, in_use: Collection[Path]) -> None:
    """Earlier configs' snapshots, and reads that were killed. Files that are not ours stay."""
    used = [path.resolve() for path in in_use]
    for folder in parent.iterdir() if parent.is_dir() else ():
        is_partial = re.fullmatch(rf"\.partial\.{_FOLDER}|\.{_FOLDER}\.partial", folder.name)
        is_whole = re.fullmatch(_FOLDER, folder.name) and (folder / _RECORD).is_file()
        is_used = any(path.is_relative_to(folder.resolve()) for path in used)
        if (is_partial or is_whole) and not (is_used or folder.is_symlink()):
            _remove(folder)


def _remove(folder: Path) -> None:
    """The record goes last, so that a removal that is cut short is taken up again."""
    for table in (one for one in folder.iterdir() if one.is_dir() and not one.is_symlink()):
        for part in table.iterdir():
            if re.fullmatch(r"part-\d+\.parquet", part.name):
                part.unlink()
        with suppress(OSError):  # it holds something else
            table.rmdir()
    for name in (_COVERED, DIGEST, atomic.PARTIAL + _RECORD, _RECORD):
        (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _limits(people: People | None) -> dict[str, Any]:
    """What the record says of the columns and the people that were kept out."""
    if people is None:
        return {}
    return {"columns": sorted(people.columns or ()), "withdrawn": _list_digest(people.withdrawn)}


def _list_digest(ids: pl.Series) -> str:
    return hashlib.sha256(json.dumps(ids.sort().to_list()).encode()).hexdigest()


def record_of(folder: Path) -> dict[str, str]:
    return {key: _stored(folder)[key] for key in ("origin", "time")}


def _stored(folder: Path) -> Any:
    return json.loads((folder / _RECORD).read_bytes())


def _frames(table: Path) -> Iterator[pl.DataFrame]:
    parts = sorted(table.glob("part-*"), key=lambda path: int(path.stem.removeprefix("part-")))
    return (pl.read_parquet(part, glob=False) for part in parts)


def as_frame(columns: Sequence[str], rows: Sequence[Any], ids: Sequence[str] = ()) -> pl.DataFrame:
    values: dict[str, Sequence[Any]] = dict(zip(columns, zip(*rows, strict=True), strict=True))
    for name in ids:  # as text, the ID 7.000 could be seven thousand
        if Decimal in set(map(type, values[name])):
            values[name] = [
                int(v) if v is not None and v == v.to_integral() else v for v in values[name]
            ]
    return pl.DataFrame({name: _series(column) for name, column in values.items()})


def _series(values: Sequence[Any]) -> pl.Series:
    """Whatever is not plainly a number or a date becomes text, so that no digit is lost."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (dtype := _TYPES.get(next(iter(kinds)))):
        with suppress(OverflowError, TypeError):  # a whole number beyond 64 bits
            return pl.Series(values, dtype=dtype)
    if kinds == {datetime}:
        return pl.Series([value and value.replace(tzinfo=None) for value in values])
    if kinds == {list}:
        lists = [
            None if value is None else [str(v) for v in value if v is not None] for value in values
        ]
        return pl.Series(lists, dtype=pl.List(pl.String))
    return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)
