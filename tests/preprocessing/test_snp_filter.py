import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strifle.genome import snp_filter
from strifle.genome.evidence import evidence_for, with_evidence
from strifle.readers.genotypes.candidates import read_candidates
from strifle.settings.preprocessing import Thresholds
from tests.genotype_files import variant_table

POPULATION = np.repeat(["AFR", "EUR"], 150)


def verdicts_for(calls, variants=None, evidence=None, **thresholds):
    calls = np.asarray(calls, dtype=np.float32)
    return snp_filter.filter_variants(
        variant_table(len(calls)) if variants is None else variants,
        lambda rows, people: calls[rows][:, people],
        POPULATION,
        "AFR",
        Thresholds(**thresholds),
        evidence=evidence,
    )


def linked_calls(seed, count=30):
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, rng.uniform(0.02, 0.98, (count, 1)), (count, 300)).astype(float)
    for j in range(1, count):
        copied = rng.random(300) < rng.choice([0, 0.5, 0.9], 2).repeat(150)
        calls[j, copied] = calls[j - 1, copied]
    calls[rng.random(calls.shape) < 0.02] = np.nan
    return calls


@given(st.integers(0, 1000), st.sampled_from([7, 2048]))
def test_no_kept_pair_is_correlated_and_nothing_is_dropped_needlessly(seed, panel):
    calls = linked_calls(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(snp_filter, "_PANEL", panel)
        verdicts = verdicts_for(calls, min_maf=0.08, max_correlation=0.5)
    kept, largest = verdicts["kept"].to_numpy(), np.zeros((30, 30))
    for part in np.split(calls, 2, axis=1):
        filled = np.where(np.isnan(part), np.nanmean(part, axis=1, keepdims=True), part)
        with np.errstate(invalid="ignore"):
            largest = np.fmax(largest, np.abs(np.corrcoef(filled)) - np.eye(30))
    assert largest[kept][:, kept].max() <= 0.5 + 1e-5
    pruned = (verdicts["reason"] == "correlation").fill_null(False).to_numpy()
    assert (largest[pruned][:, kept].max(axis=1) > 0.5).all()
    assert verdicts.filter(~pl.col("kept"))["detail"].null_count() == 0
    frequency = np.nanmean(calls[kept, :150], axis=1) / 2
    assert np.minimum(frequency, 1 - frequency).min() >= 0.08 - 1e-9


def test_pooling_populations_does_not_invent_correlation():
    calls = np.random.default_rng(0).binomial(2, np.repeat([0.12, 0.9], 150), (2, 300))
    assert np.corrcoef(calls)[0, 1] > 0.6
    assert verdicts_for(calls, max_correlation=0.5)["kept"].all()


def test_the_defaults_keep_all_that_the_target_can_tell_apart():
    rng = np.random.default_rng(1)
    calls = rng.binomial(2, [[0.03], [0.3], [0.3], [0.3], [0.3], [0.3]], (6, 300)).astype(float)
    calls[2] = np.where(rng.random(300) < 0.8, calls[1], calls[2])
    calls[3, 150:] = calls[1, 150:]
    calls[4, :10] = np.nan
    calls[5] = calls[1]
    assert verdicts_for(calls)["kept"].to_list() == [True] * 5 + [False]


@pytest.mark.parametrize(
    ("column", "values", "kept"),
    [
        ("P", "0.01 1e-9", "rs2"),
        ("effect_weight", "0.1 -0.4", "rs2"),
        ("OR", "1.2 0.5", "rs2"),
        ("effect_weight", "0.2 0.2", "rs1"),
        ("P", "NA 0.5", "rs2"),
        ("gene", "TCF7L2 FTO", "rs1"),
    ],
)
def test_the_list_says_which_of_a_correlated_pair_stays(tmp_path, column, values, kept):
    rng = np.random.default_rng(2)
    rarer = rng.binomial(1, 0.3, 300)
    calls = [rarer + rng.binomial(1, 0.2, 300), rarer]
    path = tmp_path / "list.tsv"
    rows = [f"rs{i}\tA\tG\t{value}\n" for i, value in enumerate(values.split(), 1)]
    path.write_text(f"rsID\teffect_allele\tother_allele\t{column}\n" + "".join(rows))
    candidates = with_evidence(read_candidates(path, None).variants, path, None)
    evidence = evidence_for(variant_table(2), candidates)
    verdicts = verdicts_for(calls, evidence=evidence, max_correlation=0.5)
    assert verdicts.filter("kept")["variant"].item() == kept


def test_each_reason():
    calls = np.random.default_rng(0).binomial(2, 0.4, (8, 300)).astype(float)
    calls[1, 200:220], calls[2, :149], calls[3, :150], calls[7] = np.nan, 0, 1, 2 - calls[0]
    variants = variant_table(8).with_columns(
        chromosome=pl.Series(["1"] * 6 + ["X", "1"]),
        position=pl.Series([1, 2, 3, 4, 5, 1, 7, 8]),
        effect_allele=pl.Series(["A"] * 4 + ["A,C"] + ["A"] * 3),
    )
    reasons = verdicts_for(calls, variants).sort("row")["reason"].to_list()
    assert reasons == [
        *(None, "call_rate", "maf", "constant", "multi_allelic", "duplicate"),
        *("chromosome", "correlation"),
    ]
    assert verdicts_for(calls, variants, include_x=True).filter(chromosome="X")["kept"].item()


def test_missing_and_shared_ids_are_named_by_locus():
    variants = variant_table(4).with_columns(id=pl.Series([".", "rs1", "rs1", "rs2"]))
    names = verdicts_for(linked_calls(0, 4), variants)["variant"].to_list()
    assert names == ["1:100:A:G", "1:200:A:G", "1:300:A:G", "rs2"]


@given(st.integers(0, 1000))
def test_the_order_of_variants_and_the_counted_allele_do_not_matter(seed):
    calls = linked_calls(seed)
    swapped = variant_table(30).rename(
        {"effect_allele": "other_allele", "other_allele": "effect_allele"}
    )
    other = verdicts_for(2 - calls[::-1], swapped.reverse())
    assert other.select("variant", "kept").equals(verdicts_for(calls).select("variant", "kept"))
