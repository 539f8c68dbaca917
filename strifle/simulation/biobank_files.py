"""Writing a synthetic biobank as the files that a user would have."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from bed_reader import to_bed

from strifle.simulation.biobank import Biobank


def write_biobank(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    """`paths` has the keys cohort, bed, bim and fam."""
    biobank.people.hstack(biobank.counts).write_csv(paths["cohort"])
    # Genotyping centres have their own order of samples.
    order = np.random.default_rng(0).permutation(len(biobank.people))
    ids, variants = biobank.people["person_id"].to_numpy()[order], biobank.variants
    to_bed(
        paths["bed"],
        biobank.genotypes[order],
        properties={
            "fid": ids,
            "iid": ids,
            "chromosome": variants["chromosome"].to_numpy(),
            "sid": variants["id"].to_numpy(),
            "bp_position": variants["position"].to_numpy(),
            "allele_1": variants["effect_allele"].to_numpy(),
            "allele_2": variants["other_allele"].to_numpy(),
        },
        fam_filepath=paths["fam"],
        bim_filepath=paths["bim"],
        num_threads=1,
    )
