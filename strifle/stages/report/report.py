"""The plots, the report, the account of the cohort, and every stage's notes."""

import json
import math
from typing import Any

import polars as pl

from strifle.config import Config
from strifle.method.catalog import first_borrowing, imputing
from strifle.preprocessing.encoding import feature_names
from strifle.report.results import Results
from strifle.report.tables import read_code_rule, read_metrics
from strifle.review.design import design_weights, effective_labels
from strifle.runner.environment import given_threads
from strifle.runner.stage import Files, taken
from strifle.stages.publishing import Publishing, Summary
from strifle.store.fits import load_predictions, was_evaluated
from strifle.store.output_folder import remove_outdated
from strifle.store.prepared import load_codings, load_components, load_weights

_BORROWED: dict[str, type[pl.DataType]] = {"name": pl.String, "kind": pl.String}
_BORROWED |= dict.fromkeys(["weight", "gain", "gain_low", "gain_high"], pl.Float64)


class Report(Publishing):
    config: Config = taken(lambda config: config.without("simulation"))
    effort = 6

    def run(self, inputs: Files, outputs: Files) -> None:
        # Planning imports this module too, and matplotlib is slow to import.
        from strifle.report.figures import Figures
        from strifle.report.page import render_page
        from strifle.report.style import save_all

        config, summary = self.config, self.summary(inputs)
        people = inputs.read_table("people")
        results = _publish(config, people, inputs, outputs, summary)
        held_out = load_predictions(inputs, config.methods)[1] if was_evaluated(inputs) else {}
        labelled = people.filter(population=config.cohort.target).drop_nulls("outcome")
        charts, names = (labelled["outcome"].to_numpy(), design_weights(labelled)), plots(config)
        everyone = people["population"].to_numpy().astype(str), load_components(inputs)[1]
        points = pl.concat([*map(pl.read_parquet, inputs["points"])] or [pl.DataFrame()])
        figures = Figures(
            results, summary.masking, *charts, held_out, load_weights(inputs), *everyone, points
        )
        files = zip(outputs["png"], outputs["pdf"], strict=True)
        save_all([figures.draw(name) for name in names], list(files), given_threads())
        images = {name: png.read_bytes() for name, png in zip(names, outputs["png"], strict=True)}
        images = {name: png for name, png in images.items() if figures.has_data(name)}
        summary.write(outputs.one("page"), render_page(results, images))

        current = [*outputs.paths, *inputs["results"]]
        remove_outdated(
            outputs.one("page").parent, current, inputs.one("provenance").with_name("made")
        )


def plots(config: Config) -> list[str]:
    evaluated = config.repeats > 0
    wanted = {
        "coefficients": True,
        "intervals": config.intervals and bool(imputing(config.methods)) and config.may_have_labels,
        "weights": config.weights_sources and bool(config.cohort.sources),
        "borrowed": bool(
            first_borrowing(config.methods) and (config.cohort.sources or config.priors)
        ),
        "ancestry": bool(config.computed_pcs or config.given_pcs),
        "manhattan": config.scans,
        "accuracy": evaluated,
        "roc": evaluated and config.outcome.family == "binomial",
        "calibration": evaluated,
        "decision_curve": evaluated and config.outcome.family == "binomial",
    }
    return [name for name, drawn in wanted.items() if drawn]


def _prior_variants(inputs: Files) -> dict[str, tuple[int, int]]:
    if not inputs["prior_variants"]:
        return {}
    counts = pl.read_parquet(inputs.one("prior_variants"), columns=["prior", "used"])
    counts = counts.group_by("prior").agg(pl.sum("used"), pl.len())
    return {name: (used, listed) for name, used, listed in counts.iter_rows()}


def _scan(inputs: Files, outputs: Files, summary: Summary) -> dict[str, Any]:
    about = inputs.read_json("screen")
    leads = summary.write(outputs.one("screen"), inputs.read_table("candidates"))["log10_p"]
    counts = {"chosen": len(leads), "significant": (leads > -math.log10(5e-8)).sum()}
    return counts | {"weakest": leads.min()} | {key: about[key] for key in ("tested", "inflation")}


def _publish(
    config: Config, people: pl.DataFrame, inputs: Files, outputs: Files, summary: Summary
) -> Results:
    """Write this stage's tables, and gather all that the report may speak of."""
    masking = summary.masking
    borrowed, discovered = pl.DataFrame(inputs.read_json("borrowed"), _BORROWED), None
    evaluated = was_evaluated(inputs)
    for path in outputs["borrowed"]:
        borrowed = summary.write(path, borrowed)
    for path in outputs["discovered"]:
        discovered = summary.write(path, inputs.read_table("discovered"))
    for path in outputs["matched_codes"]:
        summary.write(path, inputs.read_table("matched_codes"))
    effective = effective_labels(people) if "chance" in people else {}
    notes = [line for path in inputs["notes"] for line in json.loads(path.read_bytes())]
    return Results(
        config=config.model_dump(mode="json", exclude={"simulation"}),
        disease=config.disease,
        within=config.timeline.within if config.timeline else "",
        anchors=config.anchor_names,
        flow=summary.write(outputs.one("cohort"), inputs.read_table("flow")),
        verdicts=inputs.read_table("verdicts"),
        covariates=len(feature_names(load_codings(inputs))),
        surrogates=len(load_codings(inputs, "surrogates")),
        components=load_components(inputs)[0],
        markers=inputs.read_json("components")["markers"] if inputs["components"] else None,
        scan=_scan(inputs, outputs, summary) if config.scans else {},
        transfer=inputs.read_json("transfer"),
        mixing=inputs.read_json("mixing"),
        borrowed=borrowed,
        prior_variants=_prior_variants(inputs),
        coefficients=inputs.read_table("coefficients"),
        metrics=read_metrics(inputs.one("metrics")) if evaluated else None,
        code_rule=read_code_rule(inputs.one("code_rule"))
        if inputs["code_rule"]
        else pl.DataFrame(),
        phenotyping=inputs.read_json("phenotyping") if evaluated else None,
        effective_labels={name: masking.effective_size(n, name) for name, n in effective.items()},
        discovered=discovered,
        provenance=masking.provenance(inputs.read_json("provenance"), config.cohort.exclude),
        notes=summary.write(outputs.one("summary_notes"), list(dict.fromkeys(notes))),
        tables={path.stem: pl.read_parquet(path) for path in inputs["tables"]},
    )
