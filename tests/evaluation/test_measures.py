"""The thresholds, subgroups, calibration curve and odds ratios."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.accuracy.measures import covered, draw_people, study
from strifle.evaluation.assisted import HeldOut, Target
from strifle.evaluation.performance import assess, threshold_table
from strifle.evaluation.validation import as_held_out
from tests.peers import run_r

IN_R = """
exact <- glm.control(epsilon = 1e-12)
logistic <- function(f) glm(f, quasibinomial, weights = w, control = exact)
share <- function(x, among = TRUE) sum((w * x)[among]) / sum(w[among])
below <- function(x) sapply(x, function(v) share(x <= v))
at <- function(x, p) sapply(p, function(q) min(x[below(x) >= q - 1e-12]))
eta <- qlogis(risk)

give("thresholds", sapply(cuts, function(t) c(
    share(risk >= t), share(risk >= t, y == 1), share(risk < t, y == 0), share(y, risk >= t),
    share(risk >= t & y == 1) - share(risk >= t & y == 0) * t / (1 - t),
    share(y) - share(1 - y) * t / (1 - t))))

give("subgroups", sapply(0:1, function(level) {
    own <- sex == level
    ill <- own & y == 1
    well <- own & y == 0
    pairs <- outer(w[ill], w[well])
    c(sum(pairs * outer(risk[ill], risk[well], ">")) / sum(pairs),
      share((y - risk)^2, own), share(risk, own), share(y, own),
      coef(glm(y ~ eta, quasibinomial, weights = w, subset = own, control = exact))[2])
}))

knots <- at(eta, c(0.05, 0.35, 0.65, 0.95))
spline <- logistic(y ~ splines::ns(eta, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]))
give("curve", predict(spline, data.frame(eta = qlogis(grid)), type = "response"))

z <- (genetic - share(genetic)) / sqrt(share((genetic - share(genetic))^2))
give("odds", sapply(list(z, z > at(z, 0.9), z > at(z, 0.95)), function(x)
    exp(coef(logistic(y ~ x + age + sex))[2])))
"""


@pytest.mark.parametrize("enriched", [False, True])
def test_they_agree_with_r_when_everyone_is_labelled(tmp_path, enriched):
    """A study's imputation, however bad, must drop out. A validation's weights must not."""
    rng = np.random.default_rng(1)
    people = draw_people(903, -1.2, rng)
    y, risk, genetic, (age, sex) = people.y, people.risk, people.genetic, people.covariates.T
    inclusion = rng.uniform(0.3, 1, len(y)) if enriched else np.ones(len(y))
    if enriched:
        held = as_held_out("model", "binomial", y, inclusion, risk, genetic)
    else:
        target = Target(y, inclusion, rng.random(len(y)), binary=True)
        held = HeldOut(target, np.zeros(len(y), int), {"model": risk}, {"model": genetic})
    groups = pl.DataFrame({"sex": sex.astype(str)})
    ours = assess([held], "model", "binomial", people.covariates, groups, 0)
    cuts, grid = ours["thresholds"]["threshold"], ours["calibration"]["predicted"]
    given = {"y": y, "risk": risk, "genetic": genetic, "age": age, "sex": sex}
    theirs = run_r(IN_R, tmp_path, w=1 / inclusion, cuts=cuts, grid=grid, **given)

    assert len(cuts) > 10
    figures = "flagged", "sensitivity", "specificity", "ppv", "net_benefit", "net_benefit_all"
    measures = "auc", "mse", "mean_predicted", "mean_observed", "calibration_slope"
    for name, table in {
        "thresholds": ours["thresholds"].select(figures),
        "subgroups": ours["subgroups"].select(measures),
        "curve": ours["calibration"]["observed"],
        "odds": ours["genetic_effects"]["estimate"],
    }.items():
        np.testing.assert_allclose(table.to_numpy().ravel(), theirs[name], atol=1e-6, err_msg=name)


@pytest.mark.parametrize(("separation", "enriched"), [(3.0, True), (None, False)])
def test_the_intervals_cover_with_100_charts(separation, enriched):
    found = covered(-1.4, separation, enriched, range(40), 100_000)
    shares = found.group_by("measure").agg(pl.mean("covered"))["covered"]
    assert len(shares) == 11
    assert shares.min() > 0.85
    assert 0.92 < found["covered"].mean() < 0.98


@given(st.integers(0, 10_000), st.sampled_from([1.0, 3.0, None]), st.booleans())
def test_a_higher_threshold_finds_no_more_and_shares_stay_shares(seed, separation, enriched):
    table = threshold_table([study(-2.4, separation, enriched, seed)[0]], "model")
    assert table["sensitivity"].diff().max() < 1e-12
    assert table["specificity"].diff().min() > -1e-12
    for name in ("flagged", "sensitivity", "specificity", "ppv"):
        ends = table.select(f"{name}_low", name, f"{name}_high").to_numpy()
        assert np.diff(ends, prepend=0, append=1).min() > -1e-9
