"""Files about people are written whole, for their owner alone."""

import polars as pl
import pytest

from strifle.store.files import staged_privately


def test_a_file_is_private_from_the_start_and_replaces_a_readable_one(tmp_path):
    path = tmp_path / "risks.tsv"
    path.write_text("old")
    path.chmod(0o644)
    with staged_privately({"risks": [path]}) as partial:
        assert partial.one("risks").stat().st_mode & 0o777 == 0o600
        pl.DataFrame({"risk": [0.5]}).write_csv(partial.one("risks"))
    assert path.read_text() == "risk\n0.5\n"
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "risks.tsv"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), staged_privately({"risks": [path]}) as partial:
        partial.one("risks").write_text(str(1 / 0))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
