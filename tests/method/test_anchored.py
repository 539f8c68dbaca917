"""Stack+ from an anchor, and the code rule, in a simulated hospital whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from benchmarks.shared.hospital import Hospital, Scenario
from strifle import InputError, StrifleClassifier, StrifleRegressor
from strifle.evaluation.cross_validation import everyone_out_of_fold, out_of_fold
from strifle.glm import cv_fit
from strifle.method.anchored import steps
from strifle.method.anchored.latent_class import Posterior, posterior_mode
from strifle.method.anchored.phenotype import averaged_mode
from strifle.method.baselines import code_rule_cases, fit_code_rule
from strifle.method.catalog import CODE_RULE, METHODS, fit_models
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline
from strifle.method.requirements import usable_sources
from strifle.method.study import Anchor, Everyone, Study
from strifle.settings.method import FitSettings

P, TARGET, SOURCE = 12, 800, 1600
SETTINGS = FitSettings(tuning={"folds": 3})
_hospital = Hospital(Scenario(sensitivity=0.5), seed=0)
_both = _hospital.sample(TARGET, source=False), _hospital.sample(SOURCE, source=True)
NEW = _hospital.sample(4000, source=False)
X = np.vstack([people.predictors[:, :P] for people in _both])
COUNTS = np.vstack([people.counts[:, [*range(8), -1]] for people in _both])
TRUTH = np.concatenate([people.y for people in _both])
POPULATION = np.repeat(["target", "source"], [TARGET, SOURCE])
ROWS = np.arange(len(X))


def shown(rows):
    return np.where(rows, TRUTH, np.nan)


def fitted(y=None, counts=COUNTS, population=POPULATION, rows=slice(None), **options):
    y = shown(ROWS < 0) if y is None else y
    model = StrifleClassifier("target", "stack_plus", cv=3, anchor=0, utilization=-1)
    return model.set_params(**options).fit(X[rows], y[rows], counts[rows], population[rows])


def study_of(y, counts=COUNTS, rows=slice(None), anchored=True, sources=()):
    features = np.hstack([X, np.log1p(counts)])
    reference = np.hstack([X, np.log1p(COUNTS)])
    features = ((features - reference.mean(axis=0)) / reference.std(axis=0))[rows]
    anchor = Anchor(counts[rows, 0].astype(float), (0,), 8) if anchored else None
    everyone = Everyone(features, y[rows], POPULATION[rows], "target", None, anchor)
    return Study.of(everyone, dict.fromkeys(sources), P)


def test_the_latent_class_gradient_is_that_of_its_loss():
    people = study_of(shown(ROWS < 0)).everyone.features[ROWS][:, P:].astype(float)
    rng = np.random.default_rng(0)
    parts, scores = [people[:100], people[-150:]], [rng.normal(size=100), rng.normal(size=150)]
    posterior = Posterior(parts, scores, Anchor(people[:, -1], (0,), 8))
    values = posterior.prior + rng.normal(0, 0.3, len(posterior.prior))
    numerical = approx_fprime(values, lambda v: posterior.loss(v)[0], 1e-6)
    np.testing.assert_allclose(posterior.loss(values)[1], numerical, atol=1e-3)


def test_the_latent_class_model_recovers_its_own_parameters():
    rng = np.random.default_rng(1)
    signs, theta = rng.normal(size=(20_000, 2)), np.array([2.0, -1.0])
    case = rng.random(len(signs)) < expit(signs @ theta - 2)
    count = 1.0 * (rng.random(len(signs)) < np.where(case, 0.75, 0.08))
    people = np.column_stack([count, signs, count])
    (found,) = posterior_mode([people], [0 * count], Anchor(count, (0,), None))
    np.testing.assert_allclose(found.signs.coef, [0, *theta], atol=0.2)
    evidence = found.anchor_evidence(np.zeros((2, 3)), np.array([0.0, 1.0]))
    np.testing.assert_allclose(evidence, np.log([0.25 / 0.92, 0.75 / 0.08]), atol=0.15)


def test_the_charts_correction_is_a_ridge_logistic_regression():
    design, y = np.random.default_rng(2).normal(size=(60, 4)), TRUTH[:60]
    charts, priors = Labelled(design, y, np.ones(60)), [np.full(4, 0.5)]
    found = averaged_mode(design, charts, np.zeros(60), priors, np.full(4, -np.inf))
    expected = LogisticRegression(C=0.25, fit_intercept=False, tol=1e-8).fit(design, y).coef_[0]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_with_no_label_the_phenotype_beats_the_code_and_the_risk_nears_that_of_all_labels():
    model = fitted()
    for people in (POPULATION == "target", POPULATION == "source"):
        ours, code = (
            roc_auc_score(TRUTH[people], v[people]) for v in (model.phenotype_, COUNTS[:, 0])
        )
        assert ours > code + 0.04
    best = LogisticRegression(max_iter=1000).fit(X, TRUTH)
    ours, ceiling = (
        roc_auc_score(NEW.y, one.decision_function(NEW.predictors[:, :P])) for one in (model, best)
    )
    assert ours > ceiling - 0.01
    assert list(model.classes_) == [0, 1]
    assert list(model.borrowed_["name"]) == ["source"]
    assert set(model.mixing_) == {"anchor", "surrogates", "predictors"}


def test_charts_keep_their_labels_and_correct_an_undercoded_prevalence():
    model, unread = fitted(shown(ROWS < 200), intervals=True), slice(200, TARGET)
    np.testing.assert_array_equal(model.phenotype_[:200], TRUTH[:200])
    errors = [abs((one.phenotype_ - TRUTH)[unread].mean()) for one in (model, fitted())]
    assert errors[0] < min(errors[1], 0.04)
    assert model.intervals_["ci_low"].iloc[0] < 0.04 < model.intervals_["ci_high"].iloc[0]  # age


def test_a_sources_charts_repair_a_useless_anchor_in_the_target_too():
    counts = COUNTS.copy()
    counts[:, 0] = np.random.default_rng(3).permutation(counts[:, 0])
    without, with_charts = (
        roc_auc_score(TRUTH[:TARGET], fitted(y, counts).phenotype_[:TARGET])
        for y in (None, shown(ROWS >= 1800))
    )
    assert with_charts > without + 0.1


def test_the_charts_of_a_source_without_the_anchor_leave_the_targets_prevalence_alone():
    counts = COUNTS.copy()
    counts[TARGET:, 0] = 0
    without, with_charts = (
        fitted(y, counts, anchor_rare_in="source").phenotype_[:TARGET].mean()
        for y in (None, shown(ROWS >= 1800))
    )
    assert with_charts == pytest.approx(without, abs=0.03)


NEVER_CODED = np.where((ROWS < TARGET)[:, None] & (np.arange(9) == 0), 0, COUNTS)
UNUSUAL = {
    "one chart": {"y": shown(ROWS == 0), "intervals": True},
    "no case": {"y": shown((ROWS < 40) & (TRUTH == 0))},
    "no control": {"y": shown((ROWS < 40) & (TRUTH == 1))},
    "no source": {"rows": slice(TARGET)},
    "a source of three": {"rows": slice(TARGET + 3)},
    "a target of three": {"rows": slice(TARGET - 3, None), "anchor_rare_in": "target"},
    "two sources": {"population": np.where(ROWS > 2000, "another", POPULATION)},
    "nobody unlabelled": {"y": TRUTH},
    "a target that is never coded": {"counts": NEVER_CODED, "anchor_rare_in": "target"},
    "a binary anchor": {"counts": np.minimum(COUNTS, [1] + [999] * 8)},
    "two anchors": {"anchor": [0, 1]},
    "the anchor alone": {"counts": COUNTS[:, :1], "utilization": None},
    "free predictors": {"unpenalized": [0, 1], "priors": {"age": {"x0": 1.0, "x2": 1.0}}},
    "another penalty": {"penalty": "mcp", "standardize": "target"},
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_unusual_input_gives_a_model_in_which_risk_rises_with_age(case):
    model = fitted(**UNUSUAL[case])
    assert np.isfinite(model.coef_).all()
    assert ((model.phenotype_ >= 0) & (model.phenotype_ <= 1)).all()
    assert model.intervals_ is None
    assert model.coef_[0] > 0 or case == "a target of three"


def test_names_serve_as_positions_do_and_rows_outside_the_study_have_no_phenotype():
    population = np.where(ROWS > 2000, "another", POPULATION)
    named = pd.DataFrame(COUNTS, columns=["code", *"abcdefg", "visits"])
    model = fitted(None, named, population, sources=["source"], anchor="code", utilization="visits")
    np.testing.assert_array_equal(model.coef_, fitted(rows=slice(2001)).coef_)
    np.testing.assert_array_equal(np.isnan(model.phenotype_), ROWS > 2000)


@pytest.mark.parametrize("method", ["stack_plus", "sas", "sup"])
def test_without_an_anchor_the_phenotype_is_the_methods_own(method):
    model = fitted(shown(ROWS % 5 == 0), method=method, anchor=None, utilization=None)
    np.testing.assert_array_equal(model.phenotype_[::5], TRUTH[::5])
    unread = slice(1, TARGET, 5)
    if method == "sup":
        risk = model.predict_proba(X[unread])[:, 1]
        np.testing.assert_allclose(model.phenotype_[unread], risk, atol=1e-5)
    else:
        assert roc_auc_score(TRUTH[unread], model.phenotype_[unread]) > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sas"}, "sas takes no anchor"),
        ({"anchor": 9}, "anchor: there is no surrogate 9"),
        ({"anchor": None}, "only with an anchor"),
        ({"utilization": [1, 2]}, "takes one surrogate"),
    ],
)
def test_a_wrong_anchor_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fitted(**options)


def test_an_anchor_is_for_binary_outcomes():
    with pytest.raises(InputError, match="binary outcomes only"):
        StrifleRegressor(method="stack_plus", anchor=0).fit(X, TRUTH, COUNTS)


def test_the_methods_that_need_labels_are_named():
    def sources(y, *methods):
        return usable_sources(y, POPULATION, "target", "binomial", methods, 5, anchored=True)

    assert sources(shown(ROWS < 0), "stack_plus") == []
    with pytest.raises(InputError, match=r"for 'sas', 'sup'\. .*stack_plus alone"):
        sources(shown(ROWS < 0), "sas", "stack_plus", "sup")
    with pytest.raises(InputError, match=r"needed for 'cs'\. .*stack_plus alone"):
        sources(shown(ROWS < 50), "cs", "stack_plus", "sup")


def test_an_anchor_changes_no_other_method():
    others, y = ["stack", "sas", "cs"], shown(ROWS % 10 == 0)
    with_anchor, without = (
        fit_models(Pipeline(study_of(y, anchored=one, sources=["source"]), SETTINGS), others)
        for one in (True, False)
    )
    for name in others:
        np.testing.assert_array_equal(with_anchor[name].coef, without[name].coef)


@pytest.mark.parametrize("rows", [slice(None), slice(TARGET)], ids=["a source", "no source"])
def test_no_held_out_label_reaches_a_fit(rows):
    y, folds, methods = shown(ROWS < 60), np.arange(60) % 2, ["stack_plus", CODE_RULE]
    flipped = np.where(ROWS % 2 == 0, 1 - y, y)
    before, after = (
        out_of_fold(Pipeline(study_of(one, rows=rows), SETTINGS), methods, folds)
        for one in (y, flipped)
    )
    np.testing.assert_array_equal(before["stack_plus"][::2], after["stack_plus"][::2])
    assert (before["stack_plus"][1::2] != after["stack_plus"][1::2]).all()
    np.testing.assert_array_equal(before[CODE_RULE], after[CODE_RULE])


def test_held_out_surrogates_reach_a_fit_only_through_the_shared_step():
    y, folds, aside = shown(ROWS < 60), np.arange(60) % 2, np.arange(TARGET - 60) % 2
    changed = np.where(((ROWS < TARGET) & (ROWS % 2 == 0))[:, None], COUNTS[::-1], COUNTS)
    pipelines = [Pipeline(study_of(y, counts), SETTINGS) for counts in (COUNTS, changed)]
    steps.resume_start(pipelines[1], steps.start(pipelines[0]))
    before, after = (
        everyone_out_of_fold(one, ["stack_plus"], folds, aside, METHODS["stack_plus"])
        for one in pipelines
    )
    risks = before.predictions["stack_plus"], after.predictions["stack_plus"]
    np.testing.assert_array_equal(risks[0][::2], risks[1][::2])
    assert (risks[0][1::2] != risks[1][1::2]).all()
    assert roc_auc_score(TRUTH[:TARGET], before.imputed) > 0.85
    assert before.surrogate_coef.argmax() == 0


@settings(max_examples=30)
@given(st.lists(st.integers(0, 4), min_size=1, max_size=8))
def test_two_codes_make_a_case_unless_nobody_has_more(counts):
    expected = [count > 1 if {3, 4} & {*counts} else count > 0 for count in counts]
    assert code_rule_cases(np.array(counts, dtype=float)).tolist() == expected


def test_the_code_rule_is_one_lasso_of_both_populations_without_the_held_out():
    study = study_of(shown(ROWS < 100))
    design = np.column_stack([study.everyone.features[ROWS][:, :P], POPULATION == "source"])
    y, factor = 1.0 * (COUNTS[:, 0] >= 2), [1] * P + [0]
    whole = cv_fit(design, y, penalty_factor=factor)
    fold = cv_fit(design[100:], y[100:], penalty_factor=factor, lambdas=[whole.lambda_])
    pipeline = Pipeline(study, SETTINGS)
    for own, expected in ((pipeline, whole), (pipeline.without(np.ones(100, bool)), fold)):
        found = fit_code_rule(own)
        np.testing.assert_allclose(found.coef, expected.coef[:P], atol=1e-5)
        assert found.intercept == pytest.approx(expected.intercept, abs=1e-5)
