"""The limit on features, before the genotypes are extracted."""

import numpy as np

from strifle.genome.snp_filter import require_room_in
from strifle.readers.genotypes import open_genotypes
from strifle.settings.preprocessing import Thresholds
from tests.genotype_files import variant_table, write_bed
from tests.studies import refused


def test_only_variants_that_would_pass_the_filter_count(tmp_path):
    values = np.random.default_rng(0).integers(3, size=(30_100, 80))
    ids = [f"p{i}" for i in range(80)]
    table = variant_table(len(values))

    def check(calls):
        paths = [
            write_bed(tmp_path / f"{name}.bed", calls[run], ids, table[run])
            for name, run in {"a": slice(100), "b": slice(100, None)}.items()
        ]
        files = [(open_genotypes(path), np.arange(80)) for path in paths]
        require_room_in(files, None, np.full(80, "AFR"), "AFR", Thresholds(), 11)

    with refused("30,100 features"):
        check(values)
    values[1::10] = values[::10]
    check(values)
