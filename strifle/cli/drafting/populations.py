"""Which column names the populations, and which of them the model is for."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess, chosen, placeholder, question, reasons
from strifle.cli.drafting.outcome import Outcome
from strifle.cli.drafting.tables import Column, People
from strifle.readers.ids import tidy_names
from strifle.settings.cohort import EVERYONE

_FEWEST_NAMED = 5  # a rarer level could point to a person
_FEWEST_LABELS = 10  # fewer are strays, if other populations have more
_FEWEST_LENT = 50  # people with no labels; fewer have nothing to lend
_FAR_MORE = 1.5  # times as many people
_SOURCE_LABELS = 300  # a lone population with this many is likelier a source than the target
_WHICH = "Which population is the model for?"
_OR_SEVERAL = " For a model in each of several, list them as targets instead."
_OPEN_SOURCES = Guess([placeholder("source")], "The other populations to borrow from, if any.")
_EVERYONE = {
    "target": Guess(EVERYONE, "no column names populations, so everyone is taken to be one."),
    "sources": Guess([], "there is no other population."),
}


@dataclass(frozen=True)
class _Population:
    name: str
    people: int
    labels: int

    @property
    def is_reference(self) -> bool:
        return names.says(self.name, names.REFERENCE)

    def __str__(self) -> str:
        return f"{self.name!r} ({self.labels:,} labels, {self.people:,} people)"


def guess_populations(
    tables: Sequence[People], outcome: Outcome, anchored: bool
) -> tuple[dict[str, Guess], set[str]]:
    """The settings, and the populations that have no labels."""
    guess, column = _column(tables, outcome)
    if guess is None:
        has_labels = outcome.labels is not None and len(outcome.labels)
        return dict(_EVERYONE), set() if has_labels else {EVERYONE}
    if column is None:
        return {
            "population": guess,
            "target": question("target", _WHICH),
            "sources": _OPEN_SOURCES,
        }, set()
    found = _count(column, outcome)
    unlabelled = {one.name for one in found if (outcome.column or anchored) and not one.labels}
    return {"population": guess, **_roles(found, anchored)}, unlabelled


def guess_targets(tables: Sequence[People]) -> dict[str, Guess]:
    """For a list of diseases. Without them, the phenotypes can still be made."""
    outcome = Outcome({})
    guess, column = _column(tables, outcome)
    if guess is None or column is None:
        return {"population": guess} if guess else {}
    found = [
        one
        for one in _count(column, outcome)
        if one.people >= _FEWEST_LENT and not names.says(one.name, names.NO_POPULATION)
    ]
    targets = [one for one in found if not one.is_reference] or found
    sources = [one for one in found if one not in targets]
    why = f"each gets its own models, and borrows from the others: {_listed(targets)}."
    roles = {"population": guess, "targets": Guess([one.name for one in targets], why)}
    if sources:
        why = "it is the usual source. Move it to targets if it is to have models too."
        roles["sources"] = Guess([one.name for one in sources], why)
    return roles


def _column(tables: Sequence[People], outcome: Outcome) -> tuple[Guess | None, Column | None]:
    """The guess, unless no column could name populations, and its column, unless it is open."""
    everyone = len(tables[0].ids)
    columns = [
        column
        for table in tables
        for column in table.columns
        if column.levels and column.filled >= everyone / 2 and column is not outcome.column
    ]
    evidence = {column: _evidence(column, outcome) for column in columns}
    scores = {column: sum(own.values()) for column, own in evidence.items()}
    ranked = sorted((c for c in columns if scores[c] > 0), key=lambda column: -scores[column])
    if not ranked:
        return None, None
    best = ranked[0]
    if scores[best] < 2:
        asked = (
            "No column plainly names populations. If everyone is one, delete the populations' keys."
        )
        return question("population", asked, (column.name for column in ranked)), None
    tied = sorted({column.name for column in ranked if scores[column] == scores[best]})
    if len(tied) > 1:
        return question("population", "Several columns could name the populations.", tied), None
    return chosen(best.name, reasons(evidence[best]), (column.name for column in ranked)), best


def _evidence(column: Column, outcome: Outcome) -> dict[str, float]:
    name = column.name
    levels = list(column.levels or ())
    other_role = f"{names.PREDICTOR}|{names.SURROGATE}|{names.REVIEW}|{names.SURVEY}|{names.DATE}"
    if names.says(name, other_role) or name in column.home.glance.dates:
        return {}
    named = {"ancestry": 4.5, names.ANCESTRY: 4, names.ETHNICITY: 3, names.GROUP: 2}
    weight = next((w for pattern, w in named.items() if names.says(name, pattern)), 0)
    known = sum(names.says(level, names.POPULATIONS) for level in levels)
    is_text = all(any(map(str.isalpha, level)) for level in levels) and len(levels) > 1
    return {
        "it is named like a population": weight,
        "its values name populations": 3 * (known >= min(2, len(levels))),
        "it has a few levels": 0.5 * is_text,
        "its levels differ in how many have labels": 1.5 * (is_text and _uneven(column, outcome)),
        "it has one level": -1.5 * (len(levels) == 1),
    }


def _uneven(column: Column, outcome: Outcome) -> bool:
    found = _count(column, outcome) if outcome.labels is not None else []
    shares = [one.labels / one.people for one in found if one.people >= 50]
    return len(shares) > 1 and max(shares) > 3 * min(shares)


def _count(column: Column, outcome: Outcome) -> list[_Population]:
    """The most labelled first."""
    frame = column.home.read(column.name)
    ids = pl.Series(dtype=pl.String) if outcome.labels is None else outcome.labels["id"]
    frame = frame.select(level=tidy_names(frame["value"]), known=frame["id"].is_in(ids.implode()))
    groups = frame.drop_nulls().group_by(key=pl.col("level").str.to_lowercase())
    counts = groups.agg(pl.col("level").mode().min(), pl.len(), pl.col("known").sum()).drop("key")
    found = [_Population(*row) for row in counts.iter_rows() if row[1] >= _FEWEST_NAMED]
    return sorted(found, key=lambda one: (-one.labels, -one.people, one.name))


def _roles(found: Sequence[_Population], anchored: bool) -> dict[str, Guess]:
    real = [one for one in found if not names.says(one.name, names.NO_POPULATION)] or found
    labelled = [one for one in real if one.labels >= _FEWEST_LABELS]
    labelled = labelled if len(labelled) > 1 else [one for one in real if one.labels]
    target, why = _target(real, labelled, anchored)
    if target is None:
        guess = question("target", _WHICH + _described("Candidates", found) + _OR_SEVERAL)
        return {"target": guess, "sources": _OPEN_SOURCES}
    # With an anchor, a source needs no labels.
    lenders = [one for one in real if one in labelled or (anchored and one.people >= _FEWEST_LENT)]
    sources = [one for one in lenders if one is not target]
    rest = [one for one in found if one is not target and one not in sources]
    guess = Guess(target.name, f"{why}: {target}.{_described('Left out', rest)}")
    if not sources:
        return {"target": guess, "sources": Guess([], "no other population has labels to lend.")}
    lend = Guess([one.name for one in sources], f"people to borrow from: {_listed(sources)}.")
    return {"target": guess, "sources": lend}


def _target(
    found: Sequence[_Population], labelled: Sequence[_Population], anchored: bool
) -> tuple[_Population | None, str]:
    for one in found:
        if one.name.lower() == "target":
            return one, "it is named so"
    if len(found) == 1:
        return found[0], "there is no other of any size"
    if len(labelled) > 1:
        most = labelled[0]
        fewer = [one for one in labelled if one.labels < most.labels]
        if len(fewer) != 1:
            return None, ""
        is_larger = fewer[0].people >= _FAR_MORE * most.people
        is_doubtful = is_larger and (fewer[0].is_reference or most.labels < 2 * fewer[0].labels)
        return (None if is_doubtful else fewer[0]), "it has the fewest labels"
    largest = max(found, key=lambda one: (one.people, one.is_reference))
    rest = [one for one in found if one is not largest]
    # The charts of the largest population may be a source's.
    if labelled == [largest] and all(largest.people >= _FAR_MORE * one.people for one in rest):
        if largest.labels >= _SOURCE_LABELS:
            is_source = largest.is_reference and len(rest) == 1
            return (rest[0] if is_source else None), "it alone is still to be reviewed"
        return (None if largest.is_reference else largest), "it alone has labels"
    if labelled:
        return labelled[0], "it alone has labels"
    is_plain = anchored and largest.is_reference and len(rest) == 1
    return (rest[0] if is_plain else None), "the other is larger, and is the usual source"


def _described(title: str, found: Sequence[_Population]) -> str:
    return f" {title}: {_listed(found)}." if found else ""


def _listed(found: Sequence[_Population]) -> str:
    more = f" and {len(found) - 5} more" if len(found) > 5 else ""
    return ", ".join(map(str, found[:5])) + more
