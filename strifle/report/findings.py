"""The answer in plain words: how good the model is, what helped, and what to worry about."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import polars as pl

from strifle.evaluation.comparison import (
    CROSS_VALIDATED,
    MEASURE_NAMES,
    beats_guessing,
    miscalibration,
    side,
    standing,
    standings,
)
from strifle.method.catalog import CODE_RULE, COVARIATES_ONLY, LABELS
from strifle.report.choice import choice_in_words
from strifle.report.polygenic import borrowed_genome, unused_genome
from strifle.report.results import Results
from strifle.report.tables import in_words, interval_text, number, percent_text

_FEW_OF_A_CLASS = 20
_MANY_LOST = 0.1
_LEAST_GAIN = 0.001
_SAS_WITH_A_SOURCE = ("strifle", "meta")  # the others differ from SAS in more than the source
_LEAST_TELLING = {"auc": 0.6, "correlation": 0.2}  # below these, the surrogates say almost nothing


def findings(results: Results) -> dict[str, str]:
    """Each question that can be answered, with its answer."""
    answers = {
        "Which model should I use?": choice_in_words(results),
        "How good is it?": _quality(results),
        "Does it beat the code rule?": _code_rule(results),
        "Would more charts help?": _more_charts(results),
        "What was borrowed?": chain(borrowed_genome(results), _borrowed(results), _source(results)),
        "Did the variants help?": _variants(results),
    }
    return {question: " ".join(text) for question, parts in answers.items() if (text := [*parts])}


def worries(results: Results) -> Iterator[str]:
    model = results.choice or results.best
    labels = results.count("labels")
    yield from few_of_a_class("The target", labels, results.count("cases"))
    if labels and labels < (1 - _MANY_LOST) * (results.count("labels", 0) or 0):
        yield f"Over {_MANY_LOST:.0%} of the target's labels were lost: see the cohort."
    if row := results.accuracy(model):
        yield from accuracy_worries(_subject(model), row, results.measures[0], CROSS_VALIDATED)
    if found := results.phenotyping:
        guessing = 0.5 if found["measure"] == "auc" else 0
        if results.surrogates and found["surrogates"] < _LEAST_TELLING[found["measure"]]:
            yield (
                "The surrogates say almost nothing about the label, so the unlabelled people add "
                "little. Look for better ones: see Phenotyping."
            )
        elif results.surrogates and found["surrogates_low"] <= guessing:
            yield "These labels are too few to show that the surrogates say anything."
    if not results.config["outcome"]["column"] and results.count("labels") != 0:
        yield "Only Stack+ was fitted. To compare other methods, set outcome.column to label."
    yield from results.notes


def few_of_a_class(who: str, labels: int | None, cases: int | None) -> Iterator[str]:
    if labels and cases and min(cases, labels - cases) < _FEW_OF_A_CLASS:
        yield f"{who} has under {_FEW_OF_A_CLASS} cases or controls, so all figures are rough."


def accuracy_worries(
    name: str, row: Mapping[str, Any], measure: str, wider: float = 1
) -> Iterator[str]:
    if not beats_guessing(row, measure, wider=wider):
        yield f"These labels do not show that {name} is better than guessing."
    faults, what = miscalibration(row), "risks" if measure.startswith("auc") else "predictions"
    if sign := faults.get("mean_bias"):
        predicted, observed = (number(row[f"mean_{n}"], 2) for n in ("predicted", "observed"))
        yield (
            f"The {what} of {name} are too {'high' if sign > 0 else 'low'}: their mean is "
            f"{predicted}, where {observed} was observed. Recalibrate before using them."
        )
    if sign := faults.get("calibration_slope"):
        yield (
            f"The predictions of {name} are too "
            f"{'close to the average' if sign > 0 else 'extreme'} "
            f"(calibration slope {number(row['calibration_slope'], 2)}, where 1 is ideal). "
            "Recalibrate before using them."
        )


def _quality(results: Results) -> Iterator[str]:
    model = results.choice or results.best
    row = results.accuracy(model)
    if row is None:
        yield from _unverified(results)
        return
    who = f"{results.config['cohort']['target']} people whom it had not seen"
    yield from accuracy_in_words(_subject(model), row, results.measures[0], who)
    if model != results.primary:
        yield "It was chosen for doing well on these labels, so that may flatter it."


def _subject(model: str) -> str:
    rivals = {CODE_RULE: "the code rule", COVARIATES_ONLY: "the covariates-only model"}
    return rivals.get(model, LABELS[model])


def accuracy_in_words(name: str, row: Mapping[str, Any], measure: str, who: str) -> Iterator[str]:
    figure = interval_text(row, measure, 2, "95% interval ")
    yield f"On {who}, {name}'s {MEASURE_NAMES[measure][0]} is {figure}."
    if measure.startswith("auc"):
        yield (
            f"Given one case and one control, it gives the case the higher risk {row[measure]:.0%} "
            "of the time, where guessing would manage 50%."
        )
    elif measure == "r2":
        yield f"It explains {max(row['r2'], 0):.0%} of the variation between people."


def _unverified(results: Results) -> Iterator[str]:
    target = results.config["cohort"]["target"]
    if results.count("labels") == 0:
        why = f"no chart of the {target} population has been reviewed"
    elif results.config["evaluation"]["repeats"]:
        why = f"the {target} population has too few reviewed cases or controls to measure them"
    else:
        yield "That was not measured, because evaluation.repeats is 0."
        return
    yield (
        f"Its accuracy and its absolute risks are unverified, because {why}. It rests on the "
        f"assumption that {results.anchors} marks the disease, and its risks may be too high or "
        "too low throughout."
    )


def _code_rule(results: Results) -> Iterator[str]:
    if not len(results.code_rule):
        return
    if row := results.accuracy(CODE_RULE):
        verdicts = {"worse": "Yes.", "better": "No.", "unclear": "These labels cannot tell."}
        yield verdicts[standing(row, results.measures[0])]
        rule = f"the code rule, a model that takes {results.anchors} for the label"
        yield _difference(results, row, rule)
        if results.has_genome_score:
            yield "Both have the same score of the whole genome, which the rule did not fit."
        if results.best != results.primary:
            yield f"{LABELS[results.best]} itself was not compared with the rule."
    else:
        yield "That is unverified: only reviewed charts can compare the two."
    for row in results.code_rule.drop_nulls("sensitivity").to_dicts():
        found, right = (percent_text(row, name) for name in ("sensitivity", "ppv"))
        yield (
            f"In {row['population']}, the rule finds {found} of the cases, and {right} of those "
            "who meet it are cases."
        )


def _borrowed(results: Results) -> Iterator[str]:
    measure = "AUC" if results.family == "binomial" else "R²"
    for row in results.borrowed.to_dicts():
        name, is_source = row["name"], row["kind"] == "source"
        what = f"Borrowing from {name} people" if is_source else f"The prior {name}"
        if results.has_genome_score:
            what = f"Beyond the whole genome's score, {what[0].lower()}{what[1:]}"
        if row["gain"] is None:
            yield f"{what} may or may not have helped: that was not measured."
        elif max(-row["gain_low"], row["gain_high"]) < _LEAST_GAIN:
            yield f"{what} made next to no difference."
        else:
            sign = side(row, "gain", among=results.borrowed["gain"].count())
            turned = sign > 0 > row["weight"] and not is_source
            what += ", with its signs reversed (check its coding)," * turned
            verdict = {1: "is a clear gain", -1: "is a clear loss", 0: "could be chance"}[sign]
            if sign > 0 and results.unadjusted and not is_source and name in results.prior_variants:
                verdict = "ancestry may explain"
            change = _signed(row["gain"], row["gain_low"], row["gain_high"])
            yield f"{what} changed the {measure} by {change}, which {verdict}."


def _source(results: Results) -> Iterator[str]:
    verdicts = {name: s["use_source"] for name, s in results.transfer["sources"].items()}
    if used := [name for name, verdict in verdicts.items() if verdict]:
        yield f"STRIFLE borrowed from {in_words(used)} people, who passed its transfer test."
        yield "That test is lenient, and does not prove a gain."
    if unused := [name for name, verdict in verdicts.items() if verdict is False]:
        who = in_words(unused)
        yield f"STRIFLE did not borrow from {who} people: they failed its transfer test."
        if results.accuracy("sas") and results.primary == "strifle":
            yield "Each fit in the cross-validation took that test anew, and may have borrowed."
    if verdicts and results.primary in _SAS_WITH_A_SOURCE:
        yield from _gain_over(results, "sas", "SAS, which uses no source")


def _variants(results: Results) -> Iterator[str]:
    yield from unused_genome(results)
    is_unused = results.genome and not results.has_genome_score
    if is_unused and not (len(results.verdicts) or results.prior_variants):
        return
    description = "the same method without variants"
    row = results.accuracy(COVARIATES_ONLY)
    if not (row and results.unadjusted and standing(row, results.measures[0]) == "worse"):
        yield from _gain_over(results, COVARIATES_ONLY, description)
        return
    yield "That cannot be told."
    yield _difference(results, row, description)
    yield (
        "But ancestry may explain that: the model is not adjusted for it, because "
        f"{results.unadjusted}. To settle it, give more of the genome, or name your own principal "
        "components as genotypes.pcs."
    )


def _gain_over(results: Results, method: str, description: str) -> Iterator[str]:
    if results.metrics is None or (row := results.accuracy(method)) is None:
        return
    yield _difference(results, row, description)
    yield {
        "worse": "That is a clear gain.",
        "better": "That is a clear loss.",
        "unclear": "That could be chance.",
    }[standings(results.metrics)[method]]


def _difference(results: Results, row: Mapping[str, Any], description: str) -> str:
    measure = results.measures[0]
    gain, high, low = (-row[f"{measure}_difference{end}"] for end in ("", "_low", "_high"))
    return (
        f"Against {description}, {LABELS[results.primary]}'s {MEASURE_NAMES[measure][0]} differs "
        f"by {_signed(gain, low, high)}."
    )


def _signed(*figures: float) -> str:
    return "{} ({} to {})".format(*(number(one, signed=True) for one in figures))


def _more_charts(results: Results) -> Iterator[str]:
    row = results.accuracy(results.choice or results.best)
    narrowing = (results.phenotyping or {}).get("narrowing")
    if not row and results.anchors and results.config["evaluation"]["repeats"]:
        yield "Yes: they correct the model, and they measure it. “strifle review” draws them."
    if not row or not narrowing:
        return
    measure, gain = results.measures[0], narrowing["100"]
    half_width = (row[f"{measure}_high"] - row[f"{measure}_low"]) / 2
    yield (
        f"Another 100, drawn by “strifle review”, should narrow the interval by about {gain:.0%}, "
        f"from ±{number(half_width, 2)} to ±{number(half_width * (1 - gain), 2)}."
    )
    assert results.metrics is not None
    against = standings(results.metrics)
    open_rows = [r for r in results.metrics[1:].to_dicts() if against[r["method"]] == "unclear"]
    narrowed = results.metrics.with_columns(
        pl.col(f"{measure}_difference_{end}") * (1 - gain) + gain * pl.col(f"{measure}_difference")
        for end in ("low", "high")
    )
    then = standings(narrowed, measure)
    settled = [LABELS[r["method"]] for r in open_rows if then[r["method"]] != "unclear"]
    if settled:
        rivals = in_words(settled)
        yield f"If today's differences held, that would settle the comparison with {rivals}."
    elif open_rows:
        yield "That is unlikely to settle the comparisons that are still open."
