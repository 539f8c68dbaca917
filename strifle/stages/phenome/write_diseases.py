"""Everyone's probability of each disease, as plink2 and regenie take phenotypes."""

import re
from collections import Counter

import numpy as np
import polars as pl

from strifle.report.tables import inert
from strifle.runner.stage import Files, Stage
from strifle.store.output_folder import close_people
from strifle.store.phenome import NOT_AT_RISK, STEPS

_CELLS = 10_000_000  # that are written at once
_IDS = ["FID", "IID", "id"]


class WriteDiseases(Stage):
    effort = 3

    def run(self, inputs: Files, outputs: Files) -> None:
        close_people(outputs.one("table"))
        people = inputs.read_table("people")[_IDS]
        if inputs["samples"]:
            people = people.update(inputs.read_table("samples")[_IDS], on="id")
        people = pl.DataFrame([inert(column) for column in people])
        about = inputs.read_json("columns")
        names = column_names(about["names"][: about["diseases"]])
        batches = [np.load(path, mmap_mode="r") for path in inputs["probabilities"]]
        values = np.arange(NOT_AT_RISK + 1) / STEPS
        values[NOT_AT_RISK] = np.nan
        at_once = max(_CELLS // len(names), 1)
        with outputs.one("table").open("wb") as stream:
            for start in range(0, len(people), at_once):
                ids = people[start : start + at_once]
                steps = np.empty((len(names), len(ids)), dtype=np.uint16)
                for number, batch in enumerate(batches):
                    steps[number :: len(batches)] = batch[:, start : start + at_once]
                part = pl.DataFrame(values[steps], names, orient="col", nan_to_null=True)
                ids.hstack(part).write_csv(
                    stream, separator="\t", include_header=not start, null_value="NA"
                )


def column_names(diseases: list[str]) -> list[str]:
    """plink2 splits a line at any space, and a spreadsheet would run a name that starts with =."""
    uses = Counter(name.lower() for name in _IDS)
    names = []
    for disease in diseases:
        name = re.sub(r'^[=+\-@*^]|[\s"]+', "_", disease.strip())
        uses[name.lower()] += 1
        names.append(name if uses[name.lower()] == 1 else f"{name}_{uses[name.lower()]}")
    return names
