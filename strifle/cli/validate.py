"""`strifle validate`: measure a saved model on another site's labelled people."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from strifle.arrays import Floats
from strifle.cli.display import console, show_notes
from strifle.cli.score import opened
from strifle.cohort.participants import Flow
from strifle.cohort.subgroups import levels, subgroup_column
from strifle.cohort.values import Reading
from strifle.errors import CELLS_IN_A_NOTE, InputError, collected_notes, note
from strifle.evaluation.assisted import HeldOut, design_weights
from strifle.evaluation.characteristics import characteristics
from strifle.evaluation.curves import roc_points
from strifle.evaluation.performance import assess, performance
from strifle.evaluation.validation import as_held_out, differences, recalibrated, recalibration
from strifle.model.covariates import read_stated
from strifle.model.facts import Facts
from strifle.model.new_people import NewPeople, read_people
from strifle.model.overlap import holds_their_means
from strifle.model.saved import RiskModel
from strifle.model.scoring import score_people
from strifle.model.timeline import Dating
from strifle.names import held as as_held
from strifle.preprocessing.encoding import Coding, encode, feature_names
from strifle.readers.person_table import PersonTable
from strifle.report.masking import Masking
from strifle.report.tables import unmasked
from strifle.report.validation import Validation
from strifle.review.design import ELIGIBLE_STEP, is_eligible, with_eligibility, with_inclusion
from strifle.review.rounds import first_labels
from strifle.review.soundness import require_sound_labels
from strifle.review.validation import POPULATION, labelled_people, other_columns
from strifle.settings.cohort import Cohort, CohortTable, Outcome
from strifle.stages.publishing import Summary
from strifle.store.swapping import swap_in
from strifle.timeline.censoring import with_censoring
from strifle.timeline.eligibility import Dated
from strifle.timeline.given_dates import given_dates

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
    stated: dict[str, Any]  # the fields of `Facts`
    labels: dict[str, Any]
    subgroups: Sequence[str]
    min_count: int
    cores: int | None
    real_labels: bool = False


@dataclass(frozen=True)
class _Measured:
    """All that was found at the site, before any of it is masked or pooled."""

    model: RiskModel
    flow: pl.DataFrame
    people: pl.DataFrame  # the labelled, with their scores
    values: pl.DataFrame  # their covariates and subgroups
    subgroups: list[str]
    codings: list[Coding]
    covariates: Floats
    held: HeldOut
    line: tuple[float, float]


def validate(path: Path, site: Site, output: Path) -> None:
    _require_folder(output)
    whole = output.resolve()
    private = whole.with_name(f"{whole.name}.unmasked")
    _require_folder(private)
    with collected_notes() as notes:
        outputs = [one / name for one in (output, private) for name in _FILES]
        model, dating, facts = opened(
            path, site.cohort, site.genotypes, site.dates, site.stated, outputs
        )
        try:
            measured = _measured(model, site, dating, facts)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
        with TemporaryDirectory(prefix="strifle-") as name:
            drafts = {private: Path(name, "unmasked"), whole: Path(name, "shared")}
            found = _write(measured, site.min_count, drafts[whole], notes, private.name)
            _write(measured, 0, drafts[private], notes)
            private.mkdir(0o700, parents=True, exist_ok=True)
            private.chmod(0o700)
            for folder, draft in drafts.items():
                files = {name: draft / name for name in _FILES}
                swap_in(folder, files, draft / "record", _FILES.__contains__)
    for question, answer in found.findings().items():
        console.print(f"{question} {answer}")
    show_notes([*found.worries()])
    console.print(f"Report: {output / 'report.html'}")
    console.print(f"For you alone, with nothing masked: {private / 'report.html'}")


def _measured(model: RiskModel, site: Site, dating: Dating | None, facts: Facts) -> _Measured:
    table = PersonTable(site.cohort, age_at=site.age_at)
    id_column = site.id_column or model.id_column
    try:
        outcome = Outcome(family=model.family, **site.labels)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ") + ".") from None
    subgroups = [*dict.fromkeys(map(as_held, site.subgroups))]
    optional = [*(coding.column for coding in model.columns), *subgroups]
    everyone = read_people(model, site.cohort, id_column, site.age_at, dating, facts, optional)
    at_hand = everyone.cells.frame.columns
    for name in subgroups:
        if name not in at_hand:
            table.require(name, "--subgroup")
    codings = [c for c in model.columns if c in model.weighted_columns or c.column in at_hand]
    read = [coding for coding in codings if coding.column not in model.computed_columns]
    names = [coding.column for coding in read]

    flow = Flow(
        labelled_people(table, id_column, outcome), [POPULATION], model.family == "binomial"
    )
    people = _scored_people(model, site, flow, everyone, facts)
    people = with_eligibility(with_inclusion(people, outcome.review_strata))
    if not is_eligible(people).all():
        people = people.filter(is_eligible(people))
        flow.keep(ELIGIBLE_STEP, people["id"])
    if model.family != "binomial" and not site.real_labels:
        reading = Reading(people["population"], [], "cohort.")
        labels = people["outcome"].alias(outcome.label)
        reading.require_plain_outcome(labels, None, is_count=model.family == "poisson")
    cells = everyone.among(people["id"]).cells
    values = read_stated(cells, read, facts)
    used = [*names, outcome.label, outcome.review_probability or "", outcome.review_strata or ""]
    others = other_columns(table, id_column, people, used)
    require_sound_labels(people, outcome, values, others, people["risk"].alias("the model's risk"))

    labelled = people["outcome"].is_not_null()
    people = people.filter(labelled)
    _require_labels(people["outcome"], model.family, site.cohort, outcome.label)
    columns = [*values, *(subgroup_column(cells, name) for name in subgroups if name not in names)]
    frame = pl.DataFrame([column.filter(labelled) for column in columns])
    covariates = encode(pl.DataFrame([*frame, *people.select(model.computed_columns)]), codings)
    y = people["outcome"].to_numpy()
    risk, genetic = people["risk", "genetic_score"].to_numpy().T
    held = as_held_out(model.method, model.family, y, 1 / design_weights(people), risk, genetic)
    line = recalibration(held, model.method, model.family)
    steps = pl.DataFrame(flow.rows)
    return _Measured(model, steps, people, frame, subgroups, codings, covariates, held, line)


def _write(
    site: _Measured, min_count: int, folder: Path, notes: list[str], private: str | None = None
) -> Validation:
    """`private` names the folder that has what this one may not show."""
    folder.mkdir()
    model, held, people = site.model, site.held, site.people
    method = model.method
    groups = pl.DataFrame([levels(site.values[name], min_count) for name in site.subgroups])
    tables = assess([held], method, model.family, site.covariates, groups, min_count)
    metrics = {"method": method} | performance([held], method, model.family)
    tables["metrics"] = pl.DataFrame([metrics]).fill_nan(None)
    tables["characteristics"] = characteristics(
        site.values, people["population"], [POPULATION], min_count
    )
    masking = Masking(min_count, site.flow, tables["characteristics"])
    summary = Summary(masking)
    features = feature_names(site.codings)
    tables["differences"] = _differences(model, features, site.covariates, held, min_count)
    shown = {name: summary.write(folder / f"{name}.tsv", tables[name]) for name in _TABLES}
    last = summary.write(folder / "cohort.tsv", site.flow).row(-1, named=True)
    intercept, slope = masking.line(site.line, model.family)
    summary.write(folder / "recalibrated.json", recalibrated(model, intercept, slope))
    roc = np.empty(0)
    if held.target.binary:
        y, risk = people["outcome", "risk"].to_numpy().T
        roc = roc_points(y, risk[None], masking.least_group(POPULATION), design_weights(people))
    said = [*dict.fromkeys(map(_with_flags, notes))]
    if private:
        said = masking.notes([CELLS_IN_A_NOTE.sub("the values given in logs/", n) for n in said])
        said = [text.replace("given in logs/", f"given in {private}/") for text in said]
    labels, cases = unmasked(last["labels"]), unmasked(last["cases"])
    is_weighted = "chance" in people
    is_own = holds_their_means(model, features, site.covariates)
    line = (intercept, slope)
    is_sample = is_weighted or site.flow["people"][-1] > site.flow["labels"][-1]
    found = Validation(model, shown, roc, labels, cases, is_weighted, line, said, is_own, is_sample)
    summary.write(folder / "report.html", found.page())
    return found


def _scored_people(
    model: RiskModel, site: Site, flow: Flow, everyone: NewPeople, facts: Facts
) -> pl.DataFrame:
    """Those who have a risk, with it and their labels. The flow gains each step that lost any."""
    if everyone.dated:
        dated = _with_unnamed_deaths(everyone.dated, site.cohort, site.id_column or model.id_column)
        dated = dated.admitted(flow)
        everyone = replace(everyone.among(flow.people["id"]), dated=dated)
    eligible = everyone.among(flow.people["id"])
    scores = score_people(model, eligible, site.genotypes, site.cores, facts).people
    if len(scores) < len(flow.people):
        flow.keep("in the genotypes", scores["id"])
    if scores["risk"].has_nulls():
        advice = "`strifle score` gives each person's reason."
        flow.keep("given a risk by the model", scores.drop_nulls("risk")["id"], advice=advice)
    kept = everyone.among(flow.people["id"])
    if kept.dated:
        codings = [one for one in model.columns if one.column in kept.cells.frame]
        known = read_stated(kept.cells, codings, facts)
        known = known.cast({one.column: pl.Int64 for one in codings if one.log1p})
        with_censoring(
            flow, kept.dated.dates, kept.dated.timeline.horizon, known, first_labels(flow.people)
        )
    elif model.timeline:
        note("With no events given, nobody was taken to be censored or to have had the disease.")
    return flow.people.join(scores.drop("reason", "filled"), on="id", maintain_order="left")


def _with_unnamed_deaths(dated: Dated, path: Path, id_column: str) -> Dated:
    """So that a column of deaths that no option names is refused, as it is in a fit."""
    tables = [CohortTable.model_construct(path=path)]
    cohort = Cohort.model_construct(path=tables, id=id_column, population="", target="")
    given = given_dates(cohort, dated.timeline, dated.dates["id"])
    names = given.get_column("unnamed_deaths", default=None)
    return replace(dated, dates=dated.dates.with_columns(unnamed_deaths=names))


def _require_labels(y: pl.Series, family: str, cohort: Path, name: str) -> None:
    fewest = min(y.sum(), len(y) - y.sum()) if family == "binomial" else len(y)
    if fewest < _LEAST_OF_A_KIND or y.n_unique() < 2:
        kind = "cases and as many controls" if family == "binomial" else "labels that vary"
        raise InputError(
            f"{cohort} needs at least {_LEAST_OF_A_KIND} {kind} in {name!r}. Review more charts."
        )


def _differences(
    model: RiskModel, features: Sequence[str], covariates: Floats, held: HeldOut, min_count: int
) -> pl.DataFrame:
    means = {term.name: term.mean for term in model.covariates if term.name in features}
    for genetic in held.genetic.values():
        variants = model.variant_table()
        means["the genetic score"] = float(variants["weight"].dot(variants["mean"]) or 0)
        covariates = np.column_stack([covariates, genetic])
    return differences(means, covariates, held.target.weights, min_count)


def _require_folder(output: Path) -> None:
    """A study's summary has files of the same names."""
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Give --output a folder.")
    if Path.cwd().is_relative_to(output.resolve()):  # the folder is replaced as a whole
        raise InputError(f"{output} holds the working folder. Give --output a folder of its own.")
    is_taken = any((output / name).exists() for name in _FILES)
    if is_taken and not (output / "recalibrated.json").exists():
        raise InputError(f"{output} holds other results. Give --output a new folder.")


def _with_flags(message: str) -> str:
    """The readers of labels speak of a config's keys."""
    message = re.sub(r"cohort\.blank_is_zero: \[.*?\]", "it to 0 in the table", message)
    message = re.sub(r"cohort\.(real_values: \{.*\}|same_units: \[.*\])", "--real-labels", message)
    message = re.sub(r"timeline\.(start|end|death)\b", r"--\1", message)
    message = message.replace("list it under its table's ignore", "take it out of the table")
    return re.sub(
        r"outcome\.(cases|controls|missing|ineligible|review_\w+|random_sample|forms_finished)"
        r"(: \[([\w.-]+)\]|: true)?",
        lambda key: f"--{key[1].replace('_', '-')}{f' {key[3]}' if key[3] else ''}",
        message,
    )
