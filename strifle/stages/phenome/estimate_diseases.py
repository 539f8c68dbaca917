"""The phenotypes of every so-manyth disease."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from strifle.errors import note
from strifle.runner.stage import Files, Stage
from strifle.store.phenome import NOT_AT_RISK, STEPS, load_counts

_LIST_BYTES = 20_000  # for each batch
_MOST_BATCHES = 8
_SCHEMA = {"number": pl.Int64, "disease": pl.String, "name": pl.String, "sex": pl.String}
_SCHEMA |= {"population": pl.String, "basis": pl.String}


def batches_for(diseases: Path) -> int:
    """By the list's size, so that planning need not read it."""
    size = diseases.stat().st_size if diseases.is_file() else 0
    return min(max(math.ceil(size / _LIST_BYTES), 1), _MOST_BATCHES)


class EstimateDiseases(Stage):
    batch: int
    batches: int
    seed: int
    min_count: int
    effort = 6

    def run(self, inputs: Files, outputs: Files) -> None:
        from strifle.phenome.batches import phenotyped

        counts = load_counts(inputs)
        about = inputs.read_json("columns")
        people = inputs.read_table("people")
        if about["sexes"] and not people["sex"].count():
            note(
                "The cohort has no column of sex, so everyone is taken to be at risk of everything."
            )
        numbers = np.arange(self.batch, len(counts.diseases), self.batches)
        probabilities = np.empty((len(numbers), len(people)), dtype=np.uint16)
        rows = []
        found = phenotyped(counts, people, about["sexes"], numbers, self.min_count, self.seed)
        for into, one in zip(probabilities, found, strict=True):
            # plink2 would take a column of only 0 and 1 for missing values and controls.
            steps = np.rint(one.probability * STEPS).clip(max=STEPS - 1)
            into[:] = np.nan_to_num(steps, nan=NOT_AT_RISK)
            disease = counts.names[one.number]
            shared = {"number": one.number, "disease": disease}
            shared |= {"name": about["titles"].get(disease), "sex": about["sexes"].get(disease)}
            signs = [counts.names[column] for column in one.signs]
            shared |= {"columns": one.signs.tolist(), "signs": signs}
            rows += [shared | figures for figures in one.figures]
        np.save(outputs.one("probabilities"), probabilities)
        lists = {"columns": pl.List(pl.Int64), "signs": pl.List(pl.String)}
        table = pl.DataFrame(rows, schema_overrides=_SCHEMA | lists) if rows else pl.DataFrame()
        outputs.write_table("figures", table)


def load_figures(files: Files) -> pl.DataFrame:
    """A row for each disease and population, in the order of the list."""
    parts = (pl.read_parquet(path) for path in files["figures"])
    return pl.concat(part for part in parts if len(part)).sort("number", "population")
