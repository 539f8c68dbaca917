"""Writing a synthetic biobank as the files that a user would have."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from strifle.readers.genotypes.packing import BED_START, packed
from strifle.simulation.biobank import MISSING, Biobank


def write_biobank(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    """`paths` has the keys cohort, events, codes, bed, bim and fam."""
    biobank.people.write_csv(paths["cohort"])
    features, codes = biobank.counts.columns, pl.Series(biobank.codes)
    pl.DataFrame({"feature": features, "code": codes}).write_csv(paths["codes"], separator="\t")
    counts = biobank.counts.to_numpy()
    person, feature = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(features))
    days = np.random.default_rng(0).integers(3653, size=len(person))
    events = {"code": codes.gather(feature), "date": np.datetime64("2010-01-01") + days}
    pl.DataFrame({"person_id": biobank.people["person_id"].gather(person), **events}).write_csv(
        paths["events"]
    )
    _write_plink(biobank, paths)


def _write_plink(biobank: Biobank, paths: Mapping[str, Path]) -> None:
    # Genotyping centres have their own order of samples.
    order = np.random.default_rng(0).permutation(len(biobank.people))
    ids = biobank.people["person_id"].gather(order)
    paths["fam"].write_text("".join(f"{name} {name} 0 0 0 0\n" for name in ids))
    columns = "chromosome", "id", pl.lit(0.0), "position", "effect_allele", "other_allele"
    biobank.variants.select(columns).write_csv(paths["bim"], separator="\t", include_header=False)
    with paths["bed"].open("wb") as bed:
        bed.write(BED_START)
        for calls in biobank.genotypes.T:
            counts = np.where(calls == MISSING, np.float32("nan"), calls)
            bed.write(np.asarray(packed(counts[order])).data)
