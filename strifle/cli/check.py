"""All that can be known of a study in seconds."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from strifle.cohort.features import among
from strifle.cohort.measurements import require_counted
from strifle.cohort.participants import Participants
from strifle.cohort.populations import OTHER, group_named
from strifle.cohort.preparation import Preparation
from strifle.cohort.subgroups import levels, read_subgroups
from strifle.config import Config
from strifle.errors import InputError, Problems
from strifle.genome.components import component_names
from strifle.genome.evidence import read_listed
from strifle.genome.genetic_columns import given_components, require_free_names
from strifle.genome.genotyped import check_samples, files_with_everyone
from strifle.genome.polygenic.gwas import matched, read_gwas
from strifle.genome.snp_filter import require_room_in
from strifle.limits import (
    LEAST_FOR_LINKAGE,
    MOST_FEATURES,
    require_few_features,
    require_few_variants,
    require_linkage_in,
    require_short_listing,
)
from strifle.method.requirements import usable_sources
from strifle.model.overlap import require_other_people
from strifle.model.priors import is_model, read_prior
from strifle.model.saved import load_model
from strifle.preprocessing.encoding import encode, feature_names, learn_codings
from strifle.readers.events.code_list import CodeList, anchor_rows, read_code_list
from strifle.readers.events.counting import EventReader
from strifle.readers.events.units import measured_codes
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import ListedFile
from strifle.readers.genotypes.candidates import Candidates, Ranked, read_candidates
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.table import named_by
from strifle.review.design import with_design
from strifle.review.soundness import require_sound_study
from strifle.runner.user_files import megabytes, user_files
from strifle.settings.events import TOTAL
from strifle.settings.genotypes import GwasFile, PriorFile
from strifle.store.output_folder import require_own_folder
from strifle.study.assembly import Biobank, assemble
from strifle.study.features import require_new_names
from strifle.study.labels import no_labels, read_labels
from strifle.study.records import Search
from strifle.study.roster import listed_people, read_roster, sexes_in
from strifle.study.tables import Sections, Tables
from strifle.timeline.eligibility import Dated

_QUICK_EVENTS = 100  # megabytes
_QUICK_VCF = 100  # megabytes
_QUICK_GWAS = 100  # megabytes


@dataclass(frozen=True)
class Checked:
    cohort: Participants
    uncounted: list[str]  # surrogates from events that were not read
    variants: int | None  # to be read; None if only reading would tell
    unmatched: list[str]  # a line for each file of events that was read


def check_files(config: Config, problems: Problems) -> int | None:
    """Those that all of a config's studies share. It returns the number of variants to read."""
    variants = None
    with problems.noting():
        require_own_folder(config.output, user_files(config).paths)
    with problems.noting():
        variants = _count_variants(config, config.genotype_files)
    for listed in config.priors:
        with problems.noting():
            _require_prior_found(config, listed)
    for gwas in config.gwas:
        with problems.noting():
            _require_gwas_found(config, gwas)
    return variants


def check_study(
    config: Config, to_fit: bool = True, counts: bool = False, with_files: bool = True
) -> Checked:
    """Assemble the study as the workflow will, and raise one error that lists every problem.

    Events are read only if that takes seconds, and then only for a timeline, or if it `counts`.
    """
    problems = Problems()
    variants = check_files(config, problems) if with_files else None
    reader = None
    with problems.noting():
        reader = _event_reader(config)
    with problems.noting():
        is_read = bool(counts or config.timeline) and has_few_events(config)
        cohort, unmatched = _assembled(config, reader, is_read)
        sought = [*config.anchors, TOTAL] if config.diseases else reader.features if reader else []
        uncounted = [name for name in sought if name not in cohort.counted]
        if to_fit:
            with problems.noting():
                _require_labels(config, cohort)
        if config.whole_genome:
            with problems.noting():
                require_linkage_in(len(cohort.people.filter(population=config.cohort.target)))
        _check_features(config, cohort, uncounted, variants, problems)
        if is_read or not config.timeline:  # or who is eligible is unknown
            _require_sound_labels(config, cohort)
    problems.raise_any()
    return Checked(cohort, uncounted, variants, unmatched)


def _assembled(
    config: Config, reader: EventReader | None, is_read: bool
) -> tuple[Participants, list[str]]:
    sections = Sections.of(config)
    tables = Tables(sections)
    problems = Problems()
    labels = None
    with problems.noting():  # so that a bad label hides no bad cell of a feature
        labels = read_labels(tables, sections)
    with problems.noting():
        biobank, unmatched = _quick_passes(config, tables, reader, is_read)
        cohort = assemble(sections, tables, labels or no_labels(tables, sections), biobank)
    problems.raise_any()
    return with_design(cohort, config.outcome.review_strata), unmatched


def _require_prior_found(config: Config, listed: PriorFile) -> None:
    prior = read_prior(listed.files, listed.label, config.build, **listed.layout)
    files = [open_genotypes(path) for path in config.genotype_files]
    # Only reading a whole VCF would tell.
    match = prior.match(files) if all(isinstance(file, ListedFile) for file in files) else None
    if match:
        prior.require_overlap(match)


def _require_gwas_found(config: Config, listed: GwasFile) -> None:
    """As far as takes seconds. The run checks its frequencies, its linkage and its people."""
    people = listed_people(config.cohort).drop_nulls("group")
    groups = people.group_by("group").len().filter(pl.col("len") >= LEAST_FOR_LINKAGE)["group"]
    studied = people.filter(pl.col("population") != OTHER, pl.col("group").is_in(groups.implode()))
    named = dict(studied[["population", "group"]].unique().sort("population").iter_rows())
    group_named(listed.population, named, sorted(groups), listed.path.name)
    if megabytes([listed.path]) > _QUICK_GWAS:
        return
    results = read_gwas(listed, config.build)[0]
    files = [open_genotypes(path) for path in config.genotype_files]
    if all(isinstance(file, ListedFile) for file in files):
        matched(
            results, pl.concat(file.listed(None).select(*SCHEMA) for file in files), listed.path
        )


def _event_reader(config: Config) -> EventReader | None:
    """Of the codes that discovery is to find, it counts the anchors."""
    if not config.events or config.diseases:
        return None
    require_counted(config.anchors, measured_codes(config.surrogates).features)
    discover = config.surrogates.discover
    if discover:
        read_code_list(discover.map)
    has_anchors = discover and not config.surrogates.exclude
    return Search.of(config).reader(
        CodeList.of(anchor_rows(discover)) if discover and has_anchors else None
    )


def _quick_passes(
    config: Config, tables: Tables, reader: EventReader | None, is_read: bool
) -> tuple[Biobank, list[str]]:
    """With what each file of events has that is nobody's."""
    is_read = is_read and bool(reader and (reader.features or config.timeline))
    if not (config.genotypes or config.timeline or is_read):
        return Biobank(), []
    roster = read_roster(config)
    samples = None
    if config.genotypes:
        files = [open_genotypes(path) for path in config.genotype_files]
        origin = str(tables.base.path)
        samples = check_samples(
            files, roster["id"], origin, sexes_in(roster), config.variants_in_use
        )
    search = Search.of(config)
    if reader and is_read:
        records = search.read(reader, roster)
        dated = None
        if records.dated and config.timeline:  # with the washout, which the pass is not told
            dated = replace(records.dated, timeline=config.timeline)
        return Biobank(samples, dated, records.counts, records.mentions), records.unmatched
    if not config.timeline:
        return Biobank(samples), []
    unread = pl.DataFrame({name: [0] * len(roster) for name in search.history().features})
    return Biobank(samples, Dated(config.timeline, roster, unread, anchored=False)), []


def has_few_events(config: Config) -> bool:
    size = user_files(config, ["events"]).megabytes("events")
    return size < _QUICK_EVENTS and not any(one.url for one in config.events)


def _count_variants(config: Config, paths: list[Path]) -> int | None:
    listed = next(iter(config.candidates), None)
    for path in paths if config.scans or config.whole_genome else ():
        require_short_listing(open_genotypes(path).count(None) or 0, path)
    if config.scans or not config.has_own_variants:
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


def _require_room(config: Config, cohort: Participants, variants: int | None) -> None:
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


def _require_sound_labels(config: Config, cohort: Participants) -> None:
    require_sound_study(
        cohort.people,
        config.outcome,
        cohort.predictors,
        cohort.surrogates,
        config.anchors,
        config.cohort.target,
        config.surrogates.anchor_rare_in,
        is_whole=all(named_by(one, cohort.surrogates.columns) for one in config.anchors),
    )


def require_priors_of_others(config: Config, cohort: Participants) -> None:
    """By the covariates alone. The run looks at the variants too."""
    models = [one for one in config.priors if is_model(one.files[0]) and not one.other_people]
    if models and (codings := learn_codings(cohort.predictors)):
        in_target = (cohort.people["population"] == config.cohort.target).to_numpy()
        values = encode(cohort.predictors, codings)[in_target]
        for listed in models:
            model = load_model(listed.files[0])
            require_other_people(listed.label, model, feature_names(codings), values)


def _check_features(
    config: Config,
    cohort: Participants,
    uncounted: list[str],
    variants: int | None,
    problems: Problems,
) -> None:
    """The codings alone, since the matrix of features may not fit in memory."""
    surrogates = cohort.surrogates
    require_new_names(uncounted, surrogates.columns)
    # Until they are counted, one column with two values stands for each, with no copy.
    stand_in = pl.int_range(len(cohort.people), eager=True) % 2
    surrogates = pl.DataFrame([*surrogates, *map(stand_in.alias, uncounted)])
    preparation = Preparation(
        config.surrogates.log1p, config.anchors, config.surrogates.utilization
    )
    predictors = learn_codings(cohort.predictors)
    with problems.noting():
        codings = preparation.surrogate_codings(surrogates, [*cohort.counted, *uncounted])
        require_few_features(len(feature_names(predictors + codings)), len(cohort.people))
        is_listed = uncounted or cohort.counted or not config.events  # or else that error is given
        if is_listed and not config.surrogates.discover:
            preparation.anchor(surrogates, codings)
    _require_room(config, cohort, variants)
    with problems.noting():
        columns = [coding.column for coding in predictors]
        among(config.predictors.unpenalized, columns, "predictors.unpenalized")
    with problems.noting():
        given_components(config.given_pcs, cohort.predictors)
        require_free_names(component_names(config.computed_pcs), cohort.predictors.columns)
    with problems.noting():
        for column in read_subgroups(config.cohort, config.evaluation.subgroups, cohort.people):
            levels(column, 0)
