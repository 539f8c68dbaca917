"""report.html: one file that needs no network and runs no script."""

import base64
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jinja2
import polars as pl
import yaml

from strifle.evaluation.comparison import ASSISTED, MEASURE_NAMES, standings
from strifle.evaluation.performance import MAIN_MEASURE
from strifle.method.catalog import IMPUTING, LABELS, METHODS
from strifle.report import polygenic
from strifle.report.findings import findings, worries
from strifle.report.results import Results
from strifle.report.style import COLOURS
from strifle.report.tables import in_words, interval_text, number, percent_text

_STRIFLE = (
    "Cai T, Li M, Liu M. Semi-supervised triply robust inductive transfer learning. Journal of the "
    "American Statistical Association, 2025. arXiv:2209.04977."
)
_AIPW = (
    "Robins JM, Rotnitzky A, Zhao LP. Estimation of regression coefficients when some regressors "
    "are not always observed. Journal of the American Statistical Association 1994;89:846-866."
)
_NET_BENEFIT = (
    "Vickers AJ, Elkin EB. Decision curve analysis: a novel method for evaluating prediction "
    "models. Medical Decision Making 2006;26:565-574."
)
_REGRESSIONS = {"binomial": "logistic", "gaussian": "linear", "poisson": "Poisson"}
Cite = Callable[[str], str]


def render_page(results: Results, plots: Mapping[str, bytes]) -> str:
    """`plots` holds each PNG by its name."""
    config = results.config
    paragraph, references = methods_paragraph(results)
    return render(
        "page.html",
        results.family,
        results.tables,
        plots,
        results=results,
        genome_in_words=polygenic.genome_in_words,
        with_interval=polygenic.with_interval,
        gwas_statuses=polygenic.GWAS_STATUSES,
        config=config,
        settings=yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
        findings=findings(results),
        worries=list(worries(results)),
        reasons=Counter(results.verdicts["reason"]),
        strongest_surrogates=_strongest((results.phenotyping or {}).get("weights", {})),
        standings={} if results.metrics is None else standings(results.metrics),
        methods=METHODS,
        paragraph=paragraph,
        references=references,
    )


def render(
    template: str,
    family: str,
    tables: Mapping[str, pl.DataFrame],
    plots: Mapping[str, bytes],
    **context: Any,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strifle.report", "templates"),
        extensions=["jinja2.ext.do"],
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "count": _count, "interval": interval_text}
    environment.filters |= {"label": LABELS.__getitem__, "percent": percent_text}
    environment.filters["in_words"] = in_words
    return environment.get_template(template).render(
        contents=[],
        family=family,
        binary=family == "binomial",
        main_measure=MAIN_MEASURE[family],
        tables={name: table for name, table in tables.items() if len(table)},
        plots={name: base64.b64encode(png).decode() for name, png in plots.items()},
        labels=LABELS,
        colours=COLOURS,
        measure_names=MEASURE_NAMES,
        **context,
    )


def _strongest(weights: Mapping[str, float]) -> list[tuple[str, float]]:
    ranked = sorted(weights.items(), key=lambda pair: -abs(pair[1]))[:8]
    return [(name, weight) for name, weight in ranked if abs(weight) > abs(ranked[0][1]) / 20]


def _count(value: float | str | None) -> str:
    if value is None or (isinstance(value, str) and not value.isdigit()):
        return value or ""
    return f"{float(value):,.0f}"


def methods_paragraph(results: Results) -> tuple[str, list[str]]:
    """For a paper, with this study's own numbers, and the references that it cites by number."""
    references: list[str] = []

    def cite(reference: str) -> str:
        references.append(reference)
        return f"[{len(references)}]"

    sentences = [*_people(results), *_model(results, cite), *_evaluation(results, cite)]
    return " ".join(sentences), references


def _people(results: Results) -> Iterator[str]:
    cohort = results.config["cohort"]
    what = (
        f"the onset of {results.disease} {results.within} of an index date"
        if results.within
        else results.disease
    )
    yield f"We modelled {what} in the {cohort['target']} population."
    for name in (cohort["target"], *cohort["sources"]):
        people, labels, cases = (
            results.count(total, population=name) for total in ("people", "labels", "cases")
        )
        who = "It" if name == cohort["target"] else f"The source population {name}"
        if people is not None:
            known = f", of whom {f'{labels:,}' if labels else 'none'} had a known outcome"
            known *= labels is not None
            yield f"{who} had {people:,} people{known}{f' ({cases:,} cases)' if cases else ''}."
    if timeline := results.config.get("timeline"):
        days = timeline["washout"]
        entry = [f"had {days:,} days of records before it"] * bool(days)
        entry += [f"had no earlier record of {results.anchors}"] * bool(results.anchors)
        entry += ["had none of the codes listed for exclusion"] * bool(timeline.get("exclude"))
        yield f"They {in_words(['were under observation on the index date', *entry])}."
        yield (
            "People whose records ended before the horizon with no sign of the disease were "
            "censored, and the others were weighted by the inverse of their probability of "
            "remaining, from a Cox model. A recorded death counted as a competing event. Where "
            "no end of follow-up was stated, it was estimated from the pattern of visits."
        )
    if results.effective_labels:
        yield "Each known outcome was weighted by the inverse of its probability of being reviewed."


def _model(results: Results, cite: Cite) -> Iterator[str]:
    method, variants = METHODS[results.best], int(results.verdicts["kept"].sum())
    counts = {"covariate": results.covariates - len(results.components)}
    counts |= {"principal component": len(results.components), "genetic variant": variants}
    counts["genome-wide polygenic score"] = int(results.has_genome_score)
    counts["published or external score"] = len(results.config["priors"]) * (
        method is results.borrower
    )
    offered = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    origin = "as described by" if method.from_paper else "an extension of the method of"
    yield (
        f"Using strifle {results.provenance['versions']['strifle']}, we fitted {method.label}, "
        f"{origin} Cai, Li and Liu {cite(_STRIFLE)}. It is a penalised "
        f"{_REGRESSIONS[results.family]} regression, fitted to {method.summary}."
    )
    yield f"The candidate predictors were {in_words(offered)}."
    if results.unadjusted:
        yield "The model was not adjusted for genetic ancestry."
    if results.genome:
        yield from polygenic.genome_methods(results)
    if results.scan:
        yield (
            f"The variants were chosen by a scan of {results.scan['tested']:,} variants in the "
            "source population alone, followed by clumping."
        )
    yield "Missing values were replaced by means."
    if results.surrogates and results.best in IMPUTING:
        anchored = f", with {results.anchors} as the anchor" * bool(results.anchors)
        yield (
            f"Outcomes were imputed with the help of {results.surrogates:,} "
            f"surrogate{'s' * (results.surrogates > 1)}{anchored}."
        )
        yield "Surrogates are not in the final model."
    if results.best != results.primary:
        yield f"It was chosen in place of {LABELS[results.primary]}, for its held-out accuracy."


def _evaluation(results: Results, cite: Cite) -> Iterator[str]:
    if not (row := results.accuracy(results.best)):
        yield "The model's accuracy was not measured."
        return
    measure, folds = results.measures[0], results.config["evaluation"]["folds"]
    yield (
        f"Accuracy was estimated by cross-validation with up to {folds} folds, in each of which "
        "the model was tuned and fitted anew."
    )
    if results.has_genome_score:
        yield "The cross-fitted polygenic scores were held fixed."
    figures = f"The {MEASURE_NAMES[measure][0]} was {interval_text(row, measure, 2, '95% CI ')}"
    if slope := interval_text(row, "calibration_slope", 2):
        figures += f", and the calibration slope was {slope}"
    yield f"{figures}."
    assisted = [f"the {MEASURE_NAMES[measure][0]}"] * (ASSISTED in measure)
    assisted.append("the calibration curve")
    if len(results.tables.get("thresholds", ())):
        assisted.append(f"the net benefit {cite(_NET_BENEFIT)}")
    yield (
        f"We estimated {in_words(assisted)} for the whole population by augmented "
        f"inverse-probability weighting {cite(_AIPW)}."
    )
    yield "The model has not been validated externally."
