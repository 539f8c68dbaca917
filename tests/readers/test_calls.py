"""Streaming calls in blocks, and the sums over them, against numpy."""

import numpy as np
import pgenlib
import polars as pl
import pytest

from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.calls import Calls, Chosen, Sums, unit_for
from tests.genotype_files import variant_table, write_bed, write_vcf


def drawn(rng, variants, people):
    return rng.choice(np.float32([0, 1, 2, np.nan]), (variants, people))


def written(folder, form, calls):
    ids = [f"p{i}" for i in range(calls.shape[1])]
    if form == "vcf":
        texts = np.array(["0/0", "0/1", "1/1", "./."])[np.nan_to_num(calls, nan=3).astype(int)]
        lines = [f"1 {i + 1} rs{i + 1} G A GT {' '.join(row)}" for i, row in enumerate(texts)]
        return write_vcf(folder / "g.vcf", ids, lines)
    bed = write_bed(folder / "g.bed", np.rint(calls), ids)
    if form == "bed":
        return bed
    path, shape = folder / "g.pgen", {"variant_ct": len(calls), "nonref_flags": False}
    with pgenlib.PgenWriter(bytes(path), len(ids), dosage_present=form == "dosages", **shape) as w:
        given = np.nan_to_num(calls, nan=-9)
        if form == "dosages":
            w.append_dosages_batch(given)
        else:
            w.append_biallelic_batch(given.astype(np.int8))
    return path


@pytest.mark.parametrize("form", ["bed", "pgen", "dosages", "vcf"])
@pytest.mark.parametrize("chosen", [None, [3, 4, 5], [0, 2, 3, 9, 199], [0, 199], []])
def test_a_stream_gives_the_records_asked_for(tmp_path, form, chosen):
    calls = drawn(np.random.default_rng(0), 200, 203)
    calls[[0, 3], 7] = 0.25 if form == "dosages" else 1
    file = open_genotypes(written(tmp_path, form, calls))
    blocks = list(file.stream(None if chosen is None else file.listed(None)[chosen]))
    chosen, rows = list(range(200)) if chosen is None else chosen, np.arange(203)[::-2]
    assert [i for block in blocks for i in block.variants["id"]] == [f"rs{i + 1}" for i in chosen]
    assert all(block.is_packed == (form != "dosages") for block in blocks)
    found = np.vstack([np.empty((0, len(rows))), *(block.dosages(rows) for block in blocks)])
    np.testing.assert_array_equal(found, calls[chosen][:, rows])


def test_a_multi_allelic_record_has_no_calls(tmp_path):
    variants = variant_table(2).with_columns(effect_allele=pl.Series(["A,C", "A"]))
    bed = write_bed(tmp_path / "g.bed", np.ones((2, 3)), "abc", variants)
    (block,) = open_genotypes(bed).stream()
    np.testing.assert_array_equal(block.dosages(np.arange(3)), [[np.nan] * 3, [1] * 3])


@pytest.mark.parametrize("seed", range(12))
def test_tallies_and_sums_are_right_and_the_same_in_any_form_and_order(seed):
    rng = np.random.default_rng(seed)
    count, people = rng.integers(1, 70), [1, 3, 32, 101, 4096, 9001][seed % 6]
    values, table = drawn(rng, count, people), variant_table(count)
    weights, means = rng.normal(size=(count, 3)) * [1, 1e-9, 1e6], rng.uniform(0, 2, count)
    rows = np.flatnonzero(rng.random(people) < 0.5)
    whole, pieces = Sums(people, unit_for(weights)), Sums(people, unit_for(weights))
    forms = [Calls.of(table, values), Calls(table, values, people)]
    whole.add(forms[0], weights, means)
    for i, part in enumerate(np.array_split(rng.permutation(count), 4)):
        pieces.add(forms[i % 2].take(part), weights[part], means[part])

    expected = np.where(np.isnan(values), means[:, None], values).T @ weights
    assert (abs(whole.units * whole.unit - expected) < 1e-14 * abs(weights).sum(axis=0)).all()
    np.testing.assert_array_equal(whole.units, pieces.units)
    for sums, calls in zip((whole, pieces), forms, strict=True):
        np.testing.assert_array_equal(sums.missing, np.isnan(values).sum(axis=0))
        copies, called, squares = calls.tally(Chosen(people, rows))
        np.testing.assert_array_equal(copies, np.nansum(values[:, rows], axis=1))
        np.testing.assert_array_equal(called, np.isfinite(values[:, rows]).sum(axis=1))
        np.testing.assert_array_equal(squares, np.nansum(values[:, rows] ** 2, axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_products_and_selections_of_calls_are_those_of_the_plain_matrix(seed):
    rng = np.random.default_rng(seed)
    count, people = rng.integers(1, 300), [1, 3, 32, 101, 1024, 2051][seed]
    values, table = drawn(rng, count, people), variant_table(count)
    means, rows = rng.uniform(0, 2, count), rng.permutation(people)[: people // 2 + 1]
    centred = np.nan_to_num(values - means[:, None])
    right, left = (rng.normal(size=(n, 3)).astype(np.float32) for n in (people, count))
    for calls in (Calls.of(table, values), Calls(table, values, people)):
        np.testing.assert_allclose(calls.times(means, right), centred @ right, atol=1e-3)
        np.testing.assert_allclose(calls.transposed_times(means, left), centred.T @ left, atol=1e-3)
        chosen = calls.hard_calls(rows)
        np.testing.assert_array_equal(chosen.dosages(np.arange(len(rows))), values[:, rows])
