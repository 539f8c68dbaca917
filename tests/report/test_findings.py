"""Each branch of each sentence of the first screen."""

from dataclasses import fields

import polars as pl
import pytest

from strifle.report.findings import findings, worries
from strifle.report.results import Results

USE, GOOD, RULE = "Which model should I use?", "How good is it?", "Does it beat the code rule?"
CHARTS, BORROWED = "Would more charts help?", "What was borrowed?"
VARIANTS = "Did the variants help?"


def around(name, value, half_width):
    return {name: value, f"{name}_low": value - half_width, f"{name}_high": value + half_width}


def row(method, lead=0.0, value=0.75, bias=0.0, slope=1.0, mse=0.0, measure="auc"):
    """`lead` and `mse` are differences from the first method, and are known to ±0.02."""
    found = {"method": method, "mean_observed": 0.29, "mean_predicted": 0.29 + bias}
    found |= around(measure, value + lead, 0.1) | around(f"{measure}_difference", lead, 0.02)
    found |= around("mse", 0.2 + mse, 0.05) | around("mse_difference", mse, 0.02)
    return found | around("mean_bias", bias, 0.08) | around("calibration_slope", slope, 0.3)


def results(*rows, first="stack_plus", labels=(100, 100), cases=30, repeats=20, **changes):
    outcome = {"column": changes.pop("column", "t2d"), "family": changes.pop("family", "binomial")}
    config = {"methods": [rows[0]["method"] if rows else first], "cohort": {"target": "AFR"}}
    known = {
        "config": config | {"outcome": outcome, "evaluation": {"repeats": repeats}},
        "flow": pl.DataFrame({"population": "AFR", "labels": labels, "cases": cases}),
        "metrics": pl.DataFrame(rows) if rows else None,
        "exact_metrics": pl.DataFrame(rows) if rows else None,
        "borrowed": pl.DataFrame(),
        "code_rule": pl.DataFrame(),
        "transfer": {"sources": {}},
        "surrogates": 3,
        "notes": [],
        "genome": {},
    }
    return Results(**dict.fromkeys(field.name for field in fields(Results)) | known | changes)


def answer(question, *rows, **changes):
    return findings(results(*rows, **changes)).get(question)


def worried(*rows, **changes):
    return " ".join(worries(results(*rows, **changes)))


OURS = row("stack_plus")


@pytest.mark.parametrize(
    ("rows", "chosen", "reason"),
    [
        ([], "stack_plus", ""),
        ([OURS], "stack_plus", ""),
        ([OURS, row("sas", -0.05)], "stack_plus", "In AUC, Stack+ beats SAS."),
        ([OURS, row("sas", 0.05)], "sas", "In AUC, Stack+ does worse than SAS."),
        (
            [OURS, row("sas", 0.05), row("sup", -0.05), row("cs", -0.05)],
            "sas",
            "In AUC, Stack+ beats SUP and CS, and does worse than SAS.",
        ),
        (
            [OURS, row("sas", 0.021), row("sup"), row("cs")],  # clear only if it stood alone
            "stack_plus",
            "The 100 labels cannot tell Stack+ from SAS, SUP or CS.",
        ),
        (
            [OURS, row("sas", 0.05, bias=-0.19, mse=0.03)],
            "stack_plus",
            "In AUC, Stack+ does worse than SAS. Stack+ is still the choice, since no better model "
            "is well calibrated.",
        ),
        (
            [row("stack_plus", bias=-0.19), row("sas", mse=-0.03)],
            "sas",
            "The 100 labels cannot tell Stack+ from SAS. But Stack+ is poorly calibrated, and "
            "SAS's MSE is lower.",
        ),
        ([OURS, row("covariates_only", 0.01), row("code_rule", 0.01)], "stack_plus", ""),
        (
            [OURS, row("sas", 0.1), row("code_rule", 0.05)],
            "sas",
            "In AUC, Stack+ does worse than SAS.",
        ),
        (
            [row("stack_plus", value=0.61), row("sas", 0.02, value=0.64)],
            "sas",
            "The 100 labels cannot tell Stack+ from SAS. But they show that SAS is better than "
            "guessing, and not that Stack+ is.",
        ),
    ],
)
def test_the_choice(rows, chosen, reason):
    label = {"stack_plus": "Stack+", "sas": "SAS"}[chosen]
    expected = f"{label}, which is saved as models/{chosen}.json. {reason}"
    assert answer(USE, *rows) == expected.strip()


@pytest.mark.parametrize(
    ("rows", "start"),
    [
        ([OURS, row("code_rule", 0.05)], "The code rule's model, which is saved as models/code_"),
        ([OURS, row("code_rule", 0.05, bias=-0.19, mse=0.03)], "The code rule's model"),
        ([OURS, row("sas", 0.05), row("code_rule", 0.1)], "The code rule's model"),
        ([row("stack_plus", value=0.39), row("code_rule", 0.3, 0.39)], "The code rule's model"),
        ([row("stack_plus", value=0.61), row("code_rule", 0.02, 0.64)], "The code rule's model"),
        ([OURS, row("covariates_only", 0.1), row("code_rule", 0.05)], "A model without the var"),
        ([row("stack_plus", value=0.39)], "None yet"),
        ([row("stack_plus", value=0.39), row("code_rule", 0.15, 0.39)], "None yet"),
        ([row("stack_plus", value=0.61), row("sas", 0.015, 0.61)], "None yet"),  # one of two tries
        ([row("sas", value=0.05, measure="r2")], "None yet"),
        ([row("sas", slope=0.2, measure="deviance")], "None yet"),
        ([row("sas", measure="deviance")], "SAS, which"),
    ],
)
def test_a_rival_or_no_model_may_be_recommended(rows, start):
    assert answer(USE, *rows).startswith(start)


def test_the_accuracy_and_the_worries_are_those_of_a_recommended_rival():
    rows = row("stack_plus", value=0.39), row("code_rule", 0.3, 0.39, bias=-0.19)
    assert "the code rule's AUC is 0.69" in answer(GOOD, *rows)
    assert worried(*rows).startswith("The risks of the code rule are too low")


def test_a_masked_number_of_labels_is_not_given():
    assert "These labels cannot" in answer(USE, OURS, row("sas"), labels=["masked"] * 2)


@pytest.mark.parametrize(
    ("rows", "changes", "words"),
    [
        ([OURS], {}, "not seen, Stack+'s AUC is 0.75 (95% interval 0.65 to 0.85). Given one case"),
        ([OURS], {}, "the higher risk 75% of the time"),
        ([OURS, row("sas", 0.05)], {}, "SAS's AUC is 0.80"),
        ([OURS, row("sas", 0.05)], {}, "so that may flatter it."),
        ([row("sas", value=0.3, measure="r2")], {}, "It explains 30% of the variation"),
        ([row("sas", value=-0.1, measure="r2")], {}, "It explains 0% of the variation"),
        ([row("sas", value=1.2, measure="deviance")], {}, "Poisson deviance is 1.20"),
        ([], {"repeats": 0}, "not measured, because evaluation.repeats is 0."),
        (
            [],
            {"labels": (0, 0), "anchors": "E11*"},
            "has been reviewed. It rests on the assumption",
        ),
        ([], {"anchors": "E11*"}, "unverified, because the AFR population has too few reviewed"),
    ],
)
def test_how_good_it_is(rows, changes, words):
    assert words in answer(GOOD, *rows, **changes)


def test_the_first_method_is_not_said_to_be_flattered():
    assert "flatter" not in answer(GOOD, OURS, row("sas", -0.05))


FOUND = {"population": "AFR"} | around("sensitivity", 0.5, 0.2) | around("ppv", 0.9, 0.1)
ANCHORED = {"code_rule": pl.DataFrame([FOUND]), "anchors": "E11*"}


@pytest.mark.parametrize(
    ("lead", "verdict", "gain"),
    [
        (-0.03, "Yes.", "+0.030 (+0.010 to +0.050)"),
        (0.03, "No.", "−0.030 (−0.050 to −0.010)"),
        (-0.01, "These labels cannot tell.", "+0.010 (−0.010 to +0.030)"),
    ],
)
def test_the_verdict_on_the_code_rule_follows_the_interval(lead, verdict, gain):
    assert answer(RULE, OURS, row("code_rule", lead), **ANCHORED) == (
        f"{verdict} Against the code rule, a model that takes E11* for the label, Stack+'s AUC "
        f"differs by {gain}. In AFR, the rule finds 50% (30% to 70%) of the cases, and 90% (80% to "
        "100%) of those who meet it are cases."
    )


def test_the_code_rule_with_no_anchor_no_evaluation_or_another_choice():
    assert answer(RULE, OURS) is None
    assert answer(RULE, **ANCHORED).startswith("That is unverified")
    rows = OURS, row("sas", 0.05), row("code_rule")
    assert "SAS itself was not compared" in answer(RULE, *rows, **ANCHORED)


@pytest.mark.parametrize(
    ("others", "ending"),
    [
        ([], ""),
        ([row("sas", 0.05)], ""),
        (
            [row("sas", 0.018)],
            " If today's differences held, that would settle the comparison with SAS.",
        ),
        ([row("sas", 0.005)], " That is unlikely to settle the comparisons that are still open."),
    ],
)
def test_what_more_charts_would_do(others, ending):
    said = answer(CHARTS, OURS, *others, phenotyping={"narrowing": {"100": 0.3}})
    assert said.endswith(f"by about 30%, from ±0.10 to ±0.07.{ending}")


def test_more_charts_with_none_so_far_or_none_left():
    assert answer(CHARTS, **ANCHORED).startswith("Yes: they correct the model")
    assert answer(CHARTS, **ANCHORED, repeats=0) is None
    assert answer(CHARTS, OURS, phenotyping={"narrowing": {}}) is None


def lent(gain, half_width=0.02, kind="prior", weight=0.4):
    limits = (
        dict.fromkeys(around("gain", 0, 0)) if gain is None else around("gain", gain, half_width)
    )
    return {"name": "P", "kind": kind, "weight": weight} | limits


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([lent(0.03)], "P changed the AUC by +0.030 (+0.010 to +0.050), which is a clear gain."),
        ([lent(-0.03)], "P changed the AUC by −0.030 (−0.050 to −0.010), which is a clear loss."),
        ([lent(0.01)], "P changed the AUC by +0.010 (−0.010 to +0.030), which could be chance."),
        ([lent(0.021), lent(0), lent(0)], "(+0.001 to +0.041), which could be chance."),
        (
            [lent(0.03, weight=-1)],
            "The prior P, with its signs reversed (check its coding), changed",
        ),
        ([lent(0.01, weight=-1)], "The prior P changed"),
        ([lent(0.03, kind="source", weight=-1)], "Borrowing from P people changed the AUC"),
        ([lent(0, 0.0005)], "The prior P made next to no difference."),
        ([lent(None)], "The prior P may or may not have helped: that was not measured."),
    ],
)
def test_what_each_source_and_prior_gave(rows, words):
    assert words in answer(BORROWED, borrowed=pl.DataFrame(rows))


def test_a_gain_is_in_r2_if_the_outcome_is_not_binary():
    assert "the R² by" in answer(BORROWED, borrowed=pl.DataFrame([lent(0.1)]), family="poisson")
    assert answer(BORROWED) is None


def transfer(**verdicts):
    return {"sources": {name: {"use_source": used} for name, used in verdicts.items()}}


def test_the_transfer_test_is_not_taken_for_proof():
    assert answer(BORROWED, transfer=transfer(EUR=True, AMR=False, EAS=None)) == (
        "STRIFLE borrowed from EUR people, who passed its transfer test. That test is lenient, and "
        "does not prove a gain. STRIFLE did not borrow from AMR people: they failed its "
        "transfer test."
    )
    said = answer(BORROWED, row("strifle"), row("sas", -0.03), transfer=transfer(EUR=False))
    assert "took that test anew" in said
    assert said.endswith(
        "STRIFLE's AUC differs by +0.030 (+0.010 to +0.050). That is a clear gain."
    )
    assert answer(BORROWED, OURS, row("sas", -0.03), transfer=transfer(EUR=None)) is None


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [(-0.03, "is a clear gain"), (0.03, "is a clear loss"), (0.01, "could be chance")],
)
def test_whether_the_variants_helped(lead, verdict):
    said = answer(VARIANTS, OURS, row("covariates_only", lead))
    assert said.startswith("Against the same method without variants, Stack+'s AUC differs by")
    assert said.endswith(f"That {verdict}.")
    assert answer(VARIANTS, OURS) is None


def test_variants_get_no_credit_for_what_ancestry_may_explain():
    doubt = {"unadjusted": "there are only 20 SNPs", "prior_variants": {"P": (8, 8)}}
    said = answer(VARIANTS, OURS, row("covariates_only", -0.03), **doubt)
    assert said.startswith("That cannot be told.")
    assert "because there are only 20 SNPs" in said
    assert "clear gain" not in said
    assert answer(VARIANTS, OURS, row("covariates_only", 0.03), **doubt).endswith("clear loss.")
    borrowed = pl.DataFrame([lent(0.03)])
    assert answer(BORROWED, borrowed=borrowed, **doubt).endswith("ancestry may explain.")
    borrowed = pl.DataFrame([lent(0.03, kind="source")])
    assert answer(BORROWED, borrowed=borrowed, **doubt).endswith("is a clear gain.")


def telling(value, half_width=0.05, measure="auc"):
    return {"phenotyping": {"measure": measure} | around("surrogates", value, half_width)}


@pytest.mark.parametrize(
    ("first", "changes", "words"),
    [
        (OURS, {"cases": 19}, "under 20 cases or controls"),
        (OURS, {"cases": 81}, "under 20 cases or controls"),
        (OURS, {"labels": (120, 100)}, "Over 10% of the target's labels were lost"),
        (row("sas", value=0.58), {}, "do not show that SAS is better than guessing"),
        (row("sas", value=0.61), {}, "better than guessing"),  # clear only with no cross-validation
        (row("sas") | around("auc", 0.5 + 1e-15, 0), {}, "better than guessing"),
        (row("sas", value=0.05, measure="r2"), {}, "better than guessing"),
        (
            row("sas", bias=-0.19),
            {},
            "of SAS are too low: their mean is 0.10, where 0.29 was",
        ),
        (row("sas", bias=0.19, measure="r2"), {}, "predictions of SAS are too high"),
        (row("sas", slope=0.5), {}, "too extreme (calibration slope 0.50, where 1 is ideal)"),
        (row("sas", slope=1.5), {}, "too close to the average"),
        (row("sas", slope=1.5, measure="deviance"), {}, "too close to the average"),
        (OURS, telling(0.55), "say almost nothing"),
        (OURS, telling(0.1, measure="correlation"), "say almost nothing"),
        (OURS, telling(0.65, 0.2), "too few to show that the surrogates say anything"),
        (OURS, {"column": None}, "Only Stack+ was fitted"),
        (OURS, {"notes": ["A note."]}, "A note."),
    ],
)
def test_each_worry(first, changes, words):
    assert words in worried(first, **changes)


def test_a_sound_study_has_no_worries():
    assert not worried(OURS, **telling(0.9))
    assert not worried(OURS, **telling(0.5), surrogates=0)
    assert not worried(labels=(0, 0), cases=0, column=None)


def test_the_worries_are_about_the_recommended_model():
    assert not worried(row("stack_plus", slope=0.5), row("sas", 0.05))
    assert "risks of SAS are too low" in worried(OURS, row("sas", 0.1, bias=-0.19, mse=-0.01))


def test_a_model_that_knows_nothing_is_not_told_to_recalibrate_its_slope():
    assert "Recalibrate" not in worried(row("sas", value=0.45, slope=-6))
