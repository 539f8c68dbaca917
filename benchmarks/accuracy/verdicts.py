"""How often the report's first screen makes each claim, when it is false and when it is true.

Each study goes through the workflow's own fits, metrics and sentences.
"""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import show
from strifle.arrays import Floats
from strifle.errors import collected_notes
from strifle.evaluation.assisted import HeldOut, Target, gain, phenotyping
from strifle.evaluation.comparison import metrics_table, miscalibration, side
from strifle.evaluation.cross_validation import everyone_out_of_fold, repeat_folds, unlabelled_folds
from strifle.evaluation.performance import performance
from strifle.evaluation.validation import as_held_out, differences
from strifle.method.borrowing import comparator_name, without_each, without_variants
from strifle.method.catalog import BORROWING, CODE_RULE, COVARIATES_ONLY, METHODS
from strifle.method.pipeline import Pipeline
from strifle.method.study import Anchor, Everyone, Study
from strifle.report.findings import findings, worries
from strifle.report.results import Results
from strifle.settings.method import FitSettings, Tuning

DRAWS, COVARIATES, VARIANTS, CHARTS, SOURCE_CHARTS = 200, 2, 18, 96, 300
FIRST_SEED = 1000  # the earlier seeds were used in development
OURS = "stack_plus"


@dataclass(frozen=True)
class Design:
    """An effect is the SD of that part of the log odds. With neither, every true AUC is 0.5."""

    covariates: float = 0
    variants: float = 0
    surrogates: bool = True  # whether they say anything
    source: bool = True  # whether there is one. It has the target's effects.
    priors: tuple[str, ...] = ()  # of "noise", "variants" and "covariates"
    methods: tuple[str, ...] = (OURS,)
    # With an anchor: the log odds by which a covariate raises the chance of the code in the well.
    suspicion: float | None = None
    enriched: bool = False  # whether half of the charts are of people who have the code
    intercept: float = -1.1
    family: str = "binomial"
    people: int = 1000  # in each population
    folds: int = 5


DESIGNS = {
    "nothing": Design(priors=("noise",), methods=(OURS, *[m for m in METHODS if m != OURS])),
    "covariates": Design(1, source=False, priors=("covariates", "noise")),
    "no surrogates": Design(surrogates=False, source=False, methods=(OURS, "sas", "sup")),
    "continuous": Design(source=False, priors=("noise",), methods=(OURS, "sup"), family="gaussian"),
    "code": Design(suspicion=0, enriched=True),
    "suspicion": Design(suspicion=0.7, enriched=True),
    "few cases": Design(suspicion=0, enriched=True, intercept=-2.5),
    "signal": Design(0.5, 1, source=False, priors=("variants",), methods=("sup", OURS)),
}
# A claim, and a pattern for it in the answers and the worries.
CLAIMS = {
    "some model is recommended": r"use\? (?!None yet)",
    "a rival is recommended": "Do not prefer",
    "another method is recommended": r"\A(?![\s\S]*Do not prefer)[\s\S]*chosen for doing well",
    "some method beats another": r"use\? .*( beats |does worse than)",
    "better than guessing": r"\A(?![\s\S]*do not show that)",
    "the variants gain": r"variants help\? .*clear gain",
    "the variants lose": r"variants help\? .*clear loss",
    "a source or prior gains": "which is a clear gain",
    "a source or prior loses": "which is a clear loss",
    "the noise prior gains": r"prior noise[^)]*(\)[^)]*)??\d\), which is a clear gain",
    "beats the code rule": r"code rule\? Yes",
    "loses to the code rule": r"code rule\? No",
    "the surrogates tell": r"\A(?![\s\S]*surrogates say)",
    "recalibrate": "Recalibrate",
}


def run(folder: Path) -> None:
    found = trials(claims, [*DESIGNS], DRAWS, folder, FIRST_SEED)
    shares = found.drop("seed").group_by("cell", maintain_order=True).mean()
    show([{"": c} | {n: f"{v:.1%}" for n, v in shares["cell", c].rows()} for c in CLAIMS])
    for signal in (0, 1):
        found = pl.DataFrame([validation_claims(signal, seed) for seed in range(5 * DRAWS)]).mean()
        shown = {name: f"{share:.1%}" for name, share in found.row(0, named=True).items()}
        show([{"validation, SD of the true log odds": str(signal), **shown}])


def validation_claims(signal: float, seed: int) -> dict[str, float]:
    """On 100 people like those of the fit. With a `signal` of 1, the model is the true one."""
    rng = np.random.default_rng([25, seed])
    X, everyone = rng.normal(size=(100, 10)), np.ones(100)
    y = (rng.random(100) < expit(signal * X[:, 0] - 1.1)).astype(float)
    held = as_held_out(OURS, "binomial", y, everyone, expit(X[:, 0] - 1.1), np.zeros(100))
    row, means = performance([held], OURS, "binomial"), dict.fromkeys("abcdefghij", 0.0)
    return {
        "better than guessing": side(row, "auc", 0.5) > 0,
        "recalibrate": bool(miscalibration(row)),
        "the people differ": differences(means, X, everyone, 0)["clear"].any(),
    }


def claims(design: str, seed: int) -> dict[str, float]:
    return claims_in(results_of(DESIGNS[design], seed, *held_out(DESIGNS[design], seed)))


def claims_in(results: Results) -> dict[str, float]:
    lines = [*map(" ".join, findings(results).items()), *worries(results)]
    return {name: float(bool(re.search(rule, "\n".join(lines)))) for name, rule in CLAIMS.items()}


def held_out(design: Design, seed: int) -> tuple[HeldOut, Floats]:
    """One repeat of the evaluation, and its surrogate scores."""
    everyone, priors, _ = simulated(design, np.random.default_rng([24, seed]))
    sources = dict.fromkeys(everyone.sources)
    study = Study.of(everyone, sources, COVARIATES + VARIANTS, priors=priors)
    # The designs with an anchor are for the code rule.
    return evaluated(everyone, study, design, seed, None if study.anchor else COVARIATES)


def evaluated(
    everyone: Everyone, study: Study, design: Design, seed: int, covariates: int | None
) -> tuple[HeldOut, Floats]:
    """Given the number of `covariates`, it is fitted without each of its parts too."""
    settings = FitSettings(family=design.family, seed=seed, tuning=Tuning(folds=3))
    pipeline, primary = Pipeline(study, settings), design.methods[0]
    methods = [*design.methods, *[CODE_RULE] * bool(study.anchor)]
    with collected_notes():
        folds = repeat_folds(study.target, design.folds, seed, 1)
        aside = unlabelled_folds(study, folds, [seed])
        held = everyone_out_of_fold(pipeline, methods, folds, aside, BORROWING[OURS])
        others = {}
        if covariates:
            others = {name: (OURS, one) for name, one in without_each(BORROWING[OURS], pipeline)}
            narrow = without_variants(pipeline, covariates, ["covariates"])
            others[COVARIATES_ONLY] = (primary, narrow or pipeline)
        for name, (method, fewer) in others.items():
            alone = everyone_out_of_fold(fewer, [method], folds, aside)
            held.predictions[name] = alone.predictions[method]
    rows = np.append(everyone.rows("target"), everyone.rows("target", labelled=False))
    assert everyone.inclusion is not None
    binary = design.family == "binomial"
    people = Target(everyone.y[rows], everyone.inclusion[rows], held.imputed, binary)
    return HeldOut(people, np.append(folds, aside), held.predictions), held.surrogate_score


def results_of(design: Design, seed: int, held: HeldOut, scores: Floats) -> Results:
    """As much of the report's results as its first screen reads."""
    parts = [("source", "source"), *(("prior", name) for name in design.priors)]
    names = {comparator_name(*part): part for part in parts}
    borrowed = [
        {"name": name, "kind": kind, "weight": 1.0} | gain(held, OURS, comparator)
        for comparator, (kind, name) in names.items()
        if comparator in held.predictions
    ]
    held = replace(held, predictions={k: v for k, v in held.predictions.items() if k not in names})
    labelled = {method: risks[None, :CHARTS] for method, risks in held.predictions.items()}
    outcome = {"column": "disease", "family": design.family}
    known: dict[str, Any] = {
        "config": {"methods": design.methods, "cohort": {"target": "target"}, "outcome": outcome},
        "flow": pl.DataFrame({"population": "target", "labels": CHARTS, "cases": None}),
        "metrics": metrics_table(labelled, [held], design.family, seed),
        "borrowed": pl.DataFrame(borrowed),
        "code_rule": pl.DataFrame({"sensitivity": [None] * (CODE_RULE in labelled)}),
        "phenotyping": phenotyping([held], scores[None], seed),
        "transfer": {"sources": {}},
        "surrogates": 5,
        "genome": {},
        "notes": [],
    }
    known["exact_metrics"] = known["metrics"]
    return Results(**{field.name: known.get(field.name, "") for field in fields(Results)})


def simulated(
    design: Design, rng: np.random.Generator
) -> tuple[Everyone, dict[str, Floats], Floats]:
    """The people, the priors' scores, and everyone's true risk."""
    population = np.repeat(["target", "source"][: 1 + design.source], design.people)
    X = rng.normal(size=(len(population), COVARIATES + VARIANTS))

    def score(columns: Floats) -> Floats:
        weights = rng.normal(size=columns.shape[1])
        return np.asarray(columns @ weights / np.linalg.norm(weights))

    scores = {"covariates": score(X[:, :COVARIATES]), "variants": score(X[:, COVARIATES:])}
    scores["noise"] = rng.normal(size=len(X))  # of variants that are no candidates
    eta = design.covariates * scores["covariates"] + design.variants * scores["variants"]
    eta += design.intercept
    binary = design.family == "binomial"
    truth = rng.random(len(X)) < expit(eta) if binary else rng.normal(eta)
    ill = (truth if binary else truth > -0.5) if design.surrogates else rng.random(len(X)) < 0.25

    use = rng.gamma(3, 1 / 3, len(X))
    in_the_well = expit(-2.5 + (design.suspicion or 0) * X[:, 0])
    coded = rng.random(len(X)) < np.where(ill, 0.75, in_the_well)
    count = coded * (1 + rng.poisson(use * np.where(ill, 2.5, 0.5)))
    signs = rng.poisson(use[:, None] * np.where(ill[:, None], [2, 1.5, 1], [0.5, 0.7, 1]))
    logged = np.log1p(np.column_stack([count, rng.poisson(6 * use), signs]))
    features = np.hstack([X, (logged - logged.mean(axis=0)) / logged.std(axis=0)])

    (y, inclusion), in_target = np.full((2, len(X)), np.nan), population == "target"
    strata = [in_target & coded, in_target & ~coded] if design.enriched else [in_target]
    for stratum in strata:
        read = rng.choice(np.flatnonzero(stratum), CHARTS // len(strata), replace=False)
        y[read], inclusion[read] = truth[read], len(read) / stratum.sum()
    anchor = None if design.suspicion is None else Anchor(count.astype(float), (0,), 1)
    if not anchor:
        read = np.flatnonzero(~in_target)[:SOURCE_CHARTS]
        y[read] = truth[read]
    everyone = Everyone(features.astype(np.float32), y, population, "target", inclusion, anchor)
    return everyone, {name: scores[name] for name in design.priors}, expit(eta)
