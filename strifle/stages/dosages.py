"""Extracted dosages on disk: .npy files with a row for each variant, never held whole."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib import format as npy

from strifle.arrays import Indices
from strifle.readers.genotypes.base import Dosages


class DosageWriter:
    def __init__(self, path: Path, people: int) -> None:
        self._stream = path.open("wb")
        self._people = people
        self._variants = 0

    def __enter__(self) -> Self:
        self._write_header()
        return self

    def append(self, dosages: Dosages) -> None:
        self._stream.write(np.ascontiguousarray(dosages, dtype="<f4").data)
        self._variants += len(dosages)

    def __exit__(self, *error: object) -> None:
        with self._stream:
            # numpy pads its header so that the first axis can grow in place.
            self._stream.seek(0)
            self._write_header()

    def _write_header(self) -> None:
        shape = (self._variants, self._people)
        npy.write_array_header_1_0(
            self._stream, {"descr": "<f4", "fortran_order": False, "shape": shape}
        )


def read_dosages(parts: Sequence[Path], variants: Indices) -> Dosages:
    """These rows of the parts, counted as if the parts were one file."""
    arrays = [np.load(part, mmap_mode="r") for part in parts]
    dosages = np.empty((len(variants), arrays[0].shape[1]), dtype=np.float32)
    start = 0
    for array in arrays:
        here = (variants >= start) & (variants < start + len(array))
        dosages[here] = array[variants[here] - start]
        start += len(array)
    return dosages
