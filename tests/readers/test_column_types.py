"""Parquet columns of types that a text file cannot have."""

from datetime import timedelta

import polars as pl
import pytest

from strifle.readers.table import Table
from tests.studies import refused


@pytest.mark.parametrize("cells", [[["a", "b"], []], [[1], None], [{"x": 1}, {"x": 2}]])
def test_a_column_with_several_values_to_a_cell_is_named_and_spoils_no_other(tmp_path, cells):
    pl.DataFrame({"id": ["p", "q"], "odd": cells}).write_parquet(tmp_path / "t.parquet")
    table = Table(tmp_path / "t.parquet")
    assert table.read(["id"])["id"].to_list() == ["p", "q"]
    with refused("t.parquet", "'odd'", "several values"):
        table.read(["id", "odd"])


def test_a_row_is_blank_only_if_every_cell_is_whatever_its_type(tmp_path):
    columns = {
        "stay": [timedelta(2), None, None, None],
        "count": [None, 0, None, None],
        "site": pl.Series([None, None, " ", "a"], dtype=pl.Categorical),
    }
    pl.DataFrame(columns).write_parquet(tmp_path / "t.parquet")
    frame = Table(tmp_path / "t.parquet").read(list(columns))
    assert frame.select(*columns).rows() == [
        (timedelta(2), None, None),
        (None, 0, None),
        (None, None, "a"),
    ]
