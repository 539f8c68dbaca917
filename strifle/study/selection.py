"""Who of the biobank is in a study, with an account of who was lost at each step."""

import polars as pl

from strifle.cohort.at_risk import ids_of_sex
from strifle.cohort.participants import SEX_STEP, Flow
from strifle.cohort.populations import OTHER
from strifle.errors import InputError
from strifle.genome.genotyped import keep_genotyped
from strifle.readers.ids import near_miss
from strifle.settings.cohort import Cohort
from strifle.study.roster import withdrawn_ids
from strifle.study.tables import Sections, Tables


def select(flow: Flow, tables: Tables, sections: Sections, samples: pl.DataFrame | None) -> None:
    """Take the steps that need no dates. `samples` is as `check_samples` gives it."""
    cohort = sections.cohort
    columns = tables.columns
    if cohort.exclude:
        withdrawn = withdrawn_ids(cohort, tables.base.ids)
        _require_withdrawn_found(withdrawn, tables.base.ids, cohort)
        flow.keep("not excluded", withdrawn, inverted=True)
    flow.keep("in the target or a source", flow.people.filter(pl.col("population") != OTHER)["id"])
    for i, rows in tables.rows.items():
        if rows is tables.base:
            continue
        tables.account_for(rows.ids, rows.path, may_have_more=True)
        # A table of only the families need not list everyone.
        if set(columns.read_from(i)) - {cohort.family}:
            flow.keep(f"in {rows.path.name}", rows.ids)
    if samples is not None:
        keep_genotyped(flow, samples)
    if isinstance(sections.outcome.sex, dict):
        ids = ids_of_sex(columns.tables, columns.ids, sections.outcome.sex)
        flow.keep(SEX_STEP, ids, advice="Check outcome.sex.")


def _require_withdrawn_found(listed: pl.Series, ids: pl.Series, cohort: Cohort) -> None:
    """A list may name people who were never in this cohort, but it must miss nobody who is."""
    advice = near_miss(listed, ids)
    if advice:
        raise InputError(f"{cohort.exclude} lists people to leave out. {advice}")
    has_entries = listed.str.contains(r"\d").any()  # and not only a header
    if has_entries and not cohort.exclude_same_ids and not listed.is_in(ids.implode()).any():
        raise InputError(
            f"{cohort.exclude} leaves out nobody, so it may have another kind of ID than the "
            "cohort's, or another project's. Give the cohort's IDs. If it has those, and its "
            "people are not in these tables, set cohort.exclude_same_ids: true."
        )
