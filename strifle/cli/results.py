"""The closing table of a run."""

import json

import polars as pl

from strifle.cli.display import console, show_notes, show_table
from strifle.config import Config
from strifle.method.catalog import METHODS
from strifle.report.measures import MEASURE_NAMES, measures_in


def show_results(config: Config) -> None:
    summary = config.output / "summary"
    coefficients = pl.read_csv(
        summary / "coefficients.tsv", separator="\t", infer_schema_length=None
    )
    selected = coefficients.filter(pl.col("estimate_raw") != 0)["method"].to_list()
    header = ["method"]
    rows = [[METHODS[method].label] for method in config.methods]
    if config.evaluation.repeats:
        metrics = pl.read_csv(summary / "metrics.tsv", separator="\t")
        for measure in measures_in(metrics.columns):
            header.append(f"CV {MEASURE_NAMES[measure][0]} (95% interval)")
            values = metrics.select(measure, f"{measure}_low", f"{measure}_high").rows()
            for row, (value, low, high) in zip(rows, values, strict=True):
                row.append(f"{value:.3f} ({low:.3f} to {high:.3f})")
    for row, method in zip(rows, config.methods, strict=True):
        row.append(f"{selected.count(method):,}")

    console.print(f"\n{config.outcome.column} in {config.cohort.target}", style="bold")
    show_table([*header, "predictors"], rows)
    transfer = json.loads((summary / "transfer.json").read_bytes())
    if transfer["use_source"] is not None:
        verdict = "used" if transfer["use_source"] else "did not use"
        console.print(
            f"STRIFLE {verdict} the source: held-out loss "
            f"{transfer['loss_with_source']:.3f} with it, {transfer['loss_target_only']:.3f} "
            f"without (margin needed: {transfer['margin']:.3f})."
        )
    show_notes((summary / "notes.txt").read_text(encoding="utf-8").splitlines())
    console.print(f"Plots, tables and models: {summary}")
