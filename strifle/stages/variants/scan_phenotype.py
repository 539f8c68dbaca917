"""The sources' phenotype from their surrogates, adjusted for the covariates and components."""

from dataclasses import replace

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.config import Config
from strifle.genome.association import Scan
from strifle.method.screening import source_phenotypes
from strifle.preprocessing.scaling import standardise
from strifle.runner.stage import Files, Stage, taken
from strifle.settings.method import FitSettings
from strifle.store.prepared import load_everyone
from strifle.store.scan import save_scan


class ScanPhenotype(Stage):
    target: str = taken(lambda config: config.cohort.target)
    fit: FitSettings = taken(lambda config: config.fit.only("family", "seed", "tuning"))

    @staticmethod
    def wanted(config: Config) -> bool:
        return config.scans

    def run(self, inputs: Files, outputs: Files) -> None:
        everyone = load_everyone(inputs, self.target, features=[])
        population, in_target = everyone.population, everyone.population == self.target
        predictors, surrogates = (np.load(inputs.one(n)) for n in ("predictors", "surrogates"))
        sources = np.column_stack([population == name for name in everyone.sources])
        raw = np.hstack([predictors, surrogates])
        raw[in_target] = np.nan
        scaled = np.vstack(
            [
                *standardise(
                    lambda rows: raw[rows].copy(), population, self.target, "per_population"
                )[1]
            ]
        )
        covariates, features = np.split(scaled, [predictors.shape[1]], axis=1)
        if everyone.anchor:
            features = np.column_stack([features, everyone.anchor.count])
        own = replace(everyone, features=features, y=np.where(in_target, np.nan, everyone.y))
        # A covariate's effect may differ between sources, and so may a component's meaning.
        adjusted = np.hstack([sources, *(covariates * one[:, None] for one in sources.T)])
        scan = Scan.of(source_phenotypes(own, self.fit), adjusted)
        save_scan(outputs, scan.with_relatives(*_relatives(inputs)))


def _relatives(inputs: Files) -> tuple[Indices, Indices, Floats]:
    """Each pair's places among the people, and their likeness."""
    ids = inputs.read_table("people")["id"]
    places = pl.col("first", "second").replace_strict(ids, np.arange(len(ids)), default=None)
    pairs = inputs.read_table("relatives").with_columns(places.cast(pl.Int64)).drop_nulls()
    return pairs["first"].to_numpy(), pairs["second"].to_numpy(), pairs["likeness"].to_numpy()
