"""`strifle validate`: measure a saved model on another site's labelled people."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from strifle.arrays import Floats
from strifle.cli.display import console, show_notes
from strifle.cli.score import dating_from_flags, require_new_files
from strifle.cohort.censoring import with_censoring
from strifle.cohort.flow import Flow
from strifle.cohort.options import Outcome
from strifle.cohort.subgroups import levels
from strifle.cohort.timeline import CHECK_DATES
from strifle.cohort.validation import POPULATION, labelled_people
from strifle.errors import InputError, collected_notes, note
from strifle.evaluation.assessment import assess
from strifle.evaluation.assisted import HeldOut
from strifle.evaluation.characteristics import characteristics
from strifle.evaluation.curves import roc_points
from strifle.evaluation.performance import performance
from strifle.evaluation.validation import as_held_out, differences, recalibrated, recalibration
from strifle.model.new_people import NewPeople, read_people
from strifle.model.overlap import holds_their_means
from strifle.model.saved import RiskModel, load_model
from strifle.model.scoring import score_people
from strifle.model.timeline import Dating
from strifle.preprocessing.encoding import encode, feature_names, read_new
from strifle.readers.person_table import PersonTable
from strifle.report.masking import Masking
from strifle.report.tables import unmasked
from strifle.report.validation import Validation
from strifle.review.design import design_weights, with_inclusion
from strifle.stages.publishing import Summary
from strifle.store.files import staged

_LEAST_OF_A_KIND = 3
_TABLES = ["metrics", "characteristics", "differences", "calibration"]
_TABLES += ["thresholds", "subgroups", "genetic_effects"]
_FILES = ["report.html", "recalibrated.json", "cohort.tsv", *(f"{name}.tsv" for name in _TABLES)]


@dataclass(frozen=True)
class Site:
    """The command's inputs. `labels` has the keys of a config's `outcome`."""

    cohort: Path
    genotypes: Sequence[Path]
    id_column: str | None
    age_at: date | None
    dates: dict[str, Any]  # the arguments of `dating_of`
    labels: dict[str, Any]
    subgroups: Sequence[str]
    min_count: int
    cores: int | None


def validate(path: Path, site: Site, output: Path) -> None:
    paths = {name: output / name for name in _FILES}
    _require_folder(output, [*paths.values()])
    model = load_model(path)
    dating = dating_from_flags(model, site.dates)
    require_new_files([*paths.values()], path, site.cohort, site.genotypes, dating)
    output.mkdir(parents=True, exist_ok=True)
    with collected_notes() as notes, staged({k: [v] for k, v in paths.items()}) as files:
        try:
            found = _validated(model, site, dating, files.one, notes)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    for question, answer in found.findings().items():
        console.print(f"{question} {answer}")
    show_notes([*found.worries()])
    console.print(f"Report: {paths['report.html']}")


def _validated(
    model: RiskModel,
    site: Site,
    dating: Dating | None,
    path_of: Callable[[str], Path],
    notes: list[str],
) -> Validation:
    table, id_column = (
        PersonTable(site.cohort, age_at=site.age_at),
        site.id_column or model.id_column,
    )
    optional = [*(coding.column for coding in model.columns), *site.subgroups]
    everyone = read_people(model, site.cohort, id_column, site.age_at, dating, optional)
    people, flow = _scored_people(
        model, site, labelled_people(table, id_column, _outcome(model, site)), everyone
    )
    summary, method = Summary(Masking(site.min_count, flow)), model.method
    y, weights = people["outcome"].to_numpy(), design_weights(people)
    risk, genetic = people["risk", "genetic_score"].to_numpy().T
    held = as_held_out(method, model.family, y, 1 / weights, risk, genetic)

    codings = [
        c for c in model.columns if c in model.weighted_columns or c.column in everyone.cells.frame
    ]
    read = [coding for coding in codings if coding.column not in model.computed_columns]
    names = [coding.column for coding in read]
    cells, subgroups = everyone.among(people["id"]).cells, [*dict.fromkeys(site.subgroups)]
    for name in (name for name in subgroups if name not in cells.frame):
        table.require(name, "--subgroup")
    values = read_new(cells, read).select(names)
    values = values.with_columns(cells.features([n for n in subgroups if n not in names]))
    groups = pl.DataFrame([levels(values[name], site.min_count) for name in subgroups])
    covariates = encode(pl.DataFrame([*values, *people.select(model.computed_columns)]), codings)
    if holds_their_means(model, feature_names(codings), covariates):
        note("These seem to be the very people of the model's fit, so the figures flatter it.")

    tables = assess([held], method, model.family, covariates, groups, site.min_count)
    tables["metrics"] = pl.DataFrame(
        [{"method": method} | performance([held], method, model.family)]
    ).fill_nan(None)
    tables["characteristics"] = characteristics(
        values, people["population"], [POPULATION], site.min_count
    )
    tables["differences"] = _differences(
        model, feature_names(codings), covariates, held, site.min_count
    )
    shown = {name: summary.write(path_of(f"{name}.tsv"), tables[name]) for name in _TABLES}
    last = summary.write(path_of("cohort.tsv"), flow).row(-1, named=True)
    labels, cases = unmasked(last["labels"]), unmasked(last["cases"])
    line = recalibration(held, method, model.family)
    summary.write(path_of("recalibrated.json"), recalibrated(model, *line))
    roc = roc_points(y, risk[None], site.min_count, weights) if held.target.binary else np.empty(0)
    said = summary.masking.notes([*dict.fromkeys(map(_with_flags, notes))])
    found = Validation(model, shown, roc, labels, cases, "chance" in people, line, said)
    summary.write(path_of("report.html"), found.page())
    return found


def _outcome(model: RiskModel, site: Site) -> Outcome:
    try:
        return Outcome(family=model.family, **site.labels)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ") + ".") from None


def _scored_people(
    model: RiskModel, site: Site, labels: pl.DataFrame, everyone: NewPeople
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The labelled people with their risks, and the account of who was lost."""
    flow, outcome = Flow(labels, [POPULATION], model.family == "binomial"), _outcome(model, site)
    for step, ids in everyone.dated.eligibility() if everyone.dated else ():
        flow.keep(step, ids, advice=CHECK_DATES)
    scores = score_people(
        model, everyone.among(flow.people["id"]), site.genotypes, site.cores
    ).people
    if len(scores) < len(flow.people):
        flow.keep("in the genotypes", scores["id"])
    if (kept := everyone.among(flow.people["id"])).dated:
        codings = [one for one in model.columns if one.column in kept.cells.frame]
        known = read_new(kept.cells, codings).select(one.column for one in codings)
        known = known.cast({one.column: pl.Int64 for one in codings if one.log1p})
        with_censoring(flow, kept.dated.dates, kept.dated.timeline.horizon, known)
    elif model.timeline:
        note("With no events given, nobody was taken to be censored or to have had the disease.")
    people = with_inclusion(flow.people, outcome.review_strata).drop_nulls("outcome")
    y, least = people["outcome"], max(site.min_count, _LEAST_OF_A_KIND)
    fewest = min(y.sum(), len(y) - y.sum()) if model.family == "binomial" else len(y)
    if fewest < least or y.n_unique() < 2:
        kind = "cases and as many controls" if model.family == "binomial" else "labels that vary"
        raise InputError(
            f"{site.cohort} needs at least {least} {kind} in {outcome.name!r}. Review more charts."
        )
    return people.join(scores, on="id", maintain_order="left"), pl.DataFrame(flow.rows)


def _differences(
    model: RiskModel, features: Sequence[str], covariates: Floats, held: HeldOut, min_count: int
) -> pl.DataFrame:
    means = {term.name: term.mean for term in model.covariates if term.name in features}
    for genetic in held.genetic.values():
        variants = model.variant_table()
        means["the genetic score"] = float(variants["weight"].dot(variants["mean"]) or 0)
        covariates = np.column_stack([covariates, genetic])
    return differences(means, covariates, held.target.weights, min_count)


def _require_folder(output: Path, paths: Sequence[Path]) -> None:
    """A study's summary has files of the same names."""
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Give --output a folder.")
    if not (output / "recalibrated.json").exists() and any(map(Path.exists, paths)):
        raise InputError(f"{output} holds other results. Give --output a new folder.")


def _with_flags(message: str) -> str:
    """The readers of labels speak of a config's keys."""
    return re.sub(
        r"outcome\.(cases|controls|missing|review_\w+)(: \[(\w+)\])?",
        lambda key: f"--{key[1].replace('_', '-')}{f' {key[3]}' if key[3] else ''}",
        message,
    )
