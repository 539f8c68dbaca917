"""Nothing that looks like data is skipped, or counted twice, without a word."""

import json
import sys

import polars as pl
import pytest
from deltalake import DeltaTable, write_deltalake
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import collected_notes
from strifle.readers.table import Table
from tests.readers.test_events import count
from tests.studies import refused

EVENTS = pl.DataFrame({"id": [1, 1, 2, 3, 3, 3], "code": "a", "site": [*"xxy", "a/b", "y", None]})
CODES, RIGHT = "feature,code\nf,a\n", {"f": [2, 1, 3]}


def write(frame, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    (frame.write_parquet if path.suffix == ".parquet" else frame.write_csv)(path)


@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), st.sampled_from(["e", "e/*", "e/**/*"]))
def test_any_sharding_gives_the_same_counts(tmp_path_factory, shard, pattern):
    folder = tmp_path_factory.mktemp("shards")
    names = ["000000000000", "part-1.csv", "2020/part-1.parquet", "z.tsv"]
    for i, name in enumerate(names):
        write(EVENTS.filter(pl.Series(shard) == i)[:, :: (-1) ** i], folder / "e" / name)
    for marker in ("_SUCCESS", "empty.csv", ".part-1.csv.crc", "README.txt", "manifest"):
        (folder / "e" / marker).write_text("" if marker == "empty.csv" else "x")
    assert count(folder, CODES, {"path": folder / pattern}) == (RIGHT, "")


@pytest.mark.parametrize("pattern", ["e", "e/*/*.parquet"])
def test_partitions_are_columns(tmp_path, pattern):
    EVENTS.to_pandas().to_parquet(tmp_path / "e", partition_cols=["site"])
    found = Table(tmp_path / pattern).read(["site", "id"])
    assert set(found["id", "site"].rows()) == {(i, s) for i, _, s in EVENTS.rows()}


def test_links_are_followed_once(tmp_path):
    write(EVENTS[:2], tmp_path / "e/1.csv")
    write(EVENTS[2:], tmp_path / "far/2.csv")
    for name, target in {
        "far": "../far",
        "again": "../far",
        "up": ".",
        "latest.csv": "1.csv",
    }.items():
        (tmp_path / "e" / name).symlink_to(target)
    assert count(tmp_path, CODES, {"path": tmp_path / "e"})[0] == RIGHT
    (tmp_path / "e/gone").symlink_to("nowhere")
    with refused("gone", "link to nothing"):
        count(tmp_path, CODES, {"path": tmp_path / "e"})


def test_hidden_data_and_twins_are_named(tmp_path):
    many = pl.concat([EVENTS] * 10)
    for name in ("1.csv", "_2.csv", "_temporary/3.parquet"):
        write(many, tmp_path / "e" / name)
    with collected_notes() as notes:
        Table(tmp_path / "e")
    assert "'_2.csv', '_temporary/3.parquet' may be data" in notes[0]
    write(many, tmp_path / "e/1.parquet")
    with refused("1.csv and 1.parquet"):
        Table(tmp_path / "e")


@pytest.mark.parametrize(
    "names",
    [
        ["measurement-000000000000.csv", "measurement-000000000001.csv"],
        ["MEASUREMENT_part1.csv", "MEASUREMENT_part2.parquet"],
        ["cdm.measurement.0001.csv", "cdm.measurement.0002.csv"],
        ["measurement_2019.csv", "measurement_2020/0.csv"],
    ],
)
def test_an_omop_table_in_numbered_files(tmp_path, names):
    rows = EVENTS.select(person_id="id", measurement_concept_id=7)
    for name, part in zip([*names, "measurement_ext.csv"], [rows[:4], rows[4:], rows], strict=True):
        write(part, tmp_path / "omop" / name)
    files = {"format": "omop", "path": tmp_path / "omop"}
    assert count(tmp_path, "feature,code\nf,7\n", files)[0] == RIGHT


def delta(folder):
    """A table that was written twice, beside the file of a write that failed."""
    for _ in range(2):
        write_deltalake(folder, EVENTS.to_arrow(), mode="overwrite")
    write(EVENTS, folder / "failed.parquet")
    return sorted(folder.glob("_delta_log/*.json"))


@pytest.mark.parametrize("pattern", ["e", "e/*.parquet"])
def test_a_delta_log_is_obeyed(tmp_path, pattern):
    delta(tmp_path / "e")
    assert count(tmp_path, CODES, {"path": tmp_path / pattern})[0] == RIGHT


def test_a_delta_checkpoint_stands_for_the_early_log(tmp_path):
    first, _ = delta(tmp_path / "e")
    DeltaTable(tmp_path / "e").create_checkpoint()
    first.unlink()
    assert count(tmp_path, CODES, {"path": tmp_path / "e"})[0] == RIGHT


def test_deletion_vectors_are_refused(tmp_path):
    write_deltalake(
        tmp_path,
        pl.DataFrame({"id": range(30)}).to_arrow(),
        configuration={"delta.enableDeletionVectors": "true"},
    )
    assert len(Table(tmp_path).read(["id"])) == 30
    (commit,) = tmp_path.glob("_delta_log/*.json")
    rows = "^Bg9^0rr910000000000iXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L"
    vector = {"storageType": "i", "pathOrInlineDv": rows, "sizeInBytes": 44, "cardinality": 6}
    actions = [json.loads(line) for line in commit.read_text().splitlines()]
    next(one["add"] for one in actions if "add" in one)["deletionVector"] = vector
    commit.write_text("\n".join(map(json.dumps, actions)))
    with refused("deletion vectors"):
        Table(tmp_path)


def test_logs_that_cannot_be_followed_are_refused(tmp_path):
    delta(tmp_path / "a")[0].unlink()
    delta(tmp_path / "b")
    for path in tmp_path.glob("b/part-*"):
        path.unlink()
    write(EVENTS, tmp_path / "c/data/1.parquet")
    write(EVENTS, tmp_path / "c/metadata/v1.metadata.json")
    for name, words in {"a": "cannot be followed", "b": "lacks files", "c": "Iceberg"}.items():
        with refused(words):
            Table(tmp_path / name)


def test_a_delta_table_names_its_extra(tmp_path, monkeypatch):
    delta(tmp_path)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with refused("Delta table", "`delta` extra"):
        Table(tmp_path)
