"""`strifle check`: all that can be known in seconds."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from strifle.cli.display import console, show_notes, show_table
from strifle.cohort.features import find_anchor
from strifle.cohort.measurements import StudyCare, require_counted
from strifle.cohort.participants import INDEX, Participants
from strifle.cohort.patterns import among, anchor_columns, resolved_log1p
from strifle.cohort.subgroups import levels, read_subgroups
from strifle.config import Config, load_config
from strifle.errors import InputError, Problems, collected_notes
from strifle.genome.component_columns import given_components, require_free_names
from strifle.genome.components import component_names
from strifle.genome.evidence import read_listed
from strifle.genome.genotyped import files_with_everyone
from strifle.genome.room import require_room_in
from strifle.limits import (
    MOST_FEATURES,
    require_few_features,
    require_few_variants,
    require_short_listing,
)
from strifle.method.requirements import usable_sources
from strifle.model.overlap import require_other_people
from strifle.model.priors import is_model, read_prior
from strifle.model.saved import load_model
from strifle.preprocessing.encoding import encode, feature_names, learn_codings
from strifle.readers.events.code_list import CodeList, anchor_rows, read_code_list
from strifle.readers.events.counting import EventReader, unresolved_codes
from strifle.readers.events.units import measured_codes
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import ListedFile
from strifle.readers.genotypes.candidates import Candidates, read_candidates
from strifle.readers.genotypes.summary_statistics import Ranked
from strifle.readers.table import named_by
from strifle.review.design import effective_labels
from strifle.review.ineligible import with_design
from strifle.review.soundness import require_sound_study
from strifle.runner.catalog import stage_of, user_files
from strifle.runner.snapshots import take_snapshots
from strifle.stages.extract.extract_surrogates import require_new_names
from strifle.store.output_folder import require_own_folder
from strifle.study.assembly import included_ids, load_cohort
from strifle.timeline.eligibility import Dated, dated, study_counting, study_history
from strifle.timeline.given_dates import given_dates
from strifle.timeline.observation import with_given
from strifle.timeline.reading import TimelineReader

_QUICK_EVENTS = 100  # megabytes
_QUICK_VCF = 100  # megabytes
_MOST_FILES = 10


@dataclass(frozen=True)
class Checked:
    cohort: Participants
    counted: int  # surrogates that come from events
    variants: int | None  # to be read; None if only reading would tell
    counts: pl.DataFrame | None = None  # with `id`, if a timeline has counted the surrogates


def check_study(config: Config, to_fit: bool = True) -> Checked:
    """Read the cohort as the workflow will, and raise one error that lists every problem."""
    problems, genotypes, counted, variants = Problems(), [], [], None
    with problems.noting():
        genotypes = config.genotype_files
        require_own_folder(config.output, user_files(config))
    with problems.noting():
        variants = _count_variants(config, genotypes)
    for listed in config.priors:
        with problems.noting():
            prior = read_prior(listed.files, listed.label, config.build, **listed.layout)
            files = [open_genotypes(path) for path in genotypes]
            # Only reading a whole VCF would tell.
            if all(isinstance(file, ListedFile) for file in files) and (
                match := prior.match(files)
            ):
                prior.require_overlap(match)
    if config.events:
        with problems.noting():
            counted = EventReader(config.events, config.surrogates, config.cohort.id).features
            require_counted(config.anchors, measured_codes(config.surrogates).features)
            if config.surrogates.discover:
                read_code_list(config.surrogates.discover.map)
    with problems.noting():
        dates, counts = _dated(config)
        cohort = load_cohort(
            config.cohort,
            config.outcome,
            config.cohort_predictors,
            config.surrogates,
            genotypes,
            config.variants_in_use,
            dates,
        )
        cohort = with_design(cohort, config.outcome.review_strata)
        if to_fit:
            with problems.noting():
                _require_labels(config, cohort)
        _require_room(config, cohort, len(counted), variants)
        _check_cohort(config, cohort, counted, problems)
        if not config.events:
            _require_sound_labels(config, cohort, None)
    problems.raise_any()
    return Checked(cohort, len(counted), variants, counts)


def _dated(config: Config) -> tuple[Dated | None, pl.DataFrame | None]:
    """Events are read only if that takes seconds. Otherwise the run finds who is eligible."""
    if not (timeline := config.timeline):
        return None, None
    history = study_history(config.surrogates, config.predictors, config.anchors, timeline)
    reader = TimelineReader(config.events, dated(config.surrogates, history), config.cohort.id)
    reader.care = StudyCare.of(config.cohort)
    given = given_dates(config.cohort, timeline, included_ids(config.cohort))
    if not _has_few_events(config):
        unread = pl.DataFrame({name: [0] * len(given) for name in history.features})
        return Dated(timeline, given, unread, anchored=False), None
    records = reader.read(given["id"], given["index"], timeline.horizon)
    dates = with_given(records.dates, given)
    counts = given.select("id").with_columns(records.surrogates)
    return Dated(timeline, dates, records.predictors, bool(history.anchor)), counts


def _has_few_events(config: Config) -> bool:
    size = stage_of("extract_surrogates").reads(config).megabytes("events")
    return size < _QUICK_EVENTS and not any(one.url for one in config.events)


def _count_variants(config: Config, paths: list[Path]) -> int | None:
    listed = next(iter(config.candidates), None)
    for path in paths if config.scans else ():
        require_short_listing(open_genotypes(path).count(None) or 0, path)
    if config.scans:
        return None
    wanted = _listed(config, paths)
    if wanted is not None and not isinstance(wanted, Candidates):
        return None
    counts = [open_genotypes(path).count(wanted) for path in paths]
    total = sum(count or 0 for count in counts)
    require_few_variants(total)
    if None in counts or not counts:
        return None
    if not total:
        raise InputError(
            f"None of the candidates in {listed} is in the genotypes. "
            "Check that both use the same kind of ID, or the same build."
        )
    return total


def _listed(config: Config, paths: list[Path]) -> Ranked | Candidates | None:
    """It is compared with the genotypes only if that takes seconds. The run does so in any case."""
    if not config.genotypes or not config.genotypes.variants:
        return None
    files = [open_genotypes(path) for path in paths]
    unlisted = sum(file.path.stat().st_size for file in files if not isinstance(file, ListedFile))
    if config.genotypes.partial or unlisted > _QUICK_VCF * 1e6:
        files = []
    columns = config.genotypes.columns.given
    return read_listed(config.genotypes.variants, config.build, bool(config.screen), columns, files)


def _require_room(config: Config, cohort: Participants, counted: int, variants: int | None) -> None:
    """Before anything is coded as a matrix, which may not fit in memory."""
    codings = learn_codings(cohort.predictors) + learn_codings(cohort.surrogates)
    require_few_features(len(feature_names(codings)) + counted, len(cohort.people))
    if not config.genotypes or (variants or 0) <= MOST_FEATURES:
        return
    listed = config.genotypes.variants
    require_room_in(
        files_with_everyone(config.genotype_files, cohort.people["id"]),
        read_candidates(listed, config.build, config.genotypes.columns.given) if listed else None,
        cohort.people["population"].to_numpy().astype(str),
        config.cohort.target,
        config.genotypes,
        config.report.min_count,
    )


def _require_labels(config: Config, cohort: Participants) -> None:
    usable_sources(
        cohort.people["outcome"].to_numpy(),
        cohort.people["population"].to_numpy().astype(str),
        config.cohort.target,
        config.outcome.family,
        config.methods,
        config.evaluation.folds if config.evaluation.repeats else None,
        anchored=config.anchored,
        families=cohort.people["family"].to_numpy() if "family" in cohort.people else None,
    )


def _require_sound_labels(
    config: Config, cohort: Participants, counts: pl.DataFrame | None
) -> None:
    """`counts` are the surrogates from the events, or None if those were not read."""
    if config.timeline and counts is None:  # who is eligible may not be known yet
        return
    surrogates = pl.DataFrame([*cohort.surrogates, *(() if counts is None else counts)])
    require_sound_study(
        cohort.people,
        config.outcome,
        cohort.predictors,
        surrogates,
        config.anchors,
        config.cohort.target,
        config.surrogates.anchor_rare_in,
        is_whole=not config.anchored or _has_anchors(config, surrogates),
    )


def _has_anchors(config: Config, surrogates: pl.DataFrame) -> bool:
    return all(named_by(one, surrogates.columns) for one in config.anchors)


def _counted(config: Config, checked: Checked) -> pl.DataFrame | None:
    """Events are counted only if that takes seconds. The run looks at them in any case."""
    if not _has_few_events(config):
        return None
    people = checked.cohort.people
    discover = None if config.surrogates.exclude else config.surrogates.discover
    anchors = CodeList.of(anchor_rows(discover)) if discover else None
    if checked.counts is not None and not anchors:
        return people.select("id").join(checked.counts, "id", maintain_order="left").drop("id")
    if timeline := config.timeline:
        history = study_history(config.surrogates, config.predictors, config.anchors, timeline)
        counting = dated(config.surrogates, history)
        within = TimelineReader(config.events, counting, config.cohort.id, anchors)
        within.care = StudyCare.of(config.cohort)
        return within.read(people["id"], people[INDEX], timeline.horizon).surrogates
    if not (config.surrogates.codes or config.surrogates.measurements or anchors):
        return None
    reader = EventReader(config.events, config.surrogates, config.cohort.id, anchors)
    reader.care = StudyCare.of(config.cohort)
    counts = reader.count(people["id"])
    for line in reader.unmatched[:_MOST_FILES]:
        console.print(line)
    return counts


def _require_priors_of_others(config: Config, cohort: Participants) -> None:
    """By the covariates alone. The run looks at the variants too."""
    models = [one for one in config.priors if is_model(one.files[0]) and not one.other_people]
    if models and (codings := learn_codings(cohort.predictors)):
        in_target = (cohort.people["population"] == config.cohort.target).to_numpy()
        values = encode(cohort.predictors, codings)[in_target]
        for listed in models:
            model = load_model(listed.files[0])
            require_other_people(listed.label, model, feature_names(codings), values)


def _check_cohort(
    config: Config, cohort: Participants, counted: list[str], problems: Problems
) -> None:
    with problems.noting():
        columns = [coding.column for coding in learn_codings(cohort.predictors)]
        among(config.predictors.unpenalized, columns, "predictors.unpenalized")
    with problems.noting():
        given_components(config.given_pcs, cohort.predictors)
        require_free_names(component_names(config.computed_pcs), cohort.predictors.columns)
    with problems.noting():
        for column in read_subgroups(config.cohort, config.evaluation.subgroups, cohort.people):
            levels(column, 0)
    with problems.noting():
        require_new_names(counted, cohort.surrogates.columns)
        log1p = resolved_log1p(config.surrogates.log1p, [*cohort.surrogates.columns, *counted])
        learn_codings(cohort.surrogates, log1p)
    is_listed = bool(counted) or not config.surrogates.codes  # or else that error is given
    if config.surrogates.anchor and is_listed and not config.surrogates.discover:
        with problems.noting():
            given = config.anchors, config.surrogates.utilization
            anchors, utilization = anchor_columns(*given, [*cohort.surrogates.columns, *counted])
            if all(name in cohort.surrogates for name in filter(None, [*anchors, utilization])):
                find_anchor(cohort.surrogates, [], anchors, utilization)


def show_check(path: Path) -> None:
    config = load_config(path)
    with collected_notes() as notes, TemporaryDirectory() as folder:
        if config.databases:
            config = config.snapshots_in(Path(folder))
            take_snapshots(config, trial=True)
        checked = check_study(config)
        counting = study_counting(
            config.surrogates, config.predictors, config.anchors, config.timeline
        )
        counts = _counted(config, checked) if config.events else None
        if counts is None or config.surrogates.discover:  # or else every event has been seen
            notes += unresolved_codes(config.events, counting, config.cohort.id)
        if config.events:
            _require_sound_labels(config, checked.cohort, counts)
        _require_priors_of_others(config, checked.cohort)
    cohort = checked.cohort
    flow = cohort.flow.select(column for column in cohort.flow if column.count())
    rows: list[list[str]] = []
    for (step,), populations in flow.group_by("step", maintain_order=True):
        rows.append([step])
        for _, name, *numbers in populations.iter_rows():
            rows.append([f"  {name}", *("" if n is None else f"{n:,}" for n in numbers)])
    show_table(["", *(name.replace("_", " ") for name in flow.columns[2:])], rows)
    variants = "" if checked.variants is None else f" Variants to read: {checked.variants:,}."
    surrogates = f"{cohort.surrogates.width + checked.counted}"
    surrogates += ", and those to be discovered" * bool(config.surrogates.discover)
    console.print(f"Predictors: {cohort.predictors.width}. Surrogates: {surrogates}.{variants}")
    if "chance" in cohort.people:
        sizes = effective_labels(cohort.people).items()
        console.print(
            "Effective labels: " + ", ".join(f"{n} {size:,.0f}" for n, size in sizes) + "."
        )
    show_notes(notes)
    console.print(f"No problems found. Next: strifle run {path}", style="green")
