"""The user's files that a rule reads, and noticing that they have changed."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from strifle.readers import locations

# A kind and a path from the config. One may stand for thousands of shards.
Reads = Sequence[Sequence[str]]

_SMALL = 1 << 20


def files_behind(reads: Reads) -> list[Path]:
    files: list[Path] = []
    for kind, name in reads:
        path = Path(name)
        if kind == "people":
            files += locations.shards(locations.person_table(path))
        elif kind == "samples":
            files.append(locations.sample_file(path))
        elif kind == "genotypes":
            files += [path, locations.variant_file(path), locations.sample_file(path)]
        elif kind == "file":
            files.append(path)
        else:
            files += locations.event_files(kind, path)
    return list(dict.fromkeys(files))


def fingerprint(reads: Reads) -> str:
    """Snakemake looks only for newer files, and so misses an older one copied into place."""
    digest = hashlib.sha256()
    for path in files_behind(reads):
        if path.is_file():
            status = path.stat()
            small = status.st_size <= _SMALL
            stamp = f"{status.st_size} {status.st_mtime_ns}".encode()
            digest.update(path.read_bytes() if small else stamp)
    return digest.hexdigest()[:16]
