import numpy as np
import pytest

from benchmarks.shared.hospital import ANCHOR, FAULTS, SCENARIOS, UTILIZATION, Hospital


def sample(name, source=False):
    return Hospital((SCENARIOS | FAULTS)[name], seed=0).sample(5000, source=source)


def sensitivity(people):
    return (people.counts[people.y == 1, ANCHOR] > 0).mean()


@pytest.mark.parametrize(("name", "prevalence"), [("common", 0.3), ("rare", 0.045)])
def test_prevalence(name, prevalence):
    assert sample(name).y.mean() == pytest.approx(prevalence, rel=0.2)


def test_only_the_target_is_undercoded():
    assert sensitivity(sample("undercoded target")) < 0.55
    assert sensitivity(sample("undercoded target", source=True)) > 0.75


def test_the_target_uses_less_care():
    target, source = sample("common"), sample("common", source=True)
    assert target.counts[:, UTILIZATION].mean() < 0.8 * source.counts[:, UTILIZATION].mean()


def test_a_useless_anchor_is_as_common_in_cases_as_in_anyone():
    people = sample("useless anchor")
    assert sensitivity(people) == pytest.approx((people.counts[:, ANCHOR] > 0).mean(), abs=0.04)


def test_rule_out_snps_go_with_the_code_among_controls():
    def strongest(name):
        people = sample(name)
        controls = people.y == 0
        coded = people.counts[controls, ANCHOR] > 0
        return np.sort(np.corrcoef(coded, people.predictors[controls, 2:].T)[0, 1:])[-10:].mean()

    assert strongest("rule-out codes") > 1.4 * strongest("common")
