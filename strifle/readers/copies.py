"""Finding a shard that is there twice, whatever its name, its format or its order."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.errors import InputError, collected_notes

_MOST_COLUMNS = 12
_SKETCH = 256  # rows kept of each shard: those of the lowest hashes, and so the same in a copy
_LEAST_ROWS = 5  # fewer may be alike by chance
_TEXT = {".csv", ".tsv", ".tab", ".txt", ".psv", ".dat"}
_DATED = r"(?i)date|time|(\b|_)(dt|day)(\b|_)"
_cleared: set[tuple[object, ...]] = set()  # a job opens a table several times


class Shard(Protocol):
    path: Path
    columns: list[str]

    def spellings(self, name: str) -> list[str]: ...

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]: ...


@dataclass(frozen=True)
class _Sketch:
    path: Path
    rows: int
    total: int  # of the rows' hashes, which no order changes
    lowest: NDArray[np.uint64]
    is_list: bool  # only one column varies, as in a list of those who had one test


def refuse_copies(shards: Sequence[Shard]) -> None:
    """It reads only the start of each, unless their sizes or formats give cause to read on."""
    alike: dict[frozenset[str], list[Shard]] = defaultdict(list)
    for shard in shards:
        alike[frozenset(name.casefold() for name in _names(shard))].append(shard)
    for names, group in alike.items():
        if not names or len(group) < 2:
            continue
        key = (names, *((one.path, _size(one), one.path.stat().st_mtime_ns) for one in group))
        if key not in _cleared:
            _compare(group)
            _cleared.add(key)


def _compare(shards: Sequence[Shard]) -> None:
    names = _names(shards[0])[:_MOST_COLUMNS]
    is_mixed = len({_format(shard) for shard in shards}) > 1
    sizes = Counter(map(_size, shards))
    sketches = []
    with collected_notes():  # on columns that the study may not use
        for shard in shards:
            # Many files of one size were cut to it.
            is_suspect = is_mixed or 1 < sizes[_size(shard)] <= 3
            sketch = _sketch(shard, names, is_mixed, None if is_suspect else 1)
            if len(sketch.lowest) >= _LEAST_ROWS:
                sketches.append(sketch)
    is_dated = any(re.search(_DATED, name) for name in names)
    seen: dict[tuple[int, int], _Sketch] = {}
    for sketch in sketches:
        first = seen.setdefault((sketch.rows, sketch.total), sketch)
        if first is not sketch and (is_dated or not _are_periods(first, sketch)):
            raise InputError(
                f"{first.path} and {sketch.path} are identical in their rows, which would count "
                "twice. Move one away, or list it only once."
            )
    rows = sum(sketch.rows for sketch in sketches)
    total = sum(sketch.total for sketch in sketches)
    for sketch in sketches:
        is_half = 2 * sketch.rows == rows and (2 * sketch.total - total) % 2**64 == 0
        if is_half and len(seen) > 2:
            raise InputError(
                f"{sketch.path} is identical to the other files together, so every row would "
                "count twice. Move it away."
            )
    # Without a date, two events of one person may well be the same row.
    if is_dated:
        _refuse_contained(sketches)


def _are_periods(first: _Sketch, second: _Sketch) -> bool:
    """Whether the files' names give what their rows lack, as 2021.csv and 2022.csv do."""
    number = r"\d+" if first.is_list else r"(?<!\d)(19|20)\d\d(?![-_.]?\d)"
    return re.sub(number, "0", str(first.path)) == re.sub(number, "0", str(second.path))


def _refuse_contained(sketches: Sequence[_Sketch]) -> None:
    holders: dict[int, list[int]] = defaultdict(list)
    for place, sketch in enumerate(sketches):
        for row in sketch.lowest.tolist():
            holders[row].append(place)
    for place, sketch in enumerate(sketches):
        shared = Counter(other for row in sketch.lowest.tolist() for other in holders[row])
        del shared[place]
        for other, count in shared.items():
            theirs = sketches[other].lowest
            known = sketch.lowest <= theirs[-1] if len(theirs) == _SKETCH else sketch.lowest >= 0
            if count >= max(2 * _LEAST_ROWS, 0.9 * known.sum()):
                raise InputError(
                    f"The rows of {sketch.path} are identical to rows of {sketches[other].path}, "
                    "dates and all, and would count twice. Move the older or shorter file away."
                )


def _sketch(shard: Shard, names: Sequence[str], as_text: bool, batches: int | None) -> _Sketch:
    own = [shard.spellings(name)[0] for name in names]
    rows = 0
    total = 0
    varying = 0
    lowest = np.empty(0, np.uint64)
    for batch in islice(shard.batches(own), batches):
        columns = [batch[name].alias(str(i)) for i, name in enumerate(own)]
        columns = [column for column in columns if not column.dtype.is_nested()]
        hashes = pl.DataFrame([*map(_plain, columns)] if as_text else columns).hash_rows()
        varying = max(varying, sum(one.head(1000).n_unique() > 1 for one in columns))
        rows += len(hashes)
        total = (total + int(hashes.to_numpy().sum())) % 2**64
        lowest = np.union1d(lowest, hashes.unique().bottom_k(_SKETCH).to_numpy())[:_SKETCH]
    return _Sketch(shard.path, rows, total, lowest, varying <= 1)


def _plain(column: pl.Series) -> pl.Series:
    """Without what a format adds to a number or a date."""
    text = column.cast(pl.String, strict=False).str.to_lowercase().replace("na", None).fill_null("")
    return text.str.replace(r"(\.\d*[1-9])0+$|([ t]00:00:00)?(\.0+)?$", "${1}")


def _names(shard: Shard) -> list[str]:
    """R and pandas add a column of row numbers to some formats."""
    return [
        name
        for name in shard.columns
        if len(shard.spellings(name)) == 1 and not name.startswith(("__index_level", "Unnamed: "))
    ]


def _format(shard: Shard) -> str:
    ending = Path(re.sub(r"\.(gz|gzip|bz2|xz|zst)$", "", shard.path.name.lower())).suffix
    return "text" if ending in _TEXT else ending


def _size(shard: Shard) -> int:
    return shard.path.stat().st_size
