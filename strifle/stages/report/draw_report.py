"""The tables, the plots and the page: once masked for summary/, and once for the study's owner."""

import json
import math
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from strifle.atomic import PARTIAL
from strifle.config import Config
from strifle.evaluation.assisted import design_weights
from strifle.method.catalog import CODE_RULE
from strifle.preprocessing.encoding import feature_names
from strifle.report.masking import Masking
from strifle.report.results import Results
from strifle.report.tables import read_metrics
from strifle.review.design import effective_labels
from strifle.runner.environment import given_threads
from strifle.runner.stage import Files
from strifle.runner.watching import require_current
from strifle.stages.plots import plots
from strifle.stages.publishing import Publishing, Summary
from strifle.stages.report.provenance import load_provenance
from strifle.store.fits import load_predictions, was_evaluated
from strifle.store.prepared import load_codings, load_components, load_weights

if TYPE_CHECKING:
    from strifle.report.figures import Figures

_BORROWED: dict[str, type[pl.DataType]] = {"name": pl.String, "kind": pl.String}
_BORROWED |= dict.fromkeys(["weight", "gain", "gain_low", "gain_high"], pl.Float64)


class DrawReport(Publishing):
    config: Config
    effort = 6

    def run(self, inputs: Files, outputs: Files) -> None:
        # Planning imports this module too, and matplotlib is slow to import.
        from strifle.report.page import render_page
        from strifle.report.style import save_all

        require_current(self.config, inputs["stamps"])
        tables = _by_stem(inputs["tables"])
        summary = self.summary(inputs)
        shared = _by_name(outputs["summary"])
        masked = _figures(inputs, _results(self.config, inputs, tables, summary, shared), summary)

        tables |= _by_stem(inputs["unpooled"])
        whole = Summary(Masking(0, inputs.read_table("flow")))
        private = _by_name(outputs["unmasked"])
        results = _results(self.config, inputs, tables, whole, private)
        exact = replace(masked, results=results, masking=whole.masking)

        # Drawing is most of this job, so a plot that the masking leaves alone is drawn once.
        names = plots(self.config)
        changed = [name for name in names if _masking_changes(name, masked, exact)]
        save_all(
            [masked.draw(name) for name in names] + [exact.draw(name) for name in changed],
            [_images(shared, name) for name in names]
            + [_images(private, name) for name in changed],
            given_threads(),
        )
        for name in set(names) - set(changed):
            for image, copy in zip(_images(shared, name), _images(private, name), strict=True):
                shutil.copyfile(image, copy)
        for figures, paths in ((masked, shared), (exact, private)):
            drawn = filter(figures.has_data, names)
            images = {name: paths[f"{name}.png"].read_bytes() for name in drawn}
            summary.write(paths["report.html"], render_page(figures.results, images))
        outputs.write_json("ready", True)


def _masking_changes(plot: str, masked: "Figures", exact: "Figures") -> bool:
    """Whether it does so visibly."""
    if not masked.masking.min_count or plot in ("ancestry", "manhattan"):
        return False
    if masked.masking.few_labels or plot == "roc":
        return True
    both = (masked.results, exact.results)
    if plot in ("coefficients", "intervals"):
        shown, true = (one.coefficients["estimate"] for one in both)
        return not np.allclose(shown, true, rtol=0.05)
    if plot == "decision_curve":
        return len({len(one.tables["thresholds"]) for one in both}) > 1
    return False


def _by_name(paths: list[Path]) -> dict[str, Path]:
    return {path.name.removeprefix(PARTIAL): path for path in paths}


def _by_stem(paths: list[Path]) -> dict[str, pl.DataFrame]:
    return {path.stem: pl.read_parquet(path) for path in paths}


def _images(paths: dict[str, Path], plot: str) -> list[Path]:
    return [paths[f"{plot}.png"], paths[f"{plot}.pdf"]]


def _figures(inputs: Files, results: Results, summary: Summary) -> "Figures":
    from strifle.report.figures import Figures

    people = inputs.read_table("people")
    labelled = people.filter(population=summary.masking.target).drop_nulls("outcome")
    methods = results.config["methods"]
    return Figures(
        results,
        summary.masking,
        labelled["outcome"].to_numpy(),
        design_weights(labelled),
        load_predictions(inputs, methods)[1] if was_evaluated(inputs) else {},
        load_weights(inputs),
        people["population"].to_numpy().astype(str),
        load_components(inputs)[1],
        pl.concat([pl.read_parquet(path) for path in inputs["points"]] or [pl.DataFrame()]),
    )


def _prior_variants(inputs: Files) -> dict[str, tuple[int, int]]:
    if not inputs["prior_variants"]:
        return {}
    counts = pl.read_parquet(inputs.one("prior_variants"), columns=["prior", "used"])
    counts = counts.group_by("prior").agg(pl.sum("used"), pl.len())
    return {name: (used, listed) for name, used, listed in counts.iter_rows()}


def _scan(inputs: Files, shown: Callable[[str, Any], Any]) -> dict[str, Any]:
    about = inputs.read_json("screen")
    leads = shown("screen.tsv", inputs.read_table("candidates"))["log10_p"]
    counts = {"chosen": len(leads), "significant": (leads > -math.log10(5e-8)).sum()}
    return counts | {"weakest": leads.min()} | {key: about[key] for key in ("tested", "inflation")}


def _genome(config: Config, inputs: Files, shown: Callable[[str, Any], Any]) -> dict[str, Any]:
    fit = inputs.read_json("genome_fit")
    names = [listed.path.name for listed in config.gwas]
    gwas = []
    for number, name in enumerate(names):
        about = json.loads(inputs["gwas"][number].read_bytes())
        counts = {"people": round(about["people"]), "variants": about["counts"]}
        gwas.append({"file": name, "correlation": fit.get("gwas", {}).get(str(number))} | counts)
    if gwas:
        left_out = zip(names, map(pl.read_parquet, inputs["gwas_left_out"]), strict=True)
        named = (table.select(pl.lit(name).alias("file"), pl.all()) for name, table in left_out)
        shown("gwas_left_out.tsv", pl.concat(named))
    del fit["multiple"]
    written = shown("genome.json", fit | {"gwas": gwas})
    return dict(written) if fit["populations"] else {}


def _results(
    config: Config,
    inputs: Files,
    tables: dict[str, pl.DataFrame],
    summary: Summary,
    paths: dict[str, Path],
) -> Results:
    """Write the tables that `paths` names, and gather all that the report may speak of."""

    def shown(name: str, content: Any, *context: Any) -> Any:
        if name in paths:
            return summary.write(paths[name], content, *context)
        return summary.masked(name, content, *context)

    masking = summary.masking
    people = inputs.read_table("people")
    verdicts = inputs.read_table("verdicts")
    if "variants.tsv" in paths:
        shown("variants.tsv", verdicts.drop("row"))
    if "matched_codes.tsv" in paths:
        shown("matched_codes.tsv", inputs.read_table("matched_codes"))
    exact = metrics = phenotyping = discovered = None
    if inputs["metrics"]:
        exact = read_metrics(inputs.one("metrics"))
        metrics = shown("metrics.tsv", exact)
        phenotyping = shown("phenotyping.json", inputs.read_json("phenotyping"))
    if inputs["discovered"]:
        discovered = shown("discovered_codes.tsv", inputs.read_table("discovered"))
    code_rule = pl.DataFrame()
    if "code_rule" in tables:
        code_rule = shown("code_rule.tsv", tables["code_rule"], config.anchors)
    tables = {n: shown(f"{n}.tsv", table) for n, table in tables.items() if n != "code_rule"}
    evaluated = was_evaluated(inputs)
    effective = effective_labels(people) if "chance" in people else {}
    notes = [line for path in inputs["notes"] for line in json.loads(path.read_bytes())]
    ancestry = inputs.read_json("components") if inputs["components"] else {}
    return Results(
        config=config.model_dump(mode="json", exclude={"simulation"}),
        disease=config.disease,
        within=config.timeline.within if config.timeline else "",
        anchors=config.anchor_names,
        flow=shown("cohort.tsv", inputs.read_table("flow")),
        verdicts=verdicts,
        covariates=len(feature_names(load_codings(inputs))),
        surrogates=len(load_codings(inputs, "surrogates")),
        components=load_components(inputs)[0],
        markers=ancestry.get("markers"),
        unadjusted=ancestry.get("unadjusted", ""),
        scan=_scan(inputs, shown) if config.scans else {},
        genome=_genome(config, inputs, shown) if config.whole_genome else {},
        transfer=shown("transfer.json", inputs.read_json("transfer")),
        mixing=inputs.read_json("mixing"),
        borrowed=shown("borrowed.tsv", pl.DataFrame(inputs.read_json("borrowed"), _BORROWED)),
        prior_variants=_prior_variants(inputs),
        coefficients=shown("coefficients.tsv", inputs.read_table("coefficients")),
        metrics=metrics if evaluated else None,
        code_rule=code_rule,
        phenotyping=phenotyping if evaluated else None,
        effective_labels={name: masking.effective_size(n, name) for name, n in effective.items()},
        discovered=discovered,
        provenance=masking.provenance(load_provenance(inputs), config.cohort.exclude),
        notes=shown("notes.txt", list(dict.fromkeys(notes))),
        tables=tables,
        exact_metrics=exact if evaluated else None,
        lacks_rule=CODE_RULE not in config.saved_models,
        masked=masking.min_count > 0,
    )
