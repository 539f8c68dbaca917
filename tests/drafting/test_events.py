"""The columns of a table of events."""

from pathlib import Path

import polars as pl
import pytest

from strifle.readers.table import Table
from tests.drafting.drafts import asked, draft, drafted, events, people


def test_a_long_table_of_events_is_not_read_to_its_end(monkeypatch):
    table, rows, batches = people(), [], Table.batches

    def counted(self, names):
        for batch in batches(self, names):
            rows.append(len(batch) * (self.path.name == "log.csv"))
            yield batch

    monkeypatch.setattr(Table, "batches", counted)
    monkeypatch.setattr("strifle.cli.drafting.study.QUICK_EVENTS", 10**7)
    log = events(table["person_id"]).with_columns(when=pl.lit("01/02/2019"))
    assert draft(cohort=table, log=pl.concat([log] * 200))["events"][0]["date"] == "when"
    assert list(asked()) == ["surrogates.discover.anchors"]
    assert 0 < sum(rows) < 200_000


@pytest.mark.parametrize("step", [1, -1])
def test_a_code_is_paired_with_its_own_vocabulary_count_and_date(step):
    Path("codes.csv").write_text("feature,code\nt2d_code,E11*\n")
    log = events(people()["person_id"]).select(
        person_id="who",
        standard_concept_code=pl.lit("44054006"),
        standard_vocabulary=pl.lit("SNOMED"),
        source_concept_code="what",
        source_vocabulary=pl.lit("ICD10CM"),
        n_events=pl.col("event_id") % 7,
        admitted="when",
        billed=pl.col("when").reverse(),
    )
    (entry,) = draft("codes.csv", cohort=people(), log=log.select(log.columns[::step]))["events"]
    assert (entry["code"], entry["vocabulary"]) == ("source_concept_code", "source_vocabulary")
    assert (entry["count"], entry["date"]) == ("n_events", "FILL_IN_DATE")


def test_an_icd_version_is_a_vocabulary():
    log = events(people()["person_id"]).select("who", icd_version=10, icd_code="what")
    (entry,) = drafted(cohort=people(), log=log).events
    assert (entry.code, entry.vocabulary) == ("icd_code", "icd_version")


def test_the_codes_are_told_from_columns_about_them():
    log = events(people()["person_id"]).select(
        "who",
        drug_order_id=pl.col("event_id") // 100,
        drug_type="unit",
        drug_name=pl.format("drug {}", pl.col("event_id") % 300),
    )
    assert drafted(log=log, cohort=people()).events[0].code == "drug_name"


def test_dated_events_bring_a_word_on_timelines(capsys):
    table = people().with_columns(
        enrolled=pl.lit("2015-03-") + (pl.int_range(pl.len()) % 18 + 10).cast(str)
    )
    log = pl.concat(
        [table.select("person_id", code=pl.lit(code), date="enrolled") for code in ("E11", "I10")]
    )
    assert drafted(cohort=table, events=log).timeline is None
    assert "add timeline" in " ".join(capsys.readouterr().out.split())
