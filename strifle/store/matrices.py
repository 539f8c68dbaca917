"""Matrices too large to hold whole, as single-precision .npy files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib import format as npy

from strifle.arrays import Indices, Singles, blocks_of

_MAPPED_VALUES = 1 << 25


class MatrixWriter:
    def __init__(self, path: Path, width: int) -> None:
        self._stream = path.open("wb")
        self._width = width
        self.rows = 0

    def __enter__(self) -> Self:
        self._write_header()
        return self

    def append(self, rows: Singles) -> None:
        self._stream.write(np.ascontiguousarray(rows, dtype="<f4").data)
        self.rows += len(rows)

    def __exit__(self, *error: object) -> None:
        with self._stream:
            # numpy pads its header so that the first axis can grow in place.
            self._stream.seek(0)
            self._write_header()

    def _write_header(self) -> None:
        shape = (self.rows, self._width)
        npy.write_array_header_1_0(
            self._stream, {"descr": "<f4", "fortran_order": False, "shape": shape}
        )


class StoredMatrix:
    """Several files' rows, counted as if they were one file."""

    def __init__(self, parts: Sequence[Path]) -> None:
        self._parts = {part: np.load(part, mmap_mode="r").shape for part in parts}

    def __getitem__(self, rows: Indices) -> Singles:
        width = next(iter(self._parts.values()))[1]
        values, start = np.empty((len(rows), width), dtype=np.float32), 0
        for part, (length, _) in self._parts.items():
            # Pages that a mapping has touched count as memory in use until it is closed.
            for run in blocks_of(length, width, _MAPPED_VALUES):
                here = np.flatnonzero((rows >= start + run.start) & (rows < start + run.stop))
                if len(here):
                    values[here] = np.load(part, mmap_mode="r")[rows[here] - start]
            start += length
        return values
