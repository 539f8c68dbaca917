"""A file's bytes and text, however it is compressed or encoded."""

import io
from pathlib import Path
from typing import Any

_ENCODINGS = ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


class _Unzipped(io.RawIOBase):
    def __init__(self, file: io.FileIO) -> None:
        from xopen import xopen  # planning seldom needs it

        # xopen would believe a name, and people.parquet.gz is usually plain Parquet.
        file.name = ""
        self._file = file
        self._stream: Any = xopen(file, "rb", threads=0)
        self.was_zipped = self._stream is not file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._stream.readinto(buffer))
        except Exception as error:  # each codec has a class of its own
            raise OSError(error) from error

    def close(self) -> None:
        self._file.close()
        super().close()


def open_bytes(path: Path) -> io.BufferedReader:
    """Open a file, unzipping it if it is compressed. Reading a damaged one raises OSError."""
    return io.BufferedReader(_Unzipped(io.FileIO(path)))


def seekable(path: Path) -> Path | io.BytesIO:
    """The path itself, or the content if the file is compressed."""
    with _Unzipped(io.FileIO(path)) as stream:
        return io.BytesIO(stream.read()) if stream.was_zipped else path


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with these bytes."""
    if start.isascii() and b"\0" not in start:
        return "utf-8"  # chardet may name Windows-1252 for ASCII, which would garble later accents
    import chardet

    found = chardet.detect(start, max_bytes=len(start), include_encodings=_ENCODINGS)
    return (found["encoding"] or "utf-8").lower()
