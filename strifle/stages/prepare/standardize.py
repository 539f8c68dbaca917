"""Everyone's features, filled and standardised: covariates, then variants, then surrogates."""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Singles, blocks_of
from strifle.errors import InputError
from strifle.genome.statistics import share_of_chance
from strifle.limits import require_few_features
from strifle.preprocessing.encoding import feature_names
from strifle.preprocessing.scaling import standardise
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.runner.stage import Files, Stage
from strifle.settings import preprocessing
from strifle.store.genotypes import StoredGenotypes
from strifle.store.matrices import MatrixWriter
from strifle.store.prepared import (
    load_codings,
    load_everyone,
    save_dimensions,
    save_scaling,
    study_rows,
)
from strifle.store.scan import load_scan


class Standardize(Stage):
    target: str
    standardize: preprocessing.Standardize

    def run(self, inputs: Files, outputs: Files) -> None:
        kept = inputs.read_table("verdicts").filter("kept")
        names = [*feature_names(load_codings(inputs)), *kept["variant"]]
        if not names:
            raise InputError(
                "No predictor has more than one value, or each rests on too few people. Check "
                "predictors.columns and report.min_count."
            )
        covariates, surrogates = (
            np.load(inputs.one(name)) for name in ("predictors", "surrogates")
        )
        dosages = StoredGenotypes(inputs["dosages"], study_rows(inputs))
        variants = kept["row"].to_numpy()
        chance = _chance_associations(inputs, kept) if inputs["scan"] else None

        def raw(people: slice) -> Floats:
            genotypes = [dosages.read(variants, people).T] if len(variants) else []
            if chance:
                genotypes[0] -= np.outer(chance[0][people], chance[1])
            return np.hstack([covariates[people], *genotypes, surrogates[people]])

        everyone = load_everyone(inputs, self.target, features=[])
        width = len(names) + surrogates.shape[1]
        in_study = int(((everyone.population == everyone.target) | ~np.isnan(everyone.y)).sum())
        require_few_features(width, in_study)
        scaling, blocks = standardise(raw, everyone.population, everyone.target, self.standardize)
        with MatrixWriter(outputs.one("features"), width) as writer:
            for block in blocks:
                writer.append(block)
        save_scaling(outputs, scaling, len(names))
        save_dimensions(outputs, writer.rows, in_study, width)


def _chance_associations(inputs: Files, kept: pl.DataFrame) -> tuple[Singles, Singles]:
    """The scan's residual, and the multiple of it in each variant that is expected to be chance.

    The scan chose variants that are associated in the sources, most of them by chance, and no
    cross-validation there could tell. So that part is taken out of the sources' dosages.
    """
    scan, counts = load_scan(inputs), np.array(inputs.read_json("screen")["histogram"])
    dosages = StoredGenotypes(inputs["dosages"])
    people = Chosen(len(scan.columns), scan.rows)
    tests = []
    for run in blocks_of(len(kept), people.samples, 1 << 24):
        values = dosages.read(kept["row"][run].to_numpy(), slice(None))
        tests.append(scan.test(Calls.of(kept[run], values), people))
    z, products = np.hstack(tests)
    slopes = products * share_of_chance(np.nan_to_num(z), counts)
    return scan.columns[study_rows(inputs), 0], slopes.astype(np.float32)
