import json
import os
import shutil

import pytest

from strifle.runner import watching
from strifle.store.files import Files

SIZE = 3 << 20


def stamped(folder):
    """A large input, and the stamp of a job that read it."""
    folder.mkdir()
    (folder / "table").write_bytes(bytes(SIZE))
    stamp = watching.stamp_of(Files(table=[folder / "table"]), "as read")
    (folder / "stamp").write_text(json.dumps(stamp))
    return folder


def unchanged(folder):
    return watching.token(Files(table=[folder / "table"]), folder / "stamp") == "as read"


def edit_the_end(folder):
    (folder / "table").write_bytes(bytes(SIZE - 1) + b"1")


@pytest.mark.parametrize("copier", [shutil.copy, shutil.copy2])
def test_a_copy_is_unchanged_and_one_edited_byte_in_a_copy_is_not(tmp_path, copier):
    original = stamped(tmp_path / "original")
    same, edited = (shutil.copytree(original, tmp_path / n, copy_function=copier) for n in "ab")
    edit_the_end(edited)
    assert unchanged(same)
    assert not unchanged(edited)


def test_a_file_with_a_new_date_is_read_once(tmp_path, monkeypatch):
    folder = stamped(tmp_path / "study")
    os.utime(folder / "table", (0, 0))
    assert unchanged(folder)
    monkeypatch.delattr(watching, "_checksum")
    assert unchanged(folder)


def test_a_file_too_large_to_read_may_move_but_not_be_rewritten(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_WHOLE_UP_TO", SIZE // 2)
    monkeypatch.setattr(watching, "_START", 1000)
    copy = shutil.copytree(stamped(tmp_path / "study"), tmp_path / "copy")
    assert unchanged(copy)
    edit_the_end(copy)
    os.utime(copy / "table", (0, 0))
    assert not unchanged(copy)


@pytest.mark.parametrize("content", ["", "{", '{"token": "as read", "fingerprint": "0"}'])
def test_a_damaged_or_older_stamp_counts_as_a_change(tmp_path, content):
    folder = stamped(tmp_path / "study")
    (folder / "stamp").write_text(content)
    assert not unchanged(folder)
