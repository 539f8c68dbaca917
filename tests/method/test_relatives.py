"""Folds and intervals when people are related."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

from strifle import StrifleClassifier
from strifle.evaluation.assisted import Target
from strifle.evaluation.code_rule import code_rule_accuracy
from strifle.evaluation.cross_validation import repeat_folds, unlabelled_folds
from strifle.glm import cv_fit
from strifle.glm.folds import stratified_folds
from strifle.method import fitting
from strifle.method.catalog import CODE_RULE, METHODS, fit_models
from strifle.method.density_ratio.guards import fit_density_ratio
from strifle.method.fitting import Linear
from strifle.method.intervals import coefficient_intervals
from strifle.method.people import Labelled
from strifle.method.pipeline import Pipeline
from strifle.method.study import Anchor, Everyone, Study
from strifle.settings.method import DensityRatioOptions, FitSettings
from tests.studies import arrays, read_tsv, refused, strifle, write_config

USELESS = Linear(0.3, np.ones(15))
SETTINGS = FitSettings(tuning={"folds": 3})


def study_with(families, X, y, surrogates, population, anchor=None):
    features = np.hstack([X, surrogates])
    everyone = Everyone(features, y, population, "AFR", anchor=anchor, families=families)
    return Study.of(everyone, dict.fromkeys(everyone.sources), X.shape[1])


@settings(max_examples=40, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 12), st.booleans()), min_size=15), st.integers(2, 10))
def test_no_family_is_parted_and_each_kind_of_label_is_in_every_fold(people, count):
    families, y = np.array(people).T
    least = min(len(set(families[y == kind])) for kind in (0, 1))
    if least < 2:
        with refused():
            stratified_folds(y, count, 0, families=families)
        return
    folds = stratified_folds(y, count, 0, families=families)
    assert len(set(zip(families, folds, strict=True))) == len(set(families))
    assert set(folds[y == 0]) == set(folds[y == 1]) == set(range(min(count, least)))


@pytest.mark.parametrize("anchored", [False, True])
def test_no_fit_parts_a_family_or_sees_a_relative_of_the_held_out(anchored, monkeypatch):
    """The first predictor is the family's number, so each fit's own rows tell who is in it."""
    X, y, surrogates, population = arrays(labels=60, unlabelled=200, p=4)
    y[-300:] = np.nan
    families = np.random.default_rng(0).integers(0, 250, len(y))
    X[:, 0] = families / 256
    count = 1.0 * (surrogates[:, 0] > 0)
    anchor = Anchor(count, (0,), None) if anchored else None
    pipeline = Pipeline(study_with(families, X, y, surrogates, population, anchor), SETTINGS)
    methods = ["stack_plus", CODE_RULE] if anchored else list(METHODS)
    fit_models(pipeline, methods)  # so that whatever could be shared has been cached
    seen = set()

    def spy(features, *arguments, folds, **options):
        if features.shape[1] >= 4:  # and not the surrogates alone
            own = set(zip(features[:, 0] * 256, folds, strict=True))
            assert len(own) == len(set(features[:, 0]))
            seen.update(family for family, _ in own)
        return cv_fit(features, *arguments, folds=folds, **options)

    monkeypatch.setattr(fitting, "cv_fit", spy)
    held_out = repeat_folds(pipeline.study.target, 4, 0, 1) == 0
    if anchored:
        fit_models(pipeline.without(held_out), [methods.pop()])  # its λ is chosen among everyone
        seen.clear()
    fit_models(pipeline.without(held_out), methods)
    assert seen == set(families) - set(families[:60][held_out])


def test_the_unlabelled_are_held_out_with_their_relatives():
    data = arrays(labels=60, unlabelled=200, sources={})
    families = np.random.default_rng(0).integers(0, 90, 260)
    study = study_with(families, *data)
    folds = repeat_folds(study.target, 4, 0, 1)
    everyone = np.append(folds, unlabelled_folds(study, folds, [0]))
    assert len(set(zip(families, everyone, strict=True))) == len(set(families))


def test_twins_do_not_make_noise_look_like_signal_to_the_tuning():
    rng = np.random.default_rng(0)
    families = np.arange(60).repeat(4)
    X, y = rng.normal(size=(60, 40))[families], (np.arange(60) % 2)[families]
    model = StrifleClassifier(method="sup", cv=5)
    assert np.abs(model.fit(X, y).coef_).max() > 1
    assert np.abs(model.fit(X, y, families=[f"F{n}" for n in families]).coef_).max() < 0.4


def test_a_family_id_that_is_blank_or_0_relates_nobody():
    X, y, *_ = arrays(unlabelled=0, sources={})
    model = StrifleClassifier(method="sup", cv=3)
    unrelated = model.fit(X, y).coef_
    for families in ([0, None] * 40, np.tile([0, np.nan], 40), np.arange(80)):
        np.testing.assert_array_equal(model.fit(X, y, families=families).coef_, unrelated)
    with refused("from different families"):
        model.fit(X, y, families=y + 1)


def test_a_twin_does_not_help_a_classifier_to_tell_the_populations_apart():
    families = np.arange(200).repeat(3)
    features = np.random.default_rng(0).normal(size=(200, 5))[families]
    population = np.repeat(["AFR", "EUR"], 300)

    def separation(families):
        everyone = Everyone(features, np.zeros(600), population, "AFR", families=families)
        options = {"per_population": False, "seed": 0, "classifier": KNeighborsClassifier(1)}
        ratio = fit_density_ratio(everyone, "EUR", DensityRatioOptions(), **options)
        return ratio.diagnostics.separation_auc

    assert separation(None) > 0.85
    assert separation(families) < 0.6


def test_copies_of_each_person_narrow_no_interval_of_the_evaluation():
    rng = np.random.default_rng(0)
    y = 1.0 * (rng.random(60) < 0.4)
    count = rng.poisson(0.5 + 2 * y)

    def widths(copies):
        families = np.arange(60).repeat(copies)
        labels, ones = y[families], np.ones(len(families))
        target = Target(labels, ones, 0 * ones, binary=False, families=families)
        charts = Labelled(labels[:, None], labels, ones, families=families)
        people = pl.DataFrame({"population": "AFR", "outcome": labels, "family": families})
        rule = code_rule_accuracy(people, count[families], 0).row(0, named=True)
        return [
            target.half_width(target.mean_label()),
            charts.mean_and_error(labels)[1],
            rule["ppv_high"] - rule["ppv_low"],
        ]

    np.testing.assert_allclose(widths(4), widths(1), rtol=0.02)


def test_with_everyone_labelled_the_errors_are_the_cluster_robust_ones():
    X, y, surrogates, population = arrays(labels=200, unlabelled=0, sources={})
    rng = np.random.default_rng(0)
    families = rng.permutation(np.arange(200).repeat(rng.integers(1, 5, 200)))
    X, y = X[families] + 0.3 * rng.normal(size=(len(families), 12)), y[families]
    study = study_with(families, X, y, surrogates[families], population[families])
    mle, held_out = LogisticRegression(C=np.inf, tol=1e-10, max_iter=1000).fit(X, y), []

    def learner(people):
        held_out.append(set(families[people]))
        return USELESS

    model = Linear(mle.intercept_[0], mle.coef_[0])
    found = coefficient_intervals(study, FitSettings(), model, learner)
    design, mean = np.c_[np.ones(len(y)), X], mle.predict_proba(X)[:, 1]
    bread = np.linalg.inv(design.T * (mean * (1 - mean)) @ design)
    sums = np.eye(200)[families].T @ (design * (y - mean)[:, None]) @ bread
    np.testing.assert_allclose(found.standard_error, np.linalg.norm(sums, axis=0)[1:], rtol=2e-3)
    assert found.degrees_of_freedom < 200
    assert sum(map(len, held_out)) == 200  # no family is in two folds


@pytest.mark.slow
def test_copies_of_each_person_in_one_family_do_not_narrow_a_runs_intervals(tmp_path):
    X, y, surrogates, _ = arrays(labels=100, unlabelled=200, sources={}, p=4)
    columns = {f"x{j}": X[:, j] for j in range(4)} | {"s": surrogates[:, 0], "t2d": y}
    table, errors = pl.DataFrame(columns, nan_to_null=True).with_row_index("kin"), []
    for copies in (1, 4):
        people = pl.concat([table] * copies).with_row_index("person_id")
        people.with_columns(ancestry=pl.lit("AFR")).write_csv(tmp_path / "cohort.csv")
        config = write_config(
            tmp_path,
            {"cohort": {"sources": [], "family": "kin"}, "methods": ["sas"]},
            {"predictors": {"columns": "x*"}, "surrogates": {"columns": "s"}},
            {"evaluation": {"repeats": 0}, "tuning": {"folds": 3}},
        )
        strifle("run", config)
        errors.append(read_tsv(tmp_path / "results/summary/coefficients.tsv")["standard_error"])
    # Taken for unrelated, they would halve it. They also loosen the penalty, which widens it.
    assert 0.9 < (errors[1] / errors[0]).mean() < 1.3
