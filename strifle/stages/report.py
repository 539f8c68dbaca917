"""The plots, the report, the account of the cohort, and every stage's notes."""

import json
from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from strifle.evaluation.curves import calibration_points, groups_of, roc_points
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.report.accuracy import plot_accuracy
from strifle.report.coefficients import plot_coefficients, plot_intervals
from strifle.report.curves import plot_calibration, plot_roc
from strifle.report.masking import masked_flow, masked_note
from strifle.report.measures import read_metrics
from strifle.report.page import render_page
from strifle.report.results import Results
from strifle.report.style import save
from strifle.report.tables import write_tsv
from strifle.report.weights import plot_weights
from strifle.stages.held_out import load_predictions
from strifle.stages.job import Job
from strifle.stages.output_folder import remove_outdated


def run(job: Job) -> None:
    results, options = _gather(job), job.settings["report"]
    files = {
        png.suffixes[-2][1:]: (png, pdf)
        for png, pdf in zip(job.outputs["png"], job.outputs["pdf"], strict=True)
    }
    for name, figure in _figures(job, results):
        if name in files:
            save(figure, files[name])
    page = render_page(results, {name: png.read_bytes() for name, (png, _) in files.items()})
    job.output("page").write_text(page, encoding="utf-8")
    write_tsv(masked_flow(results.flow, options["min_count"]), job.output("cohort"))
    job.output("summary_notes").write_text("".join(f"{n}\n" for n in results.notes), "utf-8")

    current = [path for paths in job.outputs.values() for path in paths]
    current += [*job.inputs["results"], *job.inputs["metrics"]]
    remove_outdated(job.output("page").parent, current, job.input("provenance").with_name("made"))


def _gather(job: Job) -> Results:
    least, codings = job.settings["report"]["min_count"], job.read_json("codings")
    notes = [line for path in job.inputs["notes"] for line in json.loads(path.read_bytes())]
    return Results(
        config=job.settings,
        flow=pl.read_parquet(job.input("flow")),
        verdicts=pl.read_parquet(job.input("verdicts")),
        covariates=len(feature_names([Coding(**coding) for coding in codings["predictors"]])),
        surrogates=len(codings["surrogates"]),
        transfer=job.read_json("transfer"),
        mixing=job.read_json("mixing"),
        coefficients=pl.read_parquet(job.input("coefficients")),
        metrics=read_metrics(job.input("metrics")) if job.inputs["metrics"] else None,
        provenance=job.read_json("provenance"),
        notes=[masked_note(note, least) for note in dict.fromkeys(notes)],
    )


def _figures(job: Job, results: Results) -> Iterator[tuple[str, Figure]]:
    options, family = job.settings["report"], job.settings["outcome"]["family"]
    title, least, threshold = (options[k] for k in ("title", "min_count", "coefficient_threshold"))
    people = pl.read_parquet(job.input("people"))
    y = (
        people.filter(population=job.settings["cohort"]["target"])["outcome"]
        .drop_nulls()
        .to_numpy()
    )
    if family == "gaussian":
        threshold *= y.std()  # so that the outcome's unit does not decide what is shown
    yield "coefficients", plot_coefficients(results.coefficients, family, threshold, title)
    yield "intervals", plot_intervals(results.coefficients, family, title)

    means = {}
    for (name,), rows in pl.read_parquet(job.input("weights")).group_by(
        "source", maintain_order=True
    ):
        weights = rows["weight"].to_numpy()
        means[name] = np.array([weights[group].mean() for group in groups_of(weights, least)])
    yield "weights", plot_weights(means, title)

    if results.metrics is not None:
        yield (
            "accuracy",
            plot_accuracy(results.metrics, job.settings["evaluation"]["repeats"], title),
        )
        predictions = load_predictions(job)[1].items()
        points = {name: calibration_points(y, repeats, least) for name, repeats in predictions}
        yield "calibration", plot_calibration(points, family == "binomial", title)
        if family == "binomial":
            yield (
                "roc",
                plot_roc({n: roc_points(y, repeats, least) for n, repeats in predictions}, title),
            )
