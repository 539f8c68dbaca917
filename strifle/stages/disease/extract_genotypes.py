"""One genotype file's dosages, for everyone whose sample can be used."""

import numpy as np
import polars as pl

from strifle.arrays import Singles, blocks_of
from strifle.genome.association import share_of_chance
from strifle.genome.genotyped import rows_in
from strifle.limits import require_few_variants
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import ListedFile, described
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.packing import blanker
from strifle.readers.genotypes.plink import BedFile
from strifle.readers.genotypes.variants import SCHEMA
from strifle.runner.stage import Files, Stage
from strifle.store.biobank import load_scan
from strifle.store.genotypes import GenotypeWriter, StoredGenotypes


class ExtractGenotypes(Stage):
    def run(self, inputs: Files, outputs: Files) -> None:
        self._extract(inputs, outputs)
        np.save(outputs.one("chance"), _chance_slopes(inputs, outputs) if inputs["scan"] else [])

    def _extract(self, inputs: Files, outputs: Files) -> None:
        ids = inputs.read_table("samples")["id"]
        file, wanted = open_genotypes(inputs.one("genotypes")), None
        if inputs["candidates"]:
            wanted = Candidates(inputs.read_table("candidates").select(*SCHEMA))
        # Without candidates, a VCF is counted as it is read.
        require_few_variants(0 if wanted else file.count(None) or 0)
        records = file.candidates(wanted) if wanted or isinstance(file, ListedFile) else None
        require_few_variants(0 if records is None else len(records))
        rows, samples = rows_in(file, ids), len(file.samples())
        if (
            isinstance(file, BedFile)
            and records is not None
            and rows.min() >= 0
            and 3 * len(rows) > 2 * samples
        ):
            # Putting calls in another order takes far longer than copying them.
            keep, blank = blanker(samples, rows)
            with GenotypeWriter(outputs.one("dosages"), rows, samples) as writer:
                for calls in file.packed(records):
                    writer.append_packed(calls if len(rows) == samples else calls & keep | blank)
            outputs.write_table("variants", described(records))
            return
        variants = [pl.DataFrame(schema=SCHEMA)]
        with GenotypeWriter(outputs.one("dosages"), np.arange(len(ids)), len(ids)) as writer:
            for block in file.read(rows.clip(min=0), records):
                block.dosages[:, rows < 0] = np.nan
                writer.append(block.dosages)
                variants.append(block.variants)
                require_few_variants(len(writer))
        outputs.write_table("variants", pl.concat(variants, how="diagonal"))


def _chance_slopes(inputs: Files, outputs: Files) -> Singles:
    """The multiple of the scan's residual in each variant that is expected to be chance.

    The scan chose variants that are associated in the sources, most of them by chance, and no
    cross-validation there could tell. So that part is later taken out of the sources' dosages.
    """
    scan = load_scan(inputs)
    variants = outputs.read_table("variants")
    dosages = StoredGenotypes(outputs["dosages"])
    people = Chosen(len(scan.columns), scan.rows)
    tests = [(np.empty(0), np.empty(0))]
    for run in blocks_of(len(variants), people.samples, 1 << 24):
        values = dosages.read(np.arange(len(variants))[run], slice(None))
        tests.append(scan.test(Calls.of(variants[run], values), people))
    z, products = np.hstack(tests)
    counts = np.array(inputs.read_json("screen")["histogram"])
    slopes: Singles = (products * share_of_chance(np.nan_to_num(z), counts)).astype(np.float32)
    return slopes
