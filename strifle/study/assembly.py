"""Assembling a study from the cohort's tables and from what the biobank's passes found."""

from dataclasses import dataclass

import polars as pl

from strifle.cohort.at_risk import with_sexes
from strifle.cohort.features import anchor_sign
from strifle.cohort.participants import CODED, INDEX, Flow, Participants
from strifle.genome.families import family_numbers
from strifle.readers.events.counting import note_unmentioned
from strifle.review.rounds import first_labels
from strifle.study.features import all_surrogates, raw_features
from strifle.study.labels import Labels, with_stated_design
from strifle.study.selection import select
from strifle.study.tables import Sections, Tables
from strifle.timeline.censoring import with_censoring
from strifle.timeline.eligibility import Dated
from strifle.timeline.follow_up import FollowUp
from strifle.timeline.signs import require_true_predictors


@dataclass(frozen=True)
class Biobank:
    """Each part is for everyone on the roster, and is None if there is no such pass."""

    samples: pl.DataFrame | None = None  # as `check_samples` gives them
    dated: Dated | None = None
    counts: pl.DataFrame | None = None  # `id`, and the surrogates from events
    mentions: pl.DataFrame | None = None  # `id`, and whether the events have each person


def assemble(sections: Sections, tables: Tables, labels: Labels, biobank: Biobank) -> Participants:
    """The study of those of the config's populations that `labels` has."""
    outcome = sections.outcome
    present = set(labels.people["population"].unique())
    populations = [
        one for one in (sections.cohort.target, *sections.cohort.sources) if one in present
    ]
    flow = Flow(labels.people, populations, outcome.family == "binomial")
    select(flow, tables, sections, biobank.samples)
    dated = biobank.dated.admitted(flow) if biobank.dated else None
    predictors, surrogates, rules = raw_features(flow.people, tables, sections, dated)

    follow_up = None
    if dated:
        flow.people = flow.people.with_columns(dated.dates["index"].alias(INDEX))
    if dated and dated.is_read:
        horizon = dated.timeline.horizon
        with_censoring(flow, dated.dates, horizon, predictors, first_labels(flow.people))
        follow_up = FollowUp.of(dated.dates, horizon)
    people = flow.people
    if outcome.family == "binomial":
        require_true_predictors(people, predictors, sections.predictors.confirmed, follow_up)
        if not outcome.sex:
            people = with_sexes(people, tables.columns.tables, tables.columns.ids)
    family = sections.cohort.family
    if family:
        rows = tables.home_of(family)
        names = rows.cells_of(rows.ids).text(family)
        names = people["id"].replace_strict(rows.ids, names, default=None, return_dtype=pl.String)
        people = people.with_columns(family=family_numbers(people["id"], names))
    people = with_stated_design(people, labels, tables, sections)

    counts = _of(people, biobank.counts)
    if biobank.mentions is not None:
        mentions = _of(people, biobank.mentions)
        note_unmentioned(mentions["mentioned"].to_numpy(), mentions["strangers"][0])
    surrogates = all_surrogates(surrogates, counts, people, sections.surrogates.measured)
    if outcome.ineligible:
        people = _with_coded(people, follow_up, anchor_sign(surrogates, sections.surrogates.anchor))
    account = pl.DataFrame(flow.rows)
    return Participants(people, predictors, surrogates, account, rules, counts.columns)


def _of(people: pl.DataFrame, everyone: pl.DataFrame | None) -> pl.DataFrame:
    """These people's rows, without their IDs."""
    if everyone is None:
        return pl.DataFrame()
    return people[["id"]].join(everyone, "id", maintain_order="left").drop("id")


def _with_coded(
    people: pl.DataFrame, follow_up: FollowUp | None, sign: pl.Series | None
) -> pl.DataFrame:
    if follow_up:
        return people.with_columns(pl.Series(CODED, follow_up.has_onset))
    return people if sign is None else people.with_columns((sign > 0).alias(CODED))
