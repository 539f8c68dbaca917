"""Finding an outside GWAS's results among the genotypes, and accounting for every one."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from strifle.cohort.populations import group_named
from strifle.genome.polygenic.gwas import NoSizeError, checked, matched, read_gwas
from strifle.settings.genotypes import GwasFile
from tests.genotype_files import variant_table
from tests.studies import refused

COUNT = 300
RNG = np.random.default_rng(0)
FREQUENCY = RNG.uniform(0.05, 0.2, COUNT)
Z = RNG.normal(size=COUNT)
SD = np.sqrt(2 * FREQUENCY * (1 - FREQUENCY))
ROW = pl.int_range(COUNT)


def results(**changes):
    error = 1 / (SD * 100)
    table = variant_table(COUNT).rename({"id": "rsid"})
    table = table.with_columns(beta=Z * error, standard_error=error, p=2 * norm.sf(abs(Z)))
    return table.with_columns(effect_allele_frequency=FREQUENCY, n=40_000).with_columns(**changes)


def account(folder, table, frequency=FREQUENCY, **settings):
    path = folder / "gwas.tsv"
    table.write_csv(path, separator="\t")
    found, people = read_gwas(GwasFile(path=path, **settings), None)
    found = matched(found, variant_table(COUNT), path)
    return checked(found, pl.Series(2 * frequency), pl.Series(SD), path).sort("variant"), people


def at(row, column, value):
    return pl.when(row == ROW).then(value).otherwise(column)


def test_either_allele_and_either_strand_give_the_same_z_scores(tmp_path):
    turned = ROW % 2 == 0
    table = results(
        effect_allele=pl.when(turned).then(pl.lit("C")).otherwise(pl.lit("T")),
        other_allele=pl.when(turned).then(pl.lit("T")).otherwise(pl.lit("C")),
        beta=pl.when(turned).then(-pl.col("beta")).otherwise("beta"),
        effect_allele_frequency=np.where(np.arange(COUNT) % 2, FREQUENCY, 1 - FREQUENCY),
    )
    found, people = account(tmp_path, table.reverse())
    assert people == 40_000
    assert set(found["status"]) == {"used"}
    np.testing.assert_allclose(found["z"], Z, atol=1e-6)


def test_each_result_that_is_left_out_has_its_reason(tmp_path):
    table = results(
        other_allele=at(0, "other_allele", pl.lit("C")),
        n=at(1, "n", 5000),
        effect_allele_frequency=at(2, "effect_allele_frequency", 0.9),
        standard_error=at(3, "standard_error", 0.001),
        beta=at(4, "beta", None),
    )
    found, _ = account(tmp_path, pl.concat([table, table[5]]))
    assert found["status"].head(8).to_list() == [
        "other_alleles",
        "few_people",
        "other_frequency",
        "other_standard_error",
        "no_result",
        "repeated",
        "repeated",
        "used",
    ]


def test_the_number_of_people_is_the_effective_one_or_the_configs(tmp_path):
    assert account(tmp_path, results(n_cases=1000))[1] == pytest.approx(4 / (1 / 1000 + 1 / 39_000))
    assert account(tmp_path, results().drop("n"), n=7000)[1] == 7000
    with refused("how many people", "Give that as n"):
        account(tmp_path, results().drop("n"))


def test_a_number_of_people_may_have_its_thousands_set_apart(tmp_path):
    assert account(tmp_path, results(n=pl.lit("1,240,026")))[1] == 1_240_026
    with pytest.raises(NoSizeError):
        account(tmp_path, results(n=pl.lit("40.026")))


def test_a_gwas_that_cannot_serve_stops_with_its_cause(tmp_path):
    with refused("different builds"):
        account(tmp_path, results(position=pl.col("position") + 7).drop("rsid"))
    with refused("only a GWAS's best results"):
        account(tmp_path, results(p=1e-9))
    with refused("allele frequencies", "name the population"):
        account(tmp_path, results(), frequency=FREQUENCY + 0.25)


def test_its_population_is_one_of_the_cohorts():
    studied = {"AFR + AMR": "afr + amr", "Eur": "eur"}
    groups = ["afr + amr", "eas", "eur"]
    found = [group_named(name, studied, groups, "g") for name in ("EUR", "AMR", "EAS")]
    assert found == ["eur", "afr + amr", "eas"]
    assert group_named(None, {"AFR": "afr"}, ["afr"], "g") == "afr"
    for name in (None, "SAS"):
        with refused("set its population", "'Eur', 'eas'"):
            group_named(name, studied, groups, "g")
