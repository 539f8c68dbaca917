"""A database's rows as a folder of Parquet files, with a record of when they were read."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl

_RECORD = "_read.json"
_COVERED = "_people"
_TYPES: dict[type, pl.DataType] = {
    bool: pl.Boolean(),
    int: pl.Int64(),
    float: pl.Float64(),
    str: pl.String(),
    date: pl.Date(),
}
Progress = Callable[[str, int], None]  # a table's name, and its rows so far


class Snapshot:
    def __init__(self, folder: Path, progress: Progress) -> None:
        self.folder, self._progress = folder, progress
        self.digest: dict[str, list[Any]] = {}

    def write(
        self,
        name: str,
        columns: Sequence[str],
        batches: Iterable[Sequence[Any]],
        append: bool = False,
    ) -> None:
        """A file for each batch, since a column's type may show only in a later one."""
        folder, (rows, total) = self.folder / name, self.digest[name][1:] if append else (0, 0)
        if not rows:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        for batch in batches:
            frame = pl.DataFrame(
                dict(zip(columns, map(_series, zip(*batch, strict=True)), strict=True))
            )
            frame.write_parquet(folder / f"part-{rows}.parquet", compression="lz4")
            # A sum, since a database returns rows in any order.
            text = (c.list.join("\0") if c.dtype.is_nested() else c.cast(pl.String) for c in frame)
            total += int(pl.DataFrame(text).hash_rows().to_numpy().sum())
            rows += len(frame)
            self._progress(name, rows)
        if not rows:
            pl.DataFrame(schema=dict.fromkeys(columns, pl.String)).write_parquet(
                folder / "part-0.parquet"
            )
        self.digest[name] = [list(columns), rows, total % 2**64]

    def distinct(self, name: str, column: str) -> set[int]:
        parts = (pl.read_parquet(path)[column] for path in (self.folder / name).glob("*.parquet"))
        numbers = (part.unique().cast(pl.Float64, strict=False).drop_nulls() for part in parts)
        return {int(value) for part in numbers for value in part}


@contextmanager
def replacing(
    folder: Path, origin: str, people: pl.Series | None, progress: Progress
) -> Iterator[Snapshot]:
    """It takes the old one's place only if it is whole, and differs. So reruns see no change."""
    folder.parent.mkdir(0o700, parents=True, exist_ok=True)
    new = Snapshot(folder.with_name(f".{folder.name}.partial"), progress)
    shutil.rmtree(new.folder, ignore_errors=True)
    new.folder.mkdir()
    time = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    try:
        yield new
        same = (folder / _RECORD).exists() and _stored(folder)["digest"] == new.digest
        kept = folder if same else new.folder
        if people is not None:
            people.to_frame("id").write_parquet(kept / _COVERED)
        (kept / f"{_RECORD}~").write_text(
            json.dumps({"origin": origin, "time": time, "digest": new.digest})
        )
        (kept / f"{_RECORD}~").replace(kept / _RECORD)
        if not same:
            (folder / _RECORD).unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            new.folder.rename(folder)
    finally:
        shutil.rmtree(new.folder, ignore_errors=True)


def covers(folder: Path, people: pl.Series | None) -> bool:
    """Whether there is a snapshot, and it was asked for all of these people."""
    if not (folder / _RECORD).exists():
        return False
    return people is None or people.is_in(pl.read_parquet(folder / _COVERED)["id"].implode()).all()


def record_of(folder: Path) -> dict[str, str]:
    return {key: _stored(folder)[key] for key in ("origin", "time")}


def _stored(folder: Path) -> Any:
    return json.loads((folder / _RECORD).read_bytes())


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
