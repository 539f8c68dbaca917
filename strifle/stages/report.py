"""The plots, the account of the cohort, and every stage's notes."""

import json

import polars as pl

from strifle.method.catalog import METHODS
from strifle.report.accuracy import plot_accuracy
from strifle.report.coefficients import plot_coefficients
from strifle.report.style import save
from strifle.report.tables import write_tsv
from strifle.stages.job import Job


def run(job: Job) -> None:
    title, family = job.settings["report"]["title"], job.settings["family"]
    people = pl.read_parquet(job.input("people")).filter(population=job.settings["target"])
    labels = people["outcome"].drop_nulls().to_numpy()
    threshold = job.settings["report"]["coefficient_threshold"]
    if family == "gaussian":
        threshold *= labels.std()  # so that the outcome's unit does not decide what is shown
    coefficients = pl.read_parquet(job.input("coefficients"))
    save(plot_coefficients(coefficients, family, threshold, title), job.outputs["coefficients"])
    if job.inputs["metrics"]:
        metrics = pl.read_csv(job.input("metrics"), separator="\t")
        repeats = job.settings["evaluation"]["repeats"]
        save(plot_accuracy(metrics, len(labels), repeats, title), job.outputs["accuracy"])

    write_tsv(pl.read_parquet(job.input("flow")), job.output("cohort"))
    notes = [line for path in job.inputs["notes"] for line in json.loads(path.read_bytes())]
    lines = dict.fromkeys([f"Data: {title}.", *notes] if title else notes)
    job.output("summary_notes").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    _remove_outdated(job)


def _remove_outdated(job: Job) -> None:
    """An earlier config's results would pass for this one's. Only strifle's own files go."""
    summary = job.output("cohort").parent
    outdated = [f"models/{name}.json" for name in METHODS if name not in job.settings["methods"]]
    if not job.inputs["metrics"]:
        outdated += ["metrics.tsv", "plots/accuracy.png", "plots/accuracy.pdf"]
    for name in outdated:
        (summary / name).unlink(missing_ok=True)
