"""How often the first screen claims what is not so. The benchmark `verdicts` has more studies."""

import polars as pl
import pytest

from benchmarks.accuracy.verdicts import claims, validation_claims

COMPARISONS = ["another method is recommended", "some method beats another"]
GAINS = ["the variants gain", "a source or prior gains"]
LOSSES = ["the variants lose", "a source or prior loses"]
RULE = ["beats the code rule", "loses to the code rule"]


def counts(design, studies):
    return pl.DataFrame([claims(design, seed) for seed in range(studies)]).sum().row(0, named=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "false"),
    [
        ("no surrogates", [*COMPARISONS, *GAINS, *LOSSES, "the surrogates tell"]),
        ("continuous", [*COMPARISONS, *GAINS, *LOSSES, "better than guessing"]),
        ("covariates", ["the variants gain", "the noise prior gains"]),
        ("code", [*RULE, "better than guessing", "recalibrate"]),
    ],
)
def test_false_claims_are_rare(design, false):
    """At a rate of 6%, more than 3 in 20 has a chance of under 3%."""
    found = counts(design, 20)
    assert not {name: found[name] for name in false if found[name] > 3}
    assert sum(found[name] for name in false) <= 0.06 * 20 * len(false) + 1


@pytest.mark.slow
def test_true_claims_are_made():
    found = counts("signal", 4)
    true = [*COMPARISONS, "better than guessing", "the surrogates tell"]
    assert min(found[name] for name in true) >= 2


def test_a_validation_rarely_finds_what_is_not_there():
    useless, true = (
        pl.DataFrame([validation_claims(signal, seed) for seed in range(100)]).mean()
        for signal in (0, 1)
    )
    assert useless["better than guessing"][0] <= 0.06 < 0.9 < true["better than guessing"][0]
    assert max(true["recalibrate"][0], true["the people differ"][0]) <= 0.1
