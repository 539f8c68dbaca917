"""Assembling the people of a study from the cohort tables, with an account of who was lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from strifle.cohort.at_risk import ids_of_sex, with_sexes
from strifle.cohort.features import anchor_sign, cell_rules, read_features, with_measured
from strifle.cohort.flow import Flow
from strifle.cohort.measurements import measured_predictors
from strifle.cohort.participants import CODED, INDEX, Participants
from strifle.cohort.patterns import among
from strifle.cohort.populations import OTHER, assign_populations
from strifle.cohort.values import Reading
from strifle.cohort.yes_or_no import with_presence
from strifle.errors import InputError, Problems, collected_notes, note
from strifle.errors import people as count_of
from strifle.genome.genotyped import genotype_steps
from strifle.preprocessing.encoding import CellRules
from strifle.readers.columns import Cells
from strifle.readers.database.people import with_stand_ins
from strifle.readers.events.units import measured_codes
from strifle.readers.genotypes import open_genotypes
from strifle.readers.ids import LOST_DIGITS, compare_ids, near_miss, no_overlap
from strifle.readers.person_table import PersonTable, open_table, read_list, with_ages
from strifle.readers.table import missing_column, name_key
from strifle.review.charts import Charts, gather_draws, gather_labels, stated_inclusion
from strifle.review.rounds import with_rounds, with_whole_rounds
from strifle.settings.cohort import Cohort, Outcome
from strifle.settings.features import Predictors, Surrogates
from strifle.settings.genotypes import VariantsInUse
from strifle.study.columns import Columns, find_columns
from strifle.timeline.censoring import with_censoring
from strifle.timeline.eligibility import Dated, require_new_predictors
from strifle.timeline.follow_up import FollowUp
from strifle.timeline.signs import require_true_predictors


def load_cohort(
    cohort: Cohort,
    outcome: Outcome,
    predictors: Predictors,
    surrogates: Surrogates,
    genotypes: Sequence[Path],
    in_use: VariantsInUse,
    dated: Dated | None = None,
) -> Participants:
    problems, timeline = Problems(), dated.timeline if dated else None
    with problems.noting():
        columns = find_columns(cohort, outcome, predictors.columns, surrogates.columns, timeline)
        categorical = among(predictors.categorical, columns.predictors, "predictors.categorical")
        tables = {i: _read(columns, i) for i in sorted(set(columns.home.values()))}
        frames = {rows.table: rows.frame for rows in tables.values()}
        reviews = [
            Charts(one, one.rows() if one.is_apart else frames[one.table])
            for one in columns.reviews
        ]
    files = []
    for path in genotypes:
        with problems.noting():
            files.append(open_genotypes(path))
    with problems.noting():
        excluded = read_list(cohort.exclude) if cohort.exclude else None
    problems.raise_any()

    home = {name: tables[i] for name, i in columns.home.items()}
    base = home[cohort.population]
    if excluded is not None:
        excluded = with_stand_ins(excluded, base.ids)
    people = _populations(base, cohort).with_columns(outcome=pl.lit(None, pl.Float64))
    is_studied = people["population"] != OTHER
    if excluded is not None:
        is_studied &= ~people["id"].is_in(excluded.implode())
    draws = None
    is_zero = name_key(outcome.name) in map(name_key, cohort.blank_is_zero)
    with problems.noting():
        for one in (one for one in reviews if one.review.is_apart):
            _account_for(one.ids, one.review.table.path, base)
        labels = gather_labels(reviews, people["id"].filter(is_studied), outcome, is_zero)
        people = people.drop("outcome").join(labels, on="id", how="left", maintain_order="left")
        if (draws := gather_draws(reviews, people["id"].filter(is_studied))) is not None:
            people = with_rounds(people, draws)

    flow = Flow(people, [cohort.target, *cohort.sources], outcome.family == "binomial")
    with problems.noting():
        if excluded is not None:
            _require_withdrawn_found(excluded, base.ids, cohort)
            flow.keep("not excluded", excluded, inverted=True)
        flow.keep("in the target or a source", people["id"].filter(people["population"] != OTHER))
        for i, table in tables.items():
            if table is not base:
                _account_for(table.ids, table.path, base, may_have_more=True)
                # A table of only the families need not list everyone.
                if set(columns.read_from(i)) - {cohort.family}:
                    flow.keep(f"in {table.path.name}", table.ids)
        if files:
            for step, ids in genotype_steps(files, flow.people["id"], columns, in_use):
                flow.keep(step, ids)
        if isinstance(outcome.sex, dict):
            step = "of the sex that can have the disease"
            flow.keep(step, ids_of_sex(columns, outcome.sex), advice="Check outcome.sex.")
        if dated:
            dated = dated.admitted(flow)
    if dated:
        problems.raise_any()

    features: dict[str, pl.Series] = {}
    rules: dict[str, CellRules] = {}
    for i, table in tables.items():
        with problems.noting():
            names = columns.read_from(i, [*columns.predictors, *columns.surrogates])
            missing = [cohort.missing, columns.entries[i].missing]
            rules |= cell_rules(names, missing, cohort.blank_is_zero, cohort.real_values)
            cells = table.rows_for(flow.people["id"])
            if dated and names:
                cells = with_ages(cells, dated.dates["index"])
            own_surrogates = columns.read_from(i, columns.surrogates)
            cells = with_presence(cells, own_surrogates, surrogates.present, rules)
            here = flow.people.filter(pl.col("id").is_in(table.ids.implode()))
            reading = Reading(here["population"], cohort.same_units, "cohort.")
            own = read_features(cells, names, rules, categorical)
            features |= reading.plain(own, rules, columns.surrogates, table.path.name)
    with problems.noting():
        named = {*cohort.missing, *(name for entry in cohort.path for name in entry.missing)}
        used = columns.predictors + columns.surrogates + measured_codes(surrogates).features
        used += dated.predictors.columns if dated else []
        among([*named - {"*"}], used, "cohort.missing")
        among([*surrogates.present], columns.surrogates, "surrogates.present")
        for setting in ("blank_is_zero", "real_values", "same_units"):
            patterns = [name for name in getattr(cohort, setting) if name != "*"]
            among(patterns, [*used, outcome.name], f"cohort.{setting}")
    if outcome.family != "binomial":
        with problems.noting():
            stated = cell_rules([outcome.name], [], [], cohort.real_values).get(outcome.name)
            y = flow.people["outcome"].alias(outcome.name)
            reading = Reading(flow.people["population"], cohort.same_units, "cohort.")
            reading.require_plain_outcome(y, stated, is_count=outcome.family == "poisson")
    problems.raise_any()
    known = pl.DataFrame([features[name] for name in columns.predictors])
    follow_up = None
    if dated:
        require_new_predictors(dated.predictors.columns, known.columns)
        before, declared = measured_predictors(dated.predictors, cohort, flow.people["population"])
        rules |= declared
        known = pl.DataFrame([*known, *before])
        flow.people = flow.people.with_columns(dated.dates["index"].alias(INDEX))
        if dated.is_read:
            with_censoring(flow, dated.dates, dated.timeline.horizon, known)
            follow_up = FollowUp.of(dated.dates, dated.timeline.horizon)
    people = flow.people
    if outcome.family == "binomial":
        require_true_predictors(people, known, predictors.confirmed, follow_up)
        if not outcome.sex:
            people = with_sexes(people, columns)
    if cohort.family:
        people = _with_families(people, home[cohort.family], cohort.family)
    if name := outcome.review_strata:
        people = people.with_columns(stratum=home[name].rows_for(people["id"]).text(name))
    elif outcome.review_probability:
        people = people.with_columns(stated=stated_inclusion(reviews, people, cohort.target))
    if draws is not None:
        people = with_whole_rounds(people, draws)
    recorded = pl.DataFrame([features[name] for name in columns.surrogates])
    if outcome.ineligible and follow_up:
        people = people.with_columns(pl.Series(CODED, follow_up.has_onset))
    elif outcome.ineligible and (sign := anchor_sign(recorded, surrogates.anchor)) is not None:
        people = people.with_columns((sign > 0).alias(CODED))
    return Participants(
        people,
        known,
        with_measured(
            recorded, surrogates.measured, people["outcome"].to_numpy(), "surrogates.measured"
        ),
        pl.DataFrame(flow.rows),
        rules,
    )


def included_ids(cohort: Cohort) -> pl.Series:
    """Those of whom anything may be read."""
    with collected_notes():  # `load_cohort` gives them
        ids = _studied_ids(cohort)
        if cohort.exclude:
            ids = ids.filter(~ids.is_in(with_stand_ins(read_list(cohort.exclude), ids).implode()))
    if not len(ids):
        raise InputError(f"{cohort.exclude} leaves nobody in the study. Check that file.")
    return ids


def _studied_ids(cohort: Cohort) -> pl.Series:
    """Those of the target and the sources, before anyone is lost."""
    tables = [open_table(entry) for entry in cohort.path]
    for entry, table in zip(cohort.path, tables, strict=True):
        if table.has(cohort.population):
            id_column = table.require(entry.id or cohort.id, "cohort.id")
            frame = table.people(id_column, [cohort.population])
            people = _populations(_Rows(table.path, frame[id_column], frame, table), cohort)
            return people.filter(pl.col("population") != OTHER)["id"]
    raise missing_column(tables, cohort.population, "cohort.population")


@dataclass(frozen=True)
class _Rows:
    path: Path
    ids: pl.Series
    frame: pl.DataFrame
    table: PersonTable

    def rows_for(self, ids: pl.Series) -> Cells:
        """The rows of those of these people who are here, in their order."""
        places = ids.replace_strict(self.ids, pl.int_range(len(self.ids), eager=True), default=None)
        return Cells(self.frame[places.drop_nulls()], str(self.path))


def _read(columns: Columns, position: int) -> _Rows:
    table, id_column = columns.tables[position], columns.ids[position]
    reviewed = (name for one in columns.reviews if one.table is table for name in one.names)
    frame = table.people(id_column, [*dict.fromkeys([*columns.read_from(position), *reviewed])])
    return _Rows(table.path, frame[id_column].rename("id"), frame, table)


def _populations(base: _Rows, cohort: Cohort) -> pl.DataFrame:
    population = assign_populations(
        Cells(base.frame, str(base.path)).codes(cohort.population),
        [cohort.target, *cohort.sources],
        f"{base.path}, column {cohort.population!r}",
        base.table.codes_behind(cohort.population),
    )
    people = pl.DataFrame({"id": base.ids, "population": population})
    return people.sort(pl.col("id").str.len_bytes(), "id")  # 9 comes before 10


def _require_withdrawn_found(listed: pl.Series, ids: pl.Series, cohort: Cohort) -> None:
    """A list may name people who were never in this cohort, but it must miss nobody who is."""
    if advice := near_miss(listed, ids):
        raise InputError(f"{cohort.exclude} lists people to leave out. {advice}")
    has_entries = listed.str.contains(r"\d").any()  # and not only a header
    if has_entries and not cohort.exclude_same_ids and not listed.is_in(ids.implode()).any():
        raise InputError(
            f"{cohort.exclude} leaves out nobody, so it may have another kind of ID than the "
            "cohort's, or another project's. Give the cohort's IDs. If it has those, and its "
            "people are not in these tables, set cohort.exclude_same_ids: true."
        )


def _account_for(ids: pl.Series, path: Path, base: _Rows, may_have_more: bool = False) -> None:
    """Say how many of a table's people are not in the cohort.

    With `may_have_more`, that is not worth saying of a table that has the whole cohort.
    """
    strangers = ids.filter(~ids.is_in(base.ids.implode())).unique()
    if len(strangers) == ids.n_unique():
        raise no_overlap(ids, str(path), base.ids, str(base.path))
    miss = compare_ids(ids.unique(), base.ids, path)
    # A rounded ID may be someone else's.
    if miss and miss.loses_people and (miss.is_sure or miss.advice == LOST_DIGITS):
        raise InputError(f"{path} has IDs that are not those of {base.path.name}. {miss.advice}")
    advice = f" {miss.advice}" if miss else ""
    if len(strangers) and not (may_have_more and len(ids) - len(strangers) == len(base.ids)):
        who = count_of(len(strangers))
        note(f"Left out: {who} in {path.name} but not in {base.path.name}.{advice}")


def _with_families(people: pl.DataFrame, table: _Rows, column: str) -> pl.DataFrame:
    """Families as numbers. Someone with none, or with PLINK's 0, is a family of one."""
    names = Cells(table.frame, str(table.path)).text(column).replace("0", None)
    named = people["id"].replace_strict(table.ids, names, default=None, return_dtype=pl.String)
    family = ("family " + named).fill_null("person " + people["id"])
    return people.with_columns(family=family.rank("dense").cast(pl.Int64))
