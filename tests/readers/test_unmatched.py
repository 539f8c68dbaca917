"""Rows whose IDs match nobody are accounted for, and no ID loses digits in silence."""

import numpy as np
import polars as pl
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.errors import InputError, collected_notes
from strifle.readers.events.counting import EventReader
from strifle.readers.ids import near_miss, tidy_ids
from strifle.settings.events import Counting, EventFiles
from tests.readers.test_events import count, table
from tests.studies import refused

CODES = "feature,code\nf,a\n"


def rows(ids):
    return "id,code\n" + "".join(f'"{one}",a\n' for one in ids)


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("1e5", "100000"),
        ("1.2e6", "1200000"),
        ("1.0000003E7", "10000003"),
        ("1.0E7", "10000000"),
        ("5001.", "5001"),
        ("5.001000000000000000e+03", "5001"),
        ("1,00000E+05", "100000"),
        *((same, same) for same in ("1E5", "123456e7", "2.00e+07", "1.2345679E12", "1.234e+02")),
    ],
)
def test_a_number_is_written_out_only_if_it_is_exact(written, number):
    assert tidy_ids(pl.Series([written]))[0] == number


READ = [str, "{}.".format, "{:.1f}".format, "{:.18e}".format, " {} ".format]
READ += [lambda n: np.format_float_scientific(n, exp_digits=1, trim="0").replace("e+", "E")]
NAMED = {
    "0{}": "leading zeros",
    "{:,}": "separators",
    "'{}": "quotes",
    "{0}_{0}": "a repeat",
    "MRN{}": "prefix",
    "b'{}'": "prefix",
    "site2-{}": "prefix",
    "{}-1": "suffix",
    "{:.2E}": "scientific notation",
}


@given(st.integers(0, 999), st.sampled_from([*READ, *NAMED]), st.booleans(), st.booleans())
def test_respelled_ids_count_or_name_the_cause(tmp_path_factory, seed, form, everyone, sharded):
    folder, rng = tmp_path_factory.mktemp("e"), np.random.default_rng(seed)
    numbers = (10 ** rng.integers(4, 11) + rng.choice(9000, 30, replace=False)).tolist()
    changed = 30 if everyone else rng.integers(1, 30)
    later = [*map(form.format if form in NAMED else form, numbers[:changed]), *numbers[changed:]]
    (folder / "e").mkdir()
    for i, part in enumerate([numbers, later] if sharded else [numbers + later]):
        (folder / f"e/{i}.csv").write_text(rows(part))
    try:
        counts, said = count(folder, CODES, {"path": folder / "e"}, map(str, numbers))
    except InputError as error:
        counts, said = None, str(error)
    if form in NAMED:
        assert NAMED[form] in said
        assert "1.csv" in said or not sharded
    else:
        assert counts == {"f": [2] * 30}
        assert "ID" not in said


LOSSES = {
    "float, dense": (20_000_002, 1, lambda n: int(np.float32(n))),
    "float, sparse": (700_000_001, 1013, lambda n: int(np.float32(n))),
    "float, as pandas prints it": (700_000_001, 1013, lambda n: f"{float(str(np.float32(n))):.1f}"),
    "double": (10**17 + 12_345, 100_003, lambda n: int(float(n))),
    "spreadsheet": (10**15 + 12_345, 1013, lambda n: n // 10 * 10),
    "spreadsheet, all alike": (123_456_789_012_345_601, 1, lambda n: n // 1000 * 1000),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_lost_digits_are_named_in_any_file(tmp_path, loss):
    start, step, rounded = LOSSES[loss]
    numbers = [start + step * i for i in range(61)]
    ids, lost = (pl.Series([*map(str, own)]) for own in (numbers, map(rounded, numbers)))
    assert "lost digits" in near_miss(tidy_ids(lost), ids)
    try:
        said = count(tmp_path, CODES, table(tmp_path, rows(lost)), ids)[1]
    except InputError as error:
        said = str(error)
    assert "lost digits" in said
    if step > 1:
        assert "lost digits" in near_miss(ids, tidy_ids(lost))


@given(st.integers(0, 9999), st.integers(7, 18), st.sampled_from([200, 10**6]), st.integers(1, 80))
def test_whole_ids_are_never_taken_for_rounded_ones(seed, digits, spread, size):
    rng = np.random.default_rng(seed)
    numbers = int(rng.integers(2 * 10**digits, 9 * 10**digits)) + rng.choice(spread, 150, False)
    ids = pl.Series(numbers).cast(pl.String)
    assert near_miss(ids.sample(size, seed=seed), ids[:90]) is None


def test_a_float_too_short_for_its_ids_is_refused(tmp_path):
    frame = pl.DataFrame({"id": pl.Series([20_000_002.0], dtype=pl.Float32), "code": "a"})
    frame.write_parquet(tmp_path / "e.parquet")
    frame.to_pandas().to_stata(tmp_path / "e.dta", write_index=False)
    for name in ("e.parquet", "e.dta"):
        with refused(name, "lost digits"):
            count(tmp_path, CODES, {"path": tmp_path / name}, ["20000002"])
    pyreadstat.write_dta(frame.cast({"id": pl.Float64}).to_pandas(), tmp_path / "e.dta")
    assert count(tmp_path, CODES, {"path": tmp_path / "e.dta"}, ["20000002"])[0] == {"f": [1]}


def test_other_peoples_events_are_counted_and_raise_no_note(tmp_path):
    files = table(tmp_path, rows([1, 2, 7, 7, 8]) + ",\n\n")
    with collected_notes() as notes:
        reader = EventReader([EventFiles(**files)], Counting(total=True), "id")
        reader.count(pl.Series(["1", "2"]))
    assert reader.unmatched == ["events.csv: 3 of 5 rows, under 2 IDs, are of nobody in the study."]
    assert not notes


@pytest.mark.parametrize(
    ("ids", "cause"),
    [([1, "", 2], "no ID"), ([1, 2, "x-y"], "another form"), ([77, 88], "far more than")],
)
def test_an_omop_table_with_odd_ids_is_named(tmp_path, ids, cause):
    (tmp_path / "measurement.csv").write_text("person_id,measurement_concept_id\n1,5\n2,5\n")
    drugs = "".join(f"{one},5\n" for one in ids)
    (tmp_path / "drug_exposure.csv").write_text(f"person_id,drug_concept_id\n{drugs}")
    notes = count(tmp_path, "feature,code\nf,5\n", {"format": "omop", "path": tmp_path}, "12")[1]
    assert "'drug_exposure':" in notes
    assert cause in notes
