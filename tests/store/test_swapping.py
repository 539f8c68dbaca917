"""A folder of results is replaced at once, wherever the process is killed."""

import os
from itertools import count
from unittest import mock

import pytest

from strifle.store.swapping import swap_in

OLD = {"report.html": "old", "metrics.tsv": "old", "models/sup.json": "old"}
NEW = {"report.html": "new", "models/cs.json": "new"}
THEIRS = {"mine.txt": "mine", "models/mine.json": "mine", "paper/draft.txt": "mine"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {name: folder / name for name in files}


def held(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


def publish(output, files):
    drafts = write(output / "drafts", files)
    swap_in(output / "summary", drafts, output / "record", OLD.__contains__)


class KilledError(Exception):
    pass


def dying_at(step):
    steps = count()

    def dying(real):
        def call(*arguments, **options):
            if next(steps) >= step:
                raise KilledError
            return real(*arguments, **options)

        return call

    changes = ("rename", "replace", "unlink", "mkdir", "rmdir")
    return mock.patch.multiple(os, **{name: dying(getattr(os, name)) for name in changes})


@pytest.mark.parametrize("recorded", [True, False])
def test_a_kill_at_any_step_mixes_nothing_and_loses_nothing(tmp_path, recorded):
    for step in count():
        output = tmp_path / str(step)
        summary = output / "summary"
        if recorded:
            publish(output, OLD)
        write(summary, OLD | THEIRS)
        try:
            with dying_at(step):
                publish(output, NEW)
        except KilledError:
            assert {k: v for k, v in held(summary).items() if k not in THEIRS} in (OLD, NEW, {})
        else:
            break
        publish(output, NEW)
        assert held(summary) == NEW | THEIRS
        assert not list(output.glob(".*"))
    assert step > 10
    assert held(summary) == NEW | THEIRS


def test_a_result_that_the_user_changed_is_theirs(tmp_path):
    publish(tmp_path, OLD)
    write(tmp_path / "summary", {"metrics.tsv": "with my remarks"})
    publish(tmp_path, NEW)
    assert held(tmp_path / "summary") == NEW | {"metrics.tsv": "with my remarks"}


def test_a_linked_folder_stays_linked_and_keeps_its_mode(tmp_path):
    (tmp_path / "export").mkdir(0o750)
    (tmp_path / "summary").symlink_to("export")
    publish(tmp_path, NEW)
    assert held(tmp_path / "export") == NEW
    assert (tmp_path / "export").stat().st_mode & 0o777 == 0o750
