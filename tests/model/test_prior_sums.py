import numpy as np
import polars as pl
import pytest

from strifle.errors import collected_notes
from strifle.model.prior_sums import PriorSums
from strifle.model.priors import read_prior
from strifle.readers.genotypes import open_genotypes
from tests.genotype_files import variant_table, write_bed, write_vcf
from tests.studies import refused

SIZES = {"A": 40, "B": 23, "C": 12, "rare": 3}


def write_dosages(path, calls, ids, variants):
    records = [
        f"{chromosome} {position} {name} {other} {effect} DS "
        + " ".join(map(str, row)).replace("nan", ".")
        for (name, chromosome, position, effect, other), row in zip(
            variants.rows(), calls, strict=True
        )
    ]
    return write_vcf(path.with_suffix(".vcf"), ids, records)


@pytest.mark.parametrize("batches", [1, 2])
@pytest.mark.parametrize("write", [write_bed, write_dosages])
def test_one_pass_gives_each_population_its_own_scores(tmp_path, write, batches):
    rng = np.random.default_rng(1)
    population = rng.permutation(np.repeat(list(SIZES), list(SIZES.values())))
    ids = np.array([f"p{i}" for i in range(len(population))])
    variants = variant_table(30)
    calls = rng.integers(0, 3, (30, len(ids))) * (1 if write is write_bed else 0.75)
    calls = np.where(rng.random(calls.shape) < 0.1, np.nan, calls)
    calls[0, population == "B"] = np.nan
    calls[1, np.flatnonzero(population == "C")[4:]] = np.nan
    weights = rng.normal(0, 0.1, 30)
    variants.select("id", "effect_allele", weight=weights).write_csv(tmp_path / "w.csv")
    files = [
        open_genotypes(
            write(tmp_path / f"{i}.bed", calls[:, i::batches], ids[i::batches], variants)
        )
        for i in range(batches)
    ]
    priors = [read_prior(tmp_path / "w.csv", name, None) for name in "PQ"]
    sums = PriorSums.joined(
        [prior.sums(files, pl.Series(ids), pl.Series(population), 5) for prior in priors]
    )
    for target, lost in {"A": [], "B": ["no_calls"], "C": ["few_carriers"]}.items():
        own = calls[:, population == target]
        used = np.isfinite(own).sum(axis=1) >= 5
        means = np.nanmean(own[used], axis=1)
        filled = np.where(np.isnan(calls[used]), means[:, None], calls[used])
        with collected_notes():
            scores, account = sums.for_target(target)
        np.testing.assert_allclose(scores["Q"], weights[used] @ filled, atol=1e-12)
        np.testing.assert_allclose(account.filter("used", prior="Q")["mean"], means)
        assert account.filter(used=False, prior="Q")["status"].to_list() == lost
    with refused("Too few", "'rare'"):
        sums.for_target("rare")
