"""What stands in place of the files of a study that cannot be fitted, among several that can.

Each of its later jobs finds this among its inputs and passes it on, so the others carry on, and the
study is tried again when its inputs change.
"""

from pathlib import Path

from strifle.store.files import Files, staged

_MARK = b"strifle could not fit this study.\n"


def write_stopped(outputs: Files, reason: str) -> None:
    with staged(outputs) as partial:
        for name, paths in partial.items():
            for path in paths:
                path.touch(0o600)
                path.write_bytes(b"[]" if name == "notes" else _MARK + reason.encode())


def stopped_by(path: Path) -> str | None:
    """The reason, if the file is such a one."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return stream.read().decode() if stream.read(len(_MARK)) == _MARK else None
