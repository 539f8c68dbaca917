"""Scoring new people. Only stored means are used, so nobody's score depends on anyone else."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, listing, note, people
from strifle.glm.families import get_family
from strifle.model.ancestry import project
from strifle.model.matching import LEAST_OVERLAP, Match, describe, losses
from strifle.model.new_people import NewPeople, eligible_people
from strifle.model.percentiles import ScoreDistribution
from strifle.model.saved import RiskModel
from strifle.model.summing import weighted_counts
from strifle.model.timeline import EventSource, dating_of
from strifle.preprocessing.encoding import encode, encode_new, read_new
from strifle.readers.genotypes import open_genotypes
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.shards import expanded

AnyPath = str | os.PathLike[str]
_POOR_CALLS = 0.25
_LEAST_MARKERS = 0.5  # the share of the components' markers that must be found
_LOST_WEIGHT = 0.05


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
        people of the fit, and the components themselves.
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
    cores: int | None = None,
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
    cores : how many cores may sum the genotypes. The default is all that the process may use.

    Raises
    ------
    InputError : if a column is absent, or under 75% of the model's variants can be used.
    """
    dating = dating_of(model.timeline, events, index)
    return score_people(model, eligible_people(model, cohort, id, age_at, dating), genotypes, cores)


def score_people(
    model: RiskModel,
    cohort: NewPeople | None,
    genotypes: AnyPath | Sequence[AnyPath] | None,
    cores: int | None,
) -> Scores:
    given = [genotypes] if isinstance(genotypes, str | os.PathLike) else genotypes or []
    files = [open_genotypes(path) for path in expanded([Path(path) for path in given])]
    variants = model.variant_table()
    if (count := len(variants)) and not files:
        raise InputError(f"The model has {count:,} variants. Give the people's genotypes too.")
    match, markers = Match(variants, files) if count else None, _markers(model, files)
    if match:
        _require_overlap(model, match, LEAST_OVERLAP)
    if cohort is not None:
        frame, given_components = _from_covariates(model, cohort)
    elif files:
        first = match or markers
        frame, given_components = _without_covariates(
            model, first.batches[0] if first else files[:1]
        )
    else:
        raise InputError("There is nobody to score. Give a cohort table, genotypes or both.")

    genotyped = np.ones(len(frame), dtype=bool)
    for one in filter(None, [match, markers]):
        genotyped &= one.genotyped(frame["id"])
    if not genotyped.all():
        note(f"Not scored, for lack of genotypes: {people(int((~genotyped).sum()))}.")
    frame = frame.filter(genotyped)
    components = {name: values[genotyped] for name, values in given_components.items()}
    genetic, account = np.zeros(len(frame)), pl.DataFrame()
    if match:
        genetic, account = _genetic_scores(model, match, frame["id"], cores)

    eta, inbreeding = model.intercept + frame["covariates"].to_numpy() + genetic, None
    if markers and model.ancestry and model.ancestry.loadings:
        table, terms = model.ancestry.loadings.table, {t.name: t for t in model.covariates}
        components, inbreeding = project(table, model.computed_columns, markers, frame["id"], cores)
        for name, values in components.items():
            eta += terms[name].coefficient * np.where(np.isnan(values), terms[name].mean, values)
    columns = {"id": frame["id"], "risk": get_family(model.family).mean(eta)}
    columns |= {"linear_predictor": eta, "genetic_score": genetic}
    scores = pl.DataFrame(columns | _by_ancestry(model, genetic, components, inbreeding, variants))
    return Scores(scores.fill_nan(None), account)


def _markers(model: RiskModel, files: Sequence[GenotypeFile]) -> Match | None:
    """Of the variants from which the model computes its principal components."""
    if not model.ancestry or not model.ancestry.loadings:
        return None
    if not files:
        raise InputError(
            "The model computes principal components. Give the people's genotypes too."
        )
    match = Match(model.ancestry.loadings.table.with_columns(effect_is_ref=False), files)
    _require_overlap(model, match, _LEAST_MARKERS, "markers for principal components")
    return match


def _by_ancestry(
    model: RiskModel,
    genetic: Floats,
    components: Mapping[str, Floats],
    inbreeding: Floats | None,
    variants: pl.DataFrame,
) -> dict[str, Any]:
    """The percentile and, for a model with components, the flag and those."""
    names = model.ancestry.columns if model.ancestry else []
    values = np.column_stack([np.empty((len(genetic), 0)), *map(components.__getitem__, names)])
    percentiles = np.full(len(genetic), np.nan)
    if len(variants):
        spread = model.score_distribution or ScoreDistribution.of_unlinked(variants)
        percentiles = spread.percentiles(genetic, values[:, : len(spread.centre)])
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


def _genetic_scores(
    model: RiskModel, match: Match, ids: pl.Series, cores: int | None
) -> tuple[Floats, pl.DataFrame]:
    """Σ weight × effect-allele count, with the training mean wherever there is no call."""
    terms = model.variant_table()
    weights, means = terms["weight"].to_numpy(), terms["mean"].to_numpy()
    summed = weighted_counts(match, ids, weights[:, None], means, cores=cores)
    match.uncalled = summed.called == 0
    _require_overlap(model, match, 0)
    account = match.account
    shown = {"variant": terms["id"], **account["status", "used"].to_dict()}
    account = pl.DataFrame(shown | {"found_as": account["id"], "weight": terms["weight"]})
    if lost := losses(account):
        note(f"Variants given the training mean for everyone: {lost}")
    sizes = weights**2 * means * (2 - means)
    if sizes[~account["used"].to_numpy()].sum() > _LOST_WEIGHT * sizes.sum():
        note("Without those variants, each genetic_percentile is only approximate.")
    match.note_doubts()
    if poor := int((summed.missing > _POOR_CALLS * match.matched).sum()):
        note(f"Over {_POOR_CALLS:.0%} of the calls are missing for {people(poor)}.")
    return summed.totals[:, 0], account


def _require_overlap(model: RiskModel, match: Match, least: float, what: str = "variants") -> None:
    account = match.account
    used = account["used"].sum()
    if not used or used < least * len(account):
        raise InputError(
            f"Only {used:,} of the model's {len(account):,} {what} can be used from "
            f"{match.origin} ({describe(account)}), and {least or LEAST_OVERLAP:.0%} are needed. "
            + match.cause_of_losses(model.build)
        )


def _from_covariates(
    model: RiskModel, cohort: NewPeople
) -> tuple[pl.DataFrame, Mapping[str, Floats]]:
    """Each ID, with the covariates' part of its linear predictor, and any components among them."""
    terms = {term.name: term for term in model.covariates}
    codings = [one for one in model.weighted_columns if one.column not in model.computed_columns]
    names = [coding.column for coding in codings]
    cells = cohort.cells
    used = [terms[name] for coding in codings for name in coding.features]
    values = encode_new(cells, codings, np.array([term.mean for term in used]))
    for name in names:
        if not cells.text(name).count():
            note(f"Column {name!r} is empty, so everyone was given its training mean.")
    # Summed row by row, since a matrix product's rounding depends on the other rows.
    total: Floats = (values * [term.coefficient for term in used]).sum(axis=1)
    own = [one for one in codings if model.ancestry and one.column in model.ancestry.columns]
    components = {one.column: encode(read_new(cells, [one]), [one])[:, 0] for one in own}
    return pl.DataFrame({"id": cohort.ids, "covariates": total}), components


def _without_covariates(
    model: RiskModel, batches: Sequence[GenotypeFile]
) -> tuple[pl.DataFrame, Mapping[str, Floats]]:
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
    needed = [term.name for term in model.covariates if term.coefficient]
    needed = [name for name in needed if name not in model.computed_columns]
    if needed:
        note(f"A risk needs a cohort table with {listing(needed)}. Only genetic_score is given.")
    unknown = dict.fromkeys(
        model.ancestry.columns if model.ancestry else (), np.full(len(ids), np.nan)
    )
    return pl.DataFrame({"id": ids, "covariates": np.nan if needed else 0.0}), unknown
