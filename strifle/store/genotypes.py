"""Extracted genotypes: two bits for a hard call, and sixteen for a dosage.

A file is three .npy arrays: the variants' bytes, each variant's scale (0 for hard calls), and each
person's place among the calls.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib import format as npy

from strifle.arrays import Indices, Singles
from strifle.readers.genotypes.packing import Bytes, packed, unpacked

# Text with 3 or 4 decimals, PLINK 2 and 8-bit BGEN are kept exactly. The last serves the rest.
_SCALES = (10_000, 16_384, 255, 32_767)
_MISSING = 65_535


class GenotypeWriter:
    def __init__(self, path: Path, places: Indices, samples: int) -> None:
        """Each variant has `samples` calls, and the study's people are at these `places`."""
        self._stream, self._places, self._samples = path.open("wb"), places, samples
        self._scales: list[int] = []
        self._size = 0

    def __len__(self) -> int:
        return len(self._scales)

    def __enter__(self) -> Self:
        self._write_header()
        return self

    def append_packed(self, calls: Bytes, scale: int = 0) -> None:
        self._size += self._stream.write(calls.data)
        self._scales.append(scale)

    def append(self, dosages: Singles) -> None:
        for row in dosages:
            if (calls := packed(row)) is not None:
                self.append_packed(calls)
                continue
            few = row[(row % 1 > 0)][:64]
            exact = (s for s in _SCALES if (_widened(_narrowed(few, s), s) == few).all())
            scale = next(exact, _SCALES[-1])
            self.append_packed(_narrowed(row, scale).view(np.uint8), scale)

    def __exit__(self, *error: object) -> None:
        with self._stream:
            np.save(self._stream, np.array([self._samples, *self._scales], dtype="<i4"))
            np.save(self._stream, self._places.astype("<i4"))
            # numpy pads its header so that the first axis can grow in place.
            self._stream.seek(0)
            self._write_header()

    def _write_header(self) -> None:
        header = {"descr": "|u1", "fortran_order": False, "shape": (self._size,)}
        npy.write_array_header_1_0(self._stream, header)


class StoredGenotypes:
    """Several files' variants, counted as if they were one file."""

    def __init__(self, paths: Sequence[Path], rows: Indices | slice = slice(None)) -> None:
        """Of the people who were stored, only those at these `rows` count."""
        self._parts = [_Part(path, rows) for path in paths]

    def read(self, variants: Indices, people: slice | Indices) -> Singles:
        """A row for each variant."""
        values = np.empty((len(variants), len(self._parts[0].places[people])), dtype=np.float32)
        start = 0
        for part in self._parts:
            here = np.flatnonzero((variants >= start) & (variants < start + len(part.scales)))
            if len(here) and values.size:
                part.read(variants[here] - start, people, values, here)
            start += len(part.scales)
        return values


class _Part:
    def __init__(self, path: Path, rows: Indices | slice) -> None:
        self._path = path
        with path.open("rb") as stream:
            npy.read_magic(stream)
            (size,), _, _ = npy.read_array_header_1_0(stream)
            start = stream.seek(size, os.SEEK_CUR) - size
            samples, self.scales = np.split(np.load(stream).astype(np.intp), [1])
            self.places = np.load(stream).astype(np.intp)[rows]
        sizes = np.where(self.scales, 2 * samples, -(-samples // 4))
        self._offsets = start + sizes.cumsum() - sizes

    def read(self, variants: Indices, people: slice | Indices, out: Singles, rows: Indices) -> None:
        places = self.places[people]
        first, end = places.min() // 4 * 4, places.max() + 1
        places, hard = places - first, self.scales[variants] == 0
        with self._path.open("rb", buffering=0) as stream:

            def stored(variant: int, start: int, stop: int) -> Bytes:
                found = os.pread(stream.fileno(), stop - start, self._offsets[variant] + start)
                return np.frombuffer(found, np.uint8)

            calls = (stored(variant, first // 4, -(-end // 4)) for variant in variants[hard])
            out[rows[hard]] = unpacked(calls, int(hard.sum()), places)
            for variant, row in zip(variants[~hard], rows[~hard], strict=True):
                whole = stored(variant, 2 * first, 2 * end).view("<u2")
                out[row] = _widened(whole[places], self.scales[variant])


def _narrowed(dosages: Singles, scale: int) -> np.ndarray:
    whole = np.rint(dosages.clip(0, 2) * np.float32(scale))
    return np.where(np.isnan(whole), _MISSING, whole).astype("<u2")


def _widened(whole: np.ndarray, scale: int) -> Singles:
    return np.where(whole == _MISSING, np.nan, whole / scale).astype(np.float32)
