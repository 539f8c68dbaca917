"""Text in the config is used as it was written, whoever reads the file."""

from datetime import date

import pytest
import yaml

from strifle.config import config_from, load_config
from tests.studies import refused

TEXTS = ["042", "250.00", "250.10", "1e3", "1_000", "NO", "on", "12:30", "2020-01-01", "NULL", "7"]
STUDY = """\
cohort:
  path: people.csv
  id: person_id
  population: site
  target: {text}
  missing: {{{text}: [{text}]}}
outcome: {{column: t2d, random_sample: yes}}
predictors: {{columns: [{text}]}}
events: [{{path: events.csv, code: {text}}}]
surrogates:
  discover: {{anchors: [{text}, E11*]}}
  since: 2010-01-01
report: {{title: {text}, coefficient_threshold: 0.10}}
"""


@pytest.mark.parametrize("text", TEXTS)
def test_values_items_and_keys_stay_as_written(tmp_path, text):
    path = tmp_path / "config.yaml"
    path.write_text(STUDY.format(text=text))
    config = load_config(path)
    assert config.surrogates.discover.anchors == [text, "E11*"]
    assert config.cohort.missing == {text: [text]}
    assert {config.cohort.target, config.events[0].code, config.report.title} == {text}
    assert config.outcome.random_sample is True
    assert config.surrogates.since == date(2010, 1, 1)
    assert config.report.coefficient_threshold == 0.1
    assert config_from(yaml.safe_load(path.read_text()), path, [path]) == config


def test_a_modules_section_is_restored_but_for_what_its_host_changed(tmp_path):
    path = tmp_path / "host.yaml"
    path.write_text("other: 1\nstrifle:\n  " + STUDY.format(text="042").replace("\n", "\n  "))
    values = yaml.safe_load(path.read_text())["strifle"]
    values["report"]["title"] = "Another"
    values["cohort"]["id"] = "eid"
    config = config_from(values, path, [path])
    assert config.report.title == "Another"
    assert config.surrogates.discover.anchors == ["042", "E11*"]
    assert config.cohort.missing == {"042": ["042"]}


@pytest.mark.parametrize("text", ["250.00", "NO", "2020-01-01"])
def test_text_that_is_already_lost_must_be_quoted(tmp_path, text):
    with refused("surrogates.discover.anchors", "Put quotes round it"):
        config_from(yaml.safe_load(STUDY.format(text=text)), tmp_path / "config.yaml")
