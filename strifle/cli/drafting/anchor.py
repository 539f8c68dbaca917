"""Which surrogate stands for the disease itself, and which measures healthcare utilisation."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from strifle.cli.drafting import names
from strifle.cli.drafting.features import Features
from strifle.cli.drafting.guess import Guess, chosen, leaders, question, runners_up
from strifle.cli.drafting.outcome import Outcome
from strifle.cli.drafting.roles import is_unnamed
from strifle.cli.drafting.signs import Link, Signs, is_count
from strifle.cli.drafting.tables import People
from strifle.readers.events.code_list import CodeList
from strifle.settings.events import TOTAL

_ICD = r"(?i)[A-Z]\d\d(\.?\w{1,4})?\*?"
_LEAD = 1.25  # by which the closest link must beat the next
_WITH_CARE = 0.2  # the correlation of most other counts with a measure of utilisation


def named_diagnoses(tables: Sequence[People], listed: CodeList) -> dict[str, str]:
    """The columns and features that look like a diagnosis, each with the words that say which."""
    found = {}
    for table in tables:
        for column in () if table.lacks_many_of(tables[0]) else table.columns:
            if names.of_a_diagnosis(column.name) and is_count(column):
                found[column.name] = column.name
    entries = defaultdict(list)
    for entry in listed.entries:
        entries[listed.features[entry.feature]].append(entry)
    for name, own in entries.items():
        if all("ICD" in e.vocabulary.upper() or re.fullmatch(_ICD, e.code) for e in own):
            found[name] = " ".join([name, *(entry.code for entry in own)])
        elif names.of_a_diagnosis(name) or (len(listed.features) == 1 and is_unnamed(name)):
            found[name] = name
    return found


def guess_anchor(
    diagnoses: Mapping[str, str], counted: Sequence[str], label: str, signs: Signs
) -> Guess | None:
    """Left open if several are as likely, since a wrong anchor would model another disease."""
    declared = [name for name in diagnoses if names.says(name, "anchor")]
    if declared:
        return _chosen(declared, "it is named as the anchor", diagnoses)
    namesakes = {
        name: name for name in (*signs.counts, *counted) if names.is_plainly_of(name, label)
    }
    found = {**namesakes, **diagnoses}
    found = {name: text for name, text in found.items() if name != label}
    own = [name for name, text in found.items() if names.of_one_disease(text, label)]
    if own:
        ranks = {
            name: (names.is_plainly_of(name, label), name in diagnoses, not signs.is_flag(name))
            for name in own
        }
        best = leaders(ranks)
        if len(best) == 1 or names.is_plainly_of(best[0], label):
            return _chosen(best, "it is named like the label's diagnosis", found)
        return _by_labels(best, signs) or open_anchor(best)

    possible = [name for name, text in found.items() if not names.of_other_diseases(text, label)]
    possible = [name for name in possible if signs.may_be_anchor(name)]
    if signs.has_labels and set(possible) & set(signs.counts):
        return _by_labels(possible, signs) or open_anchor(possible)
    best = leaders({name: names.of_a_diagnosis(name) for name in possible})
    if len(best) == 1:
        return _chosen(best, "it alone looks like a count of a diagnosis", possible)
    return open_anchor(possible) if possible else None


def closest(links: Mapping[str, Link]) -> str | None:
    """The one that goes with the labels far more closely than any other, if there is one."""
    ranked = sorted(links, key=lambda name: -links[name].correlation)
    if len(ranked) == 1:
        return ranked[0] if links[ranked[0]].is_clear else None
    leads = ranked and links[ranked[0]].correlation >= _LEAD * links[ranked[1]].correlation
    return ranked[0] if leads and links[ranked[0]].is_strong else None


def open_anchor(candidates: Sequence[str], cause: str = "") -> Guess:
    asked = (
        "Which surrogate stands for the disease itself, as the count of its diagnosis code does?"
    )
    advice = " It must be among the surrogates. If none does, delete this key and utilization."
    return question("anchor", cause + asked, candidates, advice)


def unnamed_anchor(
    tables: Sequence[People],
    features: Features,
    counted: Sequence[str],
    outcome: Outcome,
    signs: Signs,
    is_needed: bool,
) -> Guess | None:
    """The question to ask when no name tells of an anchor, but there may well be one.

    It `is_needed` if a population could not be used without one.
    """
    for table in tables[1:]:
        is_review = bool(outcome.name) and table.glance.table.has(outcome.name)
        for column in table.columns if table.lacks_many_of(tables[0]) and not is_review else ():
            if names.of_a_diagnosis(column.name) and is_count(column):
                cause = (
                    f"{column.name!r} looks like the anchor, but {table.glance.path.name} lacks "
                    "many people. Give them rows with 0, and draft again. Otherwise: "
                )
                return open_anchor([], cause)
    signed = [*features.surrogates, *features.open, *counted]
    counts = [name for name in signed if name in signs.counts or name in counted]
    counts = [name for name in counts if signs.may_be_anchor(name)]
    counts.sort(key=lambda name: -signs.link(name).correlation)
    for column in tables[0].columns if is_needed else ():
        is_diagnosis = names.of_a_diagnosis(re.sub(r"(?i)date|first", "", column.name))
        if is_diagnosis and column.name != outcome.name and not is_count(column):
            cause = (
                f"{column.name!r} looks like the anchor, but holds neither counts nor yes and no. "
                "Recode it, and draft again. Otherwise: "
            )
            return open_anchor(counts, cause)
    if is_needed and counts:
        return open_anchor(counts, "People with no charts can be used only with an anchor. ")
    unnamed = [name for name in counts if is_unnamed(name) and signs.link(name).is_strong]
    return open_anchor(unnamed) if unnamed else None


def anchor_settings(
    anchor: Guess, features: Features, counted: Sequence[str], has_events: bool, signs: Signs
) -> dict[str, Any]:
    """It also moves the columns that it names to the surrogates."""
    anchors = [] if anchor.is_open else anchor.names
    surrogates = [*features.surrogates, *features.open, *counted]
    # With events, their total is surer than a column that only behaves like visits.
    unknown = [] if has_events else [*filter(is_unnamed, [*features.predictors, *surrogates])]
    utilization = _utilization(surrogates, unknown, anchors, signs)
    for name in (*anchors, *(utilization.names if utilization else ())):
        if name not in counted:
            features.keep_as_surrogate(name)
    if utilization:
        return {"anchor": anchor, "utilization": utilization}
    if has_events:
        total = Guess(TOTAL, "each person's number of events.")
        return {"total": True, "anchor": anchor, "utilization": total}
    return {"anchor": anchor}


def _utilization(
    surrogates: Collection[str], unknown: Collection[str], anchors: Sequence[str], signs: Signs
) -> Guess | None:
    """`unknown` are the columns whose names say nothing."""
    named = [
        n for n in surrogates if n not in anchors and names.of_utilization(n, signs.is_common(n))
    ]
    if named:
        means = {name: signs.counts[name].mean() if name in signs.counts else 0 for name in named}
        ranks = {name: (names.says(name, r"care|util\w*"), means[name]) for name in named}
        why = "it is named like a measure of healthcare utilisation"
        return chosen(leaders(ranks)[0], why, named)
    counts = [name for name in surrogates if signs.counts_events(name) or name in anchors]
    rises = {name: _rise_with(name, counts, signs) for name in unknown if signs.is_common(name)}
    found = leaders({name: rise for name, rise in rises.items() if rise >= _WITH_CARE})
    why = "nearly everyone has some, and the other counts rise with it, as they do with visits."
    return Guess(found[0], why) if found else None


def _by_labels(candidates: Sequence[str], signs: Signs) -> Guess | None:
    best = closest({name: signs.link(name) for name in candidates})
    why = "it looks like a count of a diagnosis, and follows the labels closely"
    return _chosen([best], why, candidates) if best else None


def _chosen(best: list[str], why: str, candidates: Collection[str]) -> Guess:
    others = runners_up(name for name in candidates if name not in best)
    value = best[0] if len(best) == 1 else best
    return Guess(value, f"{why}. It must stand for your disease itself.{others}")


def _rise_with(name: str, others: Sequence[str], signs: Signs) -> float:
    """The median correlation of the other counts with a skewed one, on the scale of the fit."""
    own = signs.counts[name]
    varying = [signs.counts[n] for n in others if n in signs.counts and np.ptp(signs.counts[n])]
    if not varying or own.var() < 1.5 * own.mean() or own.mean() <= np.median(own):
        return 0
    return float(np.median([np.corrcoef(np.log1p([own, other]))[0, 1] for other in varying]))
