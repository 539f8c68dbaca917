"""Whether a .tbi or .csi index is this file's. A copy loses dates, so its content has to say."""

import gzip
import struct
import zlib
from pathlib import Path

from strifle.errors import note

# The empty block with which every whole bgzip file ends.
END_OF_BGZIP = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def has_fresh_index(path: Path) -> bool:
    indexes = [index for end in (".csi", ".tbi") if (index := Path(f"{path}{end}")).exists()]
    stale = [index for index in indexes if not _reaches_the_end(index, path)]
    for index in stale:
        note(f"The index {index.name} is not that of {path.name} as it is now, and was not used.")
    return bool(indexes) and not stale


def _reaches_the_end(index: Path, path: Path) -> bool:
    try:
        block, within = divmod(_last_offset(gzip.decompress(index.read_bytes())), 1 << 16)
        with path.open("rb") as stream:
            stream.seek(block)
            rest = stream.read(1 << 18)
        # All that follows the last record that it knows of must be empty blocks.
        whole = not rest or (rest.endswith(END_OF_BGZIP) and len(gzip.decompress(rest)) == within)
        return whole and block <= path.stat().st_size
    except (OSError, EOFError, struct.error, zlib.error):
        return False


def _last_offset(index: bytes) -> int:
    """The end of the last record, by the layouts in the hts-specs."""
    is_csi = index.startswith(b"CSI\1")
    if is_csi:
        _, depth, extra = struct.unpack_from("<3i", index, 4)
        (sequences,), at = struct.unpack_from("<i", index, 16 + extra), 20 + extra
    else:
        sequences, *_, names = struct.unpack_from("<8i", index, 4)
        depth, at = 5, 36 + names
    layout, last = struct.Struct("<IQi" if is_csi else "<Ii"), 0
    for _ in range(sequences):
        (bins,), at = struct.unpack_from("<i", index, at), at + 4
        for _ in range(bins):
            number, *_, chunks = layout.unpack_from(index, at)
            at += layout.size + 16 * chunks
            if chunks and number < (8 ** (depth + 1) - 1) // 7:  # the next holds counts
                last = max(last, *struct.unpack_from(f"<{2 * chunks}Q", index, at - 16 * chunks))
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<i", index, at)[0]
    return last
