"""The order of the rows in the user's files changes no result."""

import numpy as np
import polars as pl
import pytest

from tests.genotype_files import read_all, write_bed
from tests.studies import BIOBANK, results_in, strifle, write_config, write_small_biobank

STUDY = {
    "cohort": {"family": "household"},
    "surrogates": {"codes": None, "discover": {"anchors": ["LAB-01"]}},
    "methods": ["stack_plus", "strifle", "sup"],
    "evaluation": {"repeats": 1},
    "intervals": False,
}


def results_of(folder, seed):
    write_small_biobank(folder)
    rng, bed = np.random.default_rng(seed), folder / "genotypes.bed"
    cohort, events = (pl.read_csv(folder / f"{name}.csv") for name in ("cohort", "events"))
    cohort = cohort.with_columns(household=pl.int_range(pl.len()) // 2 + 1)
    # Two spellings of one code, of which either may come first.
    is_odd = pl.int_range(pl.len()) % 2 == 1
    events = events.with_columns(
        pl.when(is_odd).then(pl.col("code").str.to_lowercase()).otherwise("code")
    )
    for name, table in {"cohort": cohort, "events": events}.items():
        table[rng.permutation(len(table))].write_csv(folder / f"{name}.csv")
    ids = cohort["person_id"][rng.permutation(len(cohort))]
    variants, calls = read_all(bed, ids)
    order = rng.permutation(len(variants))
    columns = ["id", "chromosome", "position", "effect_allele", "other_allele"]
    write_bed(bed, calls[order], ids, variants[order].select(columns))

    config = write_config(folder, BIOBANK, STUDY)
    strifle("run", config)
    strifle("review", config, "--charts", 20, "--output", folder / "charts.csv")
    return results_in(folder / "results") | {"charts": (folder / "charts.csv").read_bytes()}


@pytest.mark.slow
def test_shuffled_people_events_and_genotypes_give_the_same_files(tmp_path):
    first, second = (results_of(tmp_path / str(seed), seed) for seed in (1, 2))
    assert {"coefficients.tsv", "metrics.tsv", "discovered_codes.tsv"} <= first.keys()
    assert [name for name in first if first[name] != second[name]] == []
