"""A paragraph for a paper's methods, with this study's own numbers."""

from collections.abc import Callable, Iterator

from strifle.evaluation.comparison import ASSISTED, MEASURE_NAMES
from strifle.method.catalog import IMPUTING, LABELS, METHODS
from strifle.report.results import Results
from strifle.report.tables import in_words, interval_text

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


def methods_paragraph(results: Results) -> tuple[str, list[str]]:
    """The text, and the references that it cites by number."""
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
