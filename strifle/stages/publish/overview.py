"""The overview's page and tables: once masked for summary/, and once for the run's owner."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.atomic import PARTIAL
from strifle.config import Config
from strifle.errors import InputError
from strifle.report.masked_counts import masked_notes
from strifle.report.tables import read_metrics, write_tsv
from strifle.runner.stage import Files, Stage
from strifle.runner.watching import require_current
from strifle.stages.phenome.estimate_diseases import load_figures
from strifle.store.stopped import stopped_by
from strifle.study.studies import studies_of

_LEAST_CHARTS = 20


class Overview(Stage):
    config: Config

    def run(self, inputs: Files, outputs: Files) -> None:
        # Planning imports this module too, and these are slow to import.
        from strifle.report.diseases import diseases_table, with_charts
        from strifle.report.overview import populations_table, render_overview

        config = self.config
        require_current(config, inputs["stamps"])
        studies = studies_of(config)
        reasons = dict(zip(studies, map(stopped_by, inputs["studies"]), strict=True))
        if not config.diseases and all(reasons.values()):
            raise InputError("\n".join(dict.fromkeys(map(str, reasons.values()))))
        notes = [line for path in inputs["notes"] for line in json.loads(path.read_bytes())]
        charted = [*_charted(inputs, [*studies.values()])] if config.diseases else []
        for kind, min_count in (("summary", config.report.min_count), ("unmasked", 0)):
            paths = {path.name.removeprefix(PARTIAL): path for path in outputs[kind]}
            folder = paths["report.html"].parent
            is_shared = kind == "summary"
            rows = [_row(folder, key, own, reasons[key], is_shared) for key, own in studies.items()]
            populations = populations_table(rows)
            diseases = pl.DataFrame()
            if studies:
                write_tsv(populations, paths["populations.tsv"])
            if config.diseases:
                diseases = diseases_table(with_charts(load_figures(inputs), charted), min_count)
                write_tsv(diseases, paths["diseases.tsv"])
            shown = masked_notes(list(dict.fromkeys(notes)), min_count)
            paths["notes.txt"].write_text("".join(f"{line}\n" for line in shown), "utf-8")
            page = render_overview(populations, diseases, shown, config.report.title, min_count > 0)
            paths["report.html"].write_text(page, "utf-8")
        outputs.write_json("ready", True)


def _charted(inputs: Files, studies: list[Config]) -> Iterator[tuple[str, str, float, float]]:
    """The figures of each study's own phenotype, if its target has enough charts to correct it."""
    names = ("studies", "people", "phenotypes", "anchors")
    for config, *paths in zip(studies, *(inputs[name] for name in names), strict=True):
        files = Files({name: [path] for name, path in zip(names, paths, strict=True)})
        if stopped_by(files.one("studies")):
            continue
        people = files.read_table("people")
        target = config.cohort.target
        own = (people["population"] == target).to_numpy()
        if people["outcome"].filter(own).count() >= _LEAST_CHARTS:
            probability = files.read_table("phenotypes")["probability"].to_numpy()[own]
            with np.load(files.one("anchors")) as anchor:
                found = probability[anchor["count"][own] > 0].sum() / probability.sum()
            yield config.short_name, target, float(probability.mean()), float(found)


def _row(
    folder: Path, key: str, config: Config, reason: str | None, is_shared: bool
) -> dict[str, Any]:
    from strifle.report.overview import STOPPED, study_row, without_particulars

    row = {"disease": config.short_name, "name": config.disease, "population": config.cohort.target}
    row["folder"] = f"studies/{key}"
    if reason:
        return row | {
            "status": STOPPED,
            "reason": without_particulars(reason) if is_shared else reason,
        }
    own = folder / row["folder"]
    flow = pl.read_csv(own / "cohort.tsv", separator="\t", infer_schema=False, glob=False)
    metrics = read_metrics(own / "metrics.tsv") if config.evaluation.repeats else None
    return row | study_row(flow, metrics)
