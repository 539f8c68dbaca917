"""The guesses that depend on one another: labels, anchor, populations and the columns' roles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from strifle.arrays import Floats
from strifle.cli.drafting import names
from strifle.cli.drafting.anchor import (
    anchor_settings,
    closest,
    guess_anchor,
    named_diagnoses,
    open_anchor,
    unnamed_anchor,
)
from strifle.cli.drafting.features import COPIES, Features, guess_features
from strifle.cli.drafting.guess import Guess, placeholder, question, runners_up
from strifle.cli.drafting.linking import Linked
from strifle.cli.drafting.outcome import Outcome, guess_outcome
from strifle.cli.drafting.populations import guess_populations
from strifle.cli.drafting.signs import Link, Signs, link_between, read_signs
from strifle.cli.drafting.tables import People
from strifle.discovery.finding import code_counts
from strifle.errors import InputError, listing
from strifle.paths import expanded
from strifle.readers.events.code_list import CodeList, read_code_list
from strifle.readers.events.counting import EventReader
from strifle.settings.events import Counting, Discover, EventFiles

QUICK_EVENTS = 100_000_000  # bytes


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
    readable = _readable_events(events)
    if codes and readable:
        signs = _with_listed(signs, readable, codes, key)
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
        outcome = outcome if outcome.settings else _hidden_labels(anchors, coded, signs)

    roles, unlabelled = guess_populations(tables, outcome, anchored=False)
    family = guess_family(tables[0])
    named = [*filter(None, [roles.get("population")]), *family.values(), *outcome.settings.values()]
    taken = [guess.value for guess in named if isinstance(guess.value, str)]
    taken += [table.id for table in tables]
    # The only diagnosis shows what follows from it, though it has yet to be confirmed.
    likely = list(diagnoses) if anchor and len(diagnoses) == 1 else []
    features = guess_features(tables, outcome, signs, anchors or likely, taken)

    surrogates: dict[str, Any] = {}
    lacks_anchor = outcome.is_binary and not anchor
    code = _guess_code(signs, readable, key) if lacks_anchor and events and not codes else None
    if anchors and not codes:
        code = _code_behind(anchors, signs, readable, key)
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


def _hidden_labels(anchors: Sequence[str], coded: Floats, signs: Signs) -> Outcome:
    """Labels that everyone has look like another disease, but for how they go with the anchor."""
    if any(map(names.disease_words, anchors)):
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


def guess_family(everyone: People) -> dict[str, Guess]:
    for column in everyone.columns:
        many = column.levels is None or len(column.levels) >= len(everyone.ids) / 10
        if names.says(column.name, names.FAMILY) and many:
            ids = everyone.glance.ids(column.name).drop_nulls()
            if ids.is_duplicated().any():
                return {"family": Guess(column.name, "it is named like a family ID, and repeats.")}
    return {}


def _readable_events(entries: Sequence[dict[str, Any]]) -> list[EventFiles]:
    """None of them, if one of their settings is open or reading them takes more than seconds."""
    found = []
    size = 0
    for entry in entries:
        if any(isinstance(value, Guess) and value.is_open for value in entry.values()):
            return []
        values = {key: getattr(value, "value", value) for key, value in entry.items()}
        found.append(EventFiles.model_validate(values))
        for path in expanded([found[-1].path]):
            size += sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
    return found if size < QUICK_EVENTS else []


def _with_listed(signs: Signs, events: Sequence[EventFiles], codes: Path, key: str) -> Signs:
    """With the counts of the code list's features."""
    try:
        counts = EventReader(events, Counting(codes=codes), key).count(signs.ids)
    except InputError:  # `strifle check` will tell
        return signs
    listed = {column.name: column.to_numpy().astype(float) for column in counts}
    return replace(signs, counts=signs.counts | listed)


def _guess_code(signs: Signs, events: Sequence[EventFiles], key: str) -> Guess | None:
    """The disease's code, from which discovery starts. None if no code follows the labels."""
    links = _links(signs, events, key) if signs.has_labels else None
    if links is None:
        return _open_code([])
    ranked = sorted(links, key=lambda pair: -links[pair].correlation)
    likely = [code for code, vocabulary in ranked if links[code, vocabulary].is_clear]
    diagnoses = {code: link for (code, kind), link in links.items() if kind.startswith("ICD")}
    best = closest(diagnoses)
    # A site that changed from ICD-9 to ICD-10 has the disease under a code of each.
    if best and len({kind for code, kind in links if code in likely and code in diagnoses}) == 1:
        why = "of all the diagnoses it follows the labels far the most closely."
        others = runners_up(code for code in likely if code != best)
        return Guess([best], f"{why} It must stand for your disease itself.{others}")
    return _open_code(likely) if likely else None


def _code_behind(
    anchors: Sequence[str], signs: Signs, events: Sequence[EventFiles], key: str
) -> Guess | None:
    """The code that a cohort's anchor was counted from. With it, discovery can use the events."""
    coded = signs.coded(anchors)
    links = None if coded is None else _links(replace(signs, labels=coded), events, key)
    copies = [code for (code, _), link in (links or {}).items() if link.is_copy]
    why = f"it marks the same people as {listing(anchors)}, and the surrogates are found from it."
    return Guess(copies, why) if len(copies) == 1 else None


def _open_code(candidates: Sequence[str]) -> Guess:
    why = (
        "Which codes in the events stand for your disease, such as E11*? The surrogates are "
        f"found from them.{runners_up(candidates, 'Candidates')} Or put `codes: FILE`, a code "
        "list, in place of discover."
    )
    return Guess([placeholder("code")], why)


def _links(
    signs: Signs, events: Sequence[EventFiles], key: str
) -> dict[tuple[str, str], Link] | None:
    """For each group of codes, by its code and vocabulary."""
    if not events:
        return None
    labelled = ~np.isnan(signs.labels)
    # With an anchor of this shape, codes that look like ICD-10 are rolled up to categories.
    counting = Counting(discover=Discover(anchors=["A00"]))
    try:
        ids = signs.ids.filter(labelled)
        counts, _, groups = code_counts(events, counting, key, ids, CodeList([], []), None)
    except InputError:
        return None
    members: dict[tuple[str, str], list[int]] = {}
    for kind, own in enumerate(groups):
        for group in own:
            members.setdefault((group.code, group.vocabulary), []).append(kind)
    counts = counts.tocsc()
    return {
        group: link_between(counts[:, kinds].sum(axis=1), signs.labels[labelled])
        for group, kinds in members.items()
    }
