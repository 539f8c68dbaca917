"""Everyone's features, filled and standardised: covariates, variants, the genome, surrogates."""

import numpy as np

from strifle.arrays import Floats
from strifle.errors import InputError
from strifle.limits import require_few_features
from strifle.preprocessing.encoding import feature_names
from strifle.preprocessing.scaling import standardise
from strifle.runner.stage import Files, Stage
from strifle.settings import preprocessing
from strifle.store.biobank import load_scan
from strifle.store.genotypes import StoredGenotypes
from strifle.store.matrices import MatrixWriter
from strifle.store.polygenic import load_genome_scores
from strifle.store.prepared import (
    load_codings,
    load_everyone,
    save_dimensions,
    save_scaling,
    study_rows,
)

_NO_PREDICTOR = (
    "No predictor has more than one value, or each rests on too few people. Check "
    "predictors.columns and report.min_count."
)
_NO_SIGNAL = (
    "The genome does not predict the phenotype in held-out people, and there is nothing else to "
    "predict from. Add predictors.columns, or an outside GWAS under gwas."
)


class Standardize(Stage):
    target: str
    standardize: preprocessing.Standardize

    def run(self, inputs: Files, outputs: Files) -> None:
        kept = inputs.read_table("verdicts").filter("kept")
        names = [*feature_names(load_codings(inputs)), *kept["variant"]]
        genome = load_genome_scores(inputs, self.target)
        np.save(outputs.one("genome"), genome)
        if not names and not genome.any():
            raise InputError(_NO_SIGNAL if genome.size else _NO_PREDICTOR)
        predictors = len(names) + genome.shape[1]
        covariates, surrogates = (
            np.load(inputs.one(name)) for name in ("predictors", "surrogates")
        )
        dosages = StoredGenotypes(inputs["dosages"], study_rows(inputs))
        variants = kept["row"].to_numpy()
        residual = slopes = None
        if inputs["scan"]:
            residual = load_scan(inputs).columns[study_rows(inputs), 0]
            slopes = np.hstack([np.load(path) for path in inputs["chance"]])[variants]

        def raw(people: slice) -> Floats:
            genotypes = [dosages.read(variants, people).T] if len(variants) else []
            if residual is not None and slopes is not None:
                genotypes[0] -= np.outer(residual[people], slopes)
            return np.hstack([covariates[people], *genotypes, genome[people], surrogates[people]])

        everyone = load_everyone(inputs, self.target, features=[])
        width = predictors + surrogates.shape[1]
        in_study = int(((everyone.population == everyone.target) | ~np.isnan(everyone.y)).sum())
        require_few_features(width, in_study)
        scaling, blocks = standardise(raw, everyone.population, everyone.target, self.standardize)
        with MatrixWriter(outputs.one("features"), width) as writer:
            for block in blocks:
                writer.append(block)
        save_scaling(outputs, scaling, predictors)
        save_dimensions(outputs, writer.rows, in_study, width)
