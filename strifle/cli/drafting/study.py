"""The guesses that depend on one another: labels, anchor, populations and the columns' roles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from strifle.cli.drafting import names
from strifle.cli.drafting.anchor import (
    anchor_settings,
    guess_anchor,
    named_diagnoses,
    open_anchor,
    unnamed_anchor,
)
from strifle.cli.drafting.features import COPIES, Features, guess_features
from strifle.cli.drafting.guess import Guess, question
from strifle.cli.drafting.linking import Linked
from strifle.cli.drafting.outcome import Outcome, guess_outcome
from strifle.cli.drafting.populations import guess_populations
from strifle.cli.drafting.records import code_behind, guess_code, readable_events, with_listed
from strifle.cli.drafting.signs import Signs, link_between, read_signs
from strifle.cli.drafting.tables import People
from strifle.readers.events.code_list import read_code_list


@dataclass(frozen=True)
class Study:
    outcome: Outcome
    roles: dict[str, Guess]  # of the section cohort
    features: Features
    surrogates: dict[str, Any]  # the anchor, and what goes with it
    needs_review: bool  # the target has no labels yet, and there is no anchor to start from


def guess_study(linked: Linked, events: Sequence[dict[str, Any]], codes: Path | None) -> Study:
    tables = linked.people
    key = tables[0].id
    listed = read_code_list(codes)
    diagnoses = named_diagnoses(tables, listed)
    outcome = guess_outcome(tables, linked.rounds, [*diagnoses.values()], bool(events))
    signs = read_signs(tables, outcome.labels if outcome.is_binary else None)
    readable = readable_events(events)
    if codes and readable:
        signs = with_listed(signs, readable, codes, key)
    others = {outcome.name, *(column.name for column in outcome.rivals)}
    signs = replace(signs, counts={n: c for n, c in signs.counts.items() if n not in others})

    if outcome.may_be_comorbid and (events or _is_unrecorded(signs)):
        outcome = _open_labels([outcome.name])
        signs = replace(signs, labels=np.full(len(signs.ids), np.nan))

    anchor = (
        guess_anchor(diagnoses, listed.features, outcome.name, signs) if outcome.is_binary else None
    )
    anchors = anchor.names if anchor and not anchor.is_open else []
    coded = signs.coded(anchors)
    if coded is not None:
        outcome = outcome.oriented(link_between(coded, signs.labels))
        outcome = outcome if outcome.settings else _hidden_labels(anchors, signs)

    roles, unlabelled = guess_populations(tables, outcome, anchored=False)
    family = _family(tables[0])
    named = [roles["population"], *family.values(), *outcome.settings.values()]
    taken = [guess.value for guess in named if isinstance(guess.value, str)]
    taken += [table.id for table in tables]
    # The only diagnosis shows what follows from it, though it has yet to be confirmed.
    likely = list(diagnoses) if anchor and len(diagnoses) == 1 else []
    features = guess_features(tables, outcome, signs, anchors or likely, taken)

    surrogates: dict[str, Any] = {}
    lacks_anchor = outcome.is_binary and not anchor
    code = guess_code(signs, readable, key) if lacks_anchor and events and not codes else None
    if anchors and not codes:
        code = code_behind(anchors, signs, readable, key)
    if anchors and code:
        features.leave_out(anchors, COPIES)
        anchor = None
    if code:
        surrogates = {"discover": {"anchors": code}}
    elif lacks_anchor:
        has_no_lender = not roles["sources"].value or roles["sources"].is_open
        is_needed = roles["target"].value in unlabelled or (has_no_lender and bool(unlabelled))
        anchor = unnamed_anchor(tables, features, listed.features, outcome, signs, is_needed)
        anchor = anchor or (None if outcome.settings else open_anchor(listed.features))
    if anchor:
        surrogates = anchor_settings(anchor, features, listed.features, bool(events), signs)
    if surrogates:
        roles, unlabelled = guess_populations(tables, outcome, anchored=True)
    needs_review = roles["target"].value in unlabelled and not surrogates
    return Study(outcome, roles | family, features, surrogates, needs_review)


def _hidden_labels(anchors: Sequence[str], signs: Signs) -> Outcome:
    """Labels that everyone has look like another disease, but for how they go with the anchor."""
    coded = signs.coded(anchors)
    if coded is None or any(map(names.disease_words, anchors)):
        return Outcome({})
    found = [
        name
        for name, counts in signs.counts.items()
        if name not in anchors
        and signs.is_flag(name)
        and names.says(name, names.DISEASE)
        and not names.says(name, f"{names.PREDICTOR}|{names.SURROGATE}|{names.RECORDS}")
        and link_between(counts, coded).is_strong
    ]
    return _open_labels(found) if found else Outcome({})


def _is_unrecorded(signs: Signs) -> bool:
    """Whether there are counts of events, and none of them follows the labels."""
    links = [signs.link(name) for name in signs.counts if signs.counts_events(name)]
    return bool(links) and all(link.is_absent and link.z < 3 for link in links)


def _open_labels(candidates: Sequence[str]) -> Outcome:
    advice = " With no charts yet, delete the section outcome."
    guess = question("label", "Which column holds the labels?", candidates, advice)
    return Outcome({"column": guess})


def _family(everyone: People) -> dict[str, Guess]:
    for column in everyone.columns:
        many = column.levels is None or len(column.levels) >= len(everyone.ids) / 10
        if names.says(column.name, names.FAMILY) and many:
            ids = everyone.glance.ids(column.name).drop_nulls()
            if ids.is_duplicated().any():
                return {"family": Guess(column.name, "it is named like a family ID, and repeats.")}
    return {}
