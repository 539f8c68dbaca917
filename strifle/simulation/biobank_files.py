"""Writing a synthetic biobank as the files that a user would have."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl
from bed_reader import to_bed

from strifle.simulation.biobank import Biobank


def write_biobank(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    """`paths` has the keys cohort, events, codes, bed, bim and fam."""
    biobank.people.write_csv(paths["cohort"])
    features = biobank.counts.columns
    codes = pl.Series([name.upper().replace("_", "-") for name in features])
    pl.DataFrame({"feature": features, "code": codes}).write_csv(paths["codes"], separator="\t")
    counts = biobank.counts.to_numpy()
    person, feature = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(features))
    days = np.random.default_rng(0).integers(3653, size=len(person))
    events = {"code": codes.gather(feature), "date": np.datetime64("2010-01-01") + days}
    pl.DataFrame({"person_id": biobank.people["person_id"].gather(person), **events}).write_csv(
        paths["events"]
    )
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
