"""Scoring new people. Only stored means are used, so nobody's score depends on anyone else."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.cohort.at_risk import is_of_sex
from strifle.cohort.sex import sex_among
from strifle.errors import InputError, listing, note, people
from strifle.genome.genotyped import of_another_sex
from strifle.genome.matching import LEAST_OVERLAP, Match
from strifle.glm.families import get_family
from strifle.model.ancestry import ScoreDistribution, project
from strifle.model.covariates import (
    Blanks,
    FittedColumn,
    fitted_columns,
    judge_columns,
    read_stated,
)
from strifle.model.facts import Facts
from strifle.model.genetic import Genetic, GeneticScorer, matched_markers
from strifle.model.new_people import NewPeople, eligible_people
from strifle.model.saved import RiskModel
from strifle.model.timeline import EventSource, dating_of
from strifle.paths import expanded
from strifle.preprocessing.encoding import feature_names, feature_places
from strifle.readers.columns import Cells
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile

AnyPath = str | os.PathLike[str]
_NEGLIGIBLE = 0.01  # the components' share of the linear predictor's variance


@dataclass(frozen=True)
class Scores:
    """What `score` gives, as two polars frames.

    Attributes
    ----------
    people : a row for each person scored, with their `id`, their `risk` (the expected value, if the
        outcome is not binary), its `linear_predictor`, and the variants' part of that,
        `genetic_score`. Its `genetic_percentile`, from 0 to 100, is among people of the same
        ancestry if the model has principal components, and otherwise among the model's population.
        A model with components also gives `outside_ancestry`, which is true for someone unlike the
        people of the fit, and the components themselves. Someone who cannot be scored has a null
        `risk` and a `reason`. `filled` names the columns in which they got the fit's mean.
    variants : a row for each `variant` that has a `weight`, with how it was matched (`status`),
        whether it was `used`, and its ID in the genotypes (`found_as`).
    """

    people: pl.DataFrame
    variants: pl.DataFrame


def score(
    model: RiskModel,
    cohort: Any = None,
    genotypes: AnyPath | Sequence[AnyPath] | None = None,
    *,
    id: str | None = None,
    age_at: date | None = None,
    events: EventSource | Sequence[EventSource] | None = None,
    index: date | str | None = None,
    date_format: str | None = None,
    cores: int | None = None,
    factor: Mapping[str, float] | None = None,
    unknown: Mapping[str, Any] | None = None,
    unmeasured: Sequence[str] = (),
    same_coding: Sequence[str] = (),
    other_strand: Sequence[str] = (),
    absent_is_reference: bool = False,
    wrong_sexes: bool = False,
) -> Scores:
    """Predict for new people of the model's population.

    Parameters
    ----------
    model : a model from `load_model`.
    cohort : a table's path, or a pandas or polars frame, with the IDs and the model's covariates.
        Without it, a model that has covariates gives only the genetic score.
    genotypes : a genotype file, a glob or a list of files. A model with variants or computed
        principal components needs it, and people who are not in it are left out.
    id : the ID column, if it is not the one that the model was fitted with.
    age_at : the date at which to take ages from an OMOP person table.
    events : for a model with a timeline, the people's events: a path, an OMOP database's URL, a
        dict like an entry of a config's `events`, or a list of these. With OMOP, `cohort` may be
        left out, and the person table gives the columns that it lacks.
    index : with `events`, the index date, or the column of `cohort` that holds each person's.
        People who are not eligible on that day are left out.
    date_format : the layout of the dates in `cohort` and `events`, such as "%d/%m/%Y", if they do
        not show it. A dict in `events` may have its own.
    cores : how many cores may sum the genotypes. The default is all that the process may use.
    factor : for a column in other units, the number that takes it to those of the fit.
    unknown : for a column, the code or the list of codes that mean unknown.
    unmeasured : columns and variants that these people do not have. They get the fit's mean.
    same_coding : columns and variants whose units, codes or strand are those of the fit, although
        they look otherwise. "genotypes" stands for all variants, and "events" for all codes.
    other_strand : A/T and C/G sites that are on another strand than the rest of their file.
    absent_is_reference : everyone has the reference at the sites that the genotypes leave out, as
        in a VCF from sequencing the whole genome.
    wrong_sexes : the sexes that come with the genotypes are wrong, though their IDs are right.

    Raises
    ------
    InputError : if a column is absent, or the batch as a whole is unlike the data of the fit. The
        message names the command's option that settles it, and the argument has the same name.
    """
    dating = dating_of(model.timeline, events, index, date_format=date_format)
    facts = Facts.about(
        model,
        factor=factor,
        unknown=unknown,
        unmeasured=unmeasured,
        same_coding=same_coding,
        other_strand=other_strand,
        absent_is_reference=absent_is_reference,
        wrong_sexes=wrong_sexes,
    )
    found = eligible_people(model, cohort, id, age_at, dating, facts)
    return score_people(model, found, genotypes, cores, facts)


def score_people(
    model: RiskModel,
    cohort: NewPeople | None,
    genotypes: AnyPath | Sequence[AnyPath] | None,
    cores: int | None,
    facts: Facts,
) -> Scores:
    given = [genotypes] if isinstance(genotypes, str | os.PathLike) else genotypes or []
    files = [open_genotypes(path) for path in expanded([Path(path) for path in given])]
    fitted = fitted_columns(model)
    scorer = GeneticScorer(model, files, facts) if len(model.variant_table()) else None
    needs_components = sum(fitted[name].share for name in model.computed_columns) > _NEGLIGIBLE
    markers = matched_markers(model, files, needs_components, facts)
    matches = [match for match in (scorer and scorer.match, markers) if match]
    if cohort is None and not files:
        raise InputError("There is nobody to score. Give a cohort table, genotypes or both.")
    ids = cohort.ids if cohort else _sample_ids(matches[0].batches[0] if matches else files[:1])

    genotyped = np.ones(len(ids), dtype=bool)
    for match in matches:
        genotyped &= match.genotyped(ids)
    if not genotyped.all():
        note(f"Not scored, for lack of genotypes: {people(int((~genotyped).sum()))}.")
    ids = ids.filter(genotyped).alias("id")
    own = _from_covariates(model, fitted, cohort, genotyped, facts)
    blanks = own.blanks
    for name, code in (model.sex or {}).items():
        at_risk = is_of_sex(cohort.cells, name, code).to_numpy()[genotyped] if cohort else False
        others = ~np.broadcast_to(at_risk, len(ids))
        blanks.add(f"no {name!r} of {code!r}", others, "The disease is of that sex alone.")

    stated = sex_among(cohort.cells) if cohort and matches and not facts.wrong_sexes else None
    if stated is not None:
        placed = [(file, Match.rows(file, ids)) for file in files if file.sexes.count()]
        differs = of_another_sex(placed, stated.filter(genotyped), "add --wrong-sexes")
        blanks.add("another sex in the genotypes", differs, "Check whose samples those are.")

    nobody = np.zeros(len(ids), dtype=bool)
    genetic = Genetic(np.zeros(len(ids)), nobody, nobody, pl.DataFrame(), 1)
    if scorer:
        genetic = scorer.scores(ids, cores)
        reason = "no calls for much of the genetic score"
        blanks.add(reason, genetic.lacking, "Check their samples.")
        own.filled.add("genetic_score", genetic.filled)
    eta = model.intercept + own.total + genetic.scores
    components, inbreeding = own.components, None
    if markers and model.ancestry and model.ancestry.loadings:
        table = model.ancestry.loadings.table
        components, inbreeding = project(table, model.computed_columns, markers, ids, cores)
        reason = "too few calls for the principal components"
        blanks.add(reason, np.isnan(inbreeding) & needs_components, "Check their samples.")
    for term in model.covariates:
        if term.name in model.computed_columns:
            values = components[term.name]
            eta += term.coefficient * np.where(np.isnan(values), term.mean, values)

    reasons = blanks.reasons()
    eta[reasons.is_not_null().to_numpy()] = np.nan
    blanks.note()
    columns = {"id": ids, "risk": get_family(model.family).mean(eta), "linear_predictor": eta}
    columns["genetic_score"] = genetic.scores
    columns |= _by_ancestry(model, genetic, components, inbreeding)
    columns |= {"reason": reasons, "filled": own.filled.reasons()}
    return Scores(pl.DataFrame(columns).fill_nan(None), genetic.account)


def _by_ancestry(
    model: RiskModel, genetic: Genetic, components: Mapping[str, Floats], inbreeding: Floats | None
) -> dict[str, Any]:
    """The percentile and, for a model with components, the flag and those."""
    size = len(genetic.scores)
    values = np.column_stack([np.empty((size, 0)), *components.values()])
    percentiles = np.full(size, np.nan)
    if len(genetic.account) and genetic.found >= LEAST_OVERLAP:
        spread = model.score_distribution or ScoreDistribution.of_unlinked(model.variant_table())
        own = values[:, : len(spread.centre)]
        percentiles = spread.percentiles(genetic.scores, own, genetic.found)
        percentiles[genetic.lacking] = np.nan
    if not model.ancestry:
        return {"genetic_percentile": percentiles}
    unknown = np.isnan(values).any(axis=1)
    outside = pl.Series(model.ancestry.is_outside(values, inbreeding)).set(pl.Series(unknown), None)
    if count := int(unknown.sum()):
        note(f"No genetic_percentile, for lack of principal components: {people(count)}.")
    if count := int(outside.sum()):
        note(
            f"Outside the ancestry of the fit: {people(count)}. Their risks and percentiles are "
            "extrapolated. The column outside_ancestry marks them."
        )
    computed = {name: components[name] for name in model.computed_columns}
    return {"genetic_percentile": percentiles, "outside_ancestry": outside, **computed}


@dataclass(frozen=True)
class _Covariates:
    total: Floats  # their part of the linear predictor
    components: dict[str, Floats]  # NaN unless they are the cohort's own
    blanks: Blanks
    filled: Blanks  # by column


def _from_covariates(
    model: RiskModel,
    fitted: Mapping[str, FittedColumn],
    cohort: NewPeople | None,
    scored: Mask,
    facts: Facts,
) -> _Covariates:
    size = int(scored.sum())
    components = dict.fromkeys(model.components, np.full(size, np.nan))
    codings = model.needed_columns
    terms = {term.name: term for term in model.covariates}
    used = [terms[name] for name in feature_names(codings)]
    if cohort is None or not codings:
        blanks = Blanks(size)
        if needed := [term.name for term in used if term.coefficient]:
            advice = f"Give one with {listing(needed)}. Only genetic_score is given."
            blanks.add("no cohort table", np.ones(size, dtype=bool), advice)
        return _Covariates(np.zeros(size), components, blanks, Blanks(size))

    cells = Cells(cohort.cells.frame.filter(scored), cohort.cells.origin)
    frame = read_stated(cells, codings, facts)
    # Another ancestry lies far out on the components, and outside_ancestry says so.
    facts = facts.model_copy(update={"same_coding": [*facts.same_coding, *components]})
    values, blanks = judge_columns(frame, [fitted[one.column] for one in codings], facts)
    gaps = Blanks(size)
    for coding, places in feature_places(codings):
        gaps.add(coding.column, np.isnan(values[:, places.start]))
        if coding.column in components:
            components[coding.column] = values[:, places.start]
    if len(codings) > 1 and not len(model.variant_table()):
        blanks.add("no value for any predictor", np.asarray(np.isnan(values).all(axis=1)))
    values = np.where(np.isfinite(values), values, [term.mean for term in used])
    # Summed row by row, since a matrix product's rounding depends on the other rows.
    total = (values * [term.coefficient for term in used]).sum(axis=1)
    return _Covariates(total, components, blanks, gaps)


def _sample_ids(batches: Sequence[GenotypeFile]) -> pl.Series:
    ids = pl.Series(dtype=pl.String)
    for file in batches:
        samples = file.samples()
        own = samples["IID"]
        if "FID" in samples and own.is_duplicated().any():
            own = samples["FID"] + "_" + own
        if len(ids):
            listed = file.match(ids, "the other files", required=False).rows
            own = own.filter(~np.isin(np.arange(len(own)), listed))
        ids = pl.concat([ids, own])
    return ids
