"""Finding families: against plink2's KING, and against pedigrees that are known."""

import numpy as np
import polars as pl
import pytest

from strifle.cohort.participants import Flow, Participants
from strifle.errors import collected_notes
from strifle.genome.association import Scan
from strifle.genome.families import find_links, joined, with_families
from strifle.genome.genotyped import files_with_everyone
from strifle.genome.kinship import RELATED, Profiles
from strifle.genome.relatives import Likeness
from strifle.readers.genotypes.calls import Chosen
from strifle.store.biobank import with_rows
from tests.genome.test_components import as_calls, drawn
from tests.genotype_files import variant_table, write_bed
from tests.peers import plink2
from tests.studies import read_tsv, refused


def related(study, path):
    samples = study.people
    files = files_with_everyone([path], samples["id"])
    links = find_links(files, samples["population"].to_numpy().astype(str), map)
    if "family" in samples:
        samples = samples.with_columns(pl.col("family").cast(pl.String).str.replace("^", "named "))
    return with_families(with_rows(study, samples), samples, links, "AFR")


def child(rng, first, second):
    return (rng.binomial(1, first / 2) + rng.binomial(1, second / 2)).astype(np.float32)


def sibships(rng, count, size, variants):
    parents = drawn(rng, [2 * count], variants, 0.01)
    return child(rng, *(np.repeat(one, size, axis=1) for one in np.split(parents, 2, axis=1)))


def pairs_of(table):
    return set(table.select("first", "second").iter_rows())


def found(folder, values, population=None, listed=None, family=None):
    """`listed` has each person's FID, father and mother."""
    ids = [f"p{i:04d}" for i in range(values.shape[1])]
    table = variant_table(len(values)).with_columns(position=pl.col("position") * 10_000)
    path = write_bed(folder / "g.bed", values, ids, table)
    if listed:
        lines = (f"{f} {i} {p} {m} 0 -9\n" for i, (f, p, m) in zip(ids, listed, strict=True))
        path.with_suffix(".fam").write_text("".join(lines))
    people = pl.DataFrame({"id": ids, "population": population or "AFR", "outcome": 1.0})
    if family:
        people = people.with_columns(family=pl.Series(family))
    flow = pl.DataFrame(Flow(people, people["population"].unique().sort().to_list(), True).rows)
    cohort = Participants(people, people.select(own="id"), pl.DataFrame(), flow, {})
    with collected_notes():
        return related(cohort, path)


def is_split_as(cohort, truth):
    both = cohort.people.select("family", truth=pl.Series(truth))
    return both.n_unique() == both["family"].n_unique() == both["truth"].n_unique()


def test_the_kinship_is_that_of_plink2(tmp_path):
    rng = np.random.default_rng(0)
    founders = drawn(rng, [100, 100], 3000, 0.1)
    children = child(rng, founders[:, :40:2], founders[:, 1:40:2])
    halves = child(rng, founders[:, :20:2], founders[:, 150:160])
    values = np.column_stack([founders, children, halves, founders[:, 190:]])
    values[rng.random(values.shape) < 0.03] = np.nan
    write_bed(tmp_path / "g.bed", values, [str(i) for i in range(1, 241)])
    table = ["--make-king-table", "--king-table-filter", RELATED]
    plink2("--bfile", tmp_path / "g", *table, "--out", tmp_path / "g")
    theirs = read_tsv(tmp_path / "g.kin0").sort("IID2", "IID1")
    ours = Profiles.of(as_calls(values)).close_pairs(RELATED, np.ones(240, dtype=bool))
    ours = ours.sort("first", "second")
    assert len(ours) > 70
    assert (ours.select("first", "second") + 1).rows() == theirs.select("IID2", "IID1").rows()
    np.testing.assert_allclose(ours["kinship"], theirs["KINSHIP"], atol=1e-5)


def test_mixed_parentage_and_contamination_are_not_kinship():
    rng = np.random.default_rng(1)
    founders = drawn(rng, [150, 150], 3000, 0.2)
    mixed = child(rng, founders[:, :40], founders[:, 150:190])
    others = np.column_stack([founders[:, 40:150], founders[:, 190:]])
    others[:, :10][rng.random((3000, 10)) < 0.4] = 1
    sibling = child(rng, founders[:, 0], founders[:, 150])
    calls = as_calls(np.column_stack([mixed, others, sibling]))
    assert len(Profiles.of(calls).close_pairs(RELATED, np.ones(261, dtype=bool))) > 300
    assert pairs_of(Likeness(calls).relatives()) == {(0, 260)}


@pytest.mark.parametrize("variants", [3, 20, 60, 300])
def test_few_markers_make_no_family_of_strangers(tmp_path, variants):
    values = drawn(np.random.default_rng(variants), [300, 300], variants, 0.15)
    assert "family" not in found(tmp_path, values).people


def test_a_small_panel_still_shows_a_duplicate(tmp_path):
    values = drawn(np.random.default_rng(2), [300], 50, 0.01)
    cohort = found(tmp_path, np.column_stack([values, values[:, 7]]))
    assert is_split_as(cohort, [*range(300), 7])


@pytest.mark.parametrize("size", [1, 10, 40, 240])
def test_a_batch_or_a_site_is_no_family_but_its_sibships_are(tmp_path, size):
    values = sibships(np.random.default_rng(3), 120, 2, 1000)
    listed = [(f"site{i // size}", 0, 0) for i in range(240)]
    assert is_split_as(found(tmp_path, values, listed=listed), np.arange(240) // 2)


def test_family_ids_parents_and_the_cohorts_column_are_joined(tmp_path):
    values = drawn(np.random.default_rng(4), [200], 20, 0.01)
    listed = [("A", 0, 0)] * 3 + [(0, "p0004", 0), (0, 0, 0), (0, 0, "mum"), (0, "NA", "mum")]
    listed += [(0, "dad", "-9")] * 150 + [("NA", 0, 0)] * 3 + [("plate", 0, 0)] * 40
    cohort = found(tmp_path, values, listed=listed, family=[*range(199), 0])
    assert is_split_as(cohort, [0, 0, 0, 3, 3, 5, 5, *range(7, 199), 0])


def test_a_large_sibship_goes_by_its_id_where_kinship_cannot_tell(tmp_path):
    values = sibships(np.random.default_rng(5), 12, 25, 30)
    listed = [(f"F{i // 25}", 0, 0) for i in range(300)]
    assert is_split_as(found(tmp_path, values, listed=listed), np.arange(300) // 25)


def test_the_targets_relatives_leave_the_sources(tmp_path):
    rng = np.random.default_rng(6)
    values = drawn(rng, [200], 600, 0.01)
    population = ["AFR"] * 100 + ["EUR"] * 100
    restarting = [(f"F{i % 100}", 0, 0) for i in range(200)]
    values[:, 100:105] = child(rng, values[:, :5], values[:, 100:105])
    cohort = found(tmp_path, values, population, restarting)
    assert cohort.people["id"].to_list() == [f"p{i:04d}" for i in range(200) if not 100 <= i < 105]
    assert cohort.predictors["own"].equals(cohort.people["id"])
    assert cohort.flow.tail(2)["people_lost"].to_list() == [0, 5]
    with refused("EUR", "cohort.sources"):
        found(tmp_path, np.tile(values[:, :100], 2), population)


def test_a_web_of_relatives_is_cut_between_its_sibships():
    first = np.arange(999)
    closeness = np.where(first % 5 == 4, 0.12, 0.25)
    links = pl.DataFrame({"first": first, "second": first + 1, "closeness": closeness})
    with collected_notes() as notes:
        families = joined(np.arange(1000), links, 1000)
    assert "1,000 people" in notes[0]
    assert np.bincount(families).max() <= 50
    assert not np.ptp(families.reshape(-1, 5), axis=1).any()
    assert len(set(joined(np.arange(1000), links[:150], 1000)[:151])) == 1


def test_the_scan_is_not_inflated_by_relatives():
    rng = np.random.default_rng(7)
    calls = as_calls(sibships(rng, 100, 5, 3000))
    phenotype = rng.normal(size=100).repeat(5) + rng.normal(size=500)
    pairs = Likeness(calls).relatives()
    plain = Scan.of(phenotype, rng.normal(size=(500, 1)))
    allowing = plain.with_relatives(*(pairs[n].to_numpy() for n in ("first", "second", "likeness")))
    everyone = Chosen(500, np.arange(500))
    assert np.nanvar(plain.test(calls, everyone)[0]) > 1.7
    assert np.nanvar(allowing.test(calls, everyone)[0]) == pytest.approx(1, abs=0.1)


def test_one_genome_under_two_ids_is_named_and_never_split(tmp_path):
    values = drawn(np.random.default_rng(5), [80], 600, 0.01)
    values[:, 1] = values[:, 0]  # twice in the target
    values[:, 70] = values[:, 2]  # and in a source too
    ids = [f"p{i:04d}" for i in range(80)]
    table = variant_table(600).with_columns(position=pl.col("position") * 10_000)
    path = write_bed(tmp_path / "g.bed", values, ids, table)
    people = pl.DataFrame({"id": ids, "population": ["AFR"] * 50 + ["EUR"] * 30, "outcome": 1.0})
    flow = pl.DataFrame(Flow(people, ["AFR", "EUR"], True).rows)
    cohort = Participants(people, people.select(own="id"), pl.DataFrame(), flow, {})
    with collected_notes() as notes:
        cohort = related(cohort, path)
    assert "duplicates or identical twins, for 4 people" in notes[0]
    assert set(ids) - set(cohort.people["id"]) == {"p0070"}
    assert cohort.flow["people_lost"].sum() == 1
    assert is_split_as(cohort, [0, 0, *range(2, 79)])
