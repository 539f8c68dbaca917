"""Drafting for a list of diseases, and for one population."""

from pathlib import Path

from benchmarks.shared.many_diseases import Design, draw_hospital
from strifle.cli.several import check_run
from strifle.config import load_config
from tests.drafting.drafts import draft, drafted, people


def test_a_phecode_map_or_a_list_of_diagnoses_drafts_the_diseases_and_the_targets():
    hospital = draw_hospital(Design(people=600, families=8, noise_codes=3, events_each=3))
    hospital.write(Path())
    hospital.map.select(feature="phecode", code="ICD").write_csv("list.csv")
    for listed in ("phecodes.csv", "list.csv"):
        settings = draft("people.csv", "events.csv", listed)
        assert settings["diseases"] == {"codes": listed, "models": []}
        assert (settings["cohort"]["targets"], settings["cohort"]["sources"]) == (
            ["AFR", "AMR"],
            ["EUR"],
        )
        check_run(load_config(Path("config.yaml")))
        Path("config.yaml").unlink()


def test_with_no_column_of_populations_everyone_is_one():
    assert drafted(cohort=people(ancestry=None)).cohort.populations == ["study"]
