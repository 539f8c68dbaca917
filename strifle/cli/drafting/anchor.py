"""Which surrogate stands for the disease itself, and which measures healthcare utilisation."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess, leaders, placeholder, runners_up
from strifle.cli.drafting.roles import is_unnamed
from strifle.cli.drafting.signs import Link, Signs, is_count
from strifle.cli.drafting.tables import People
from strifle.readers.events.code_list import CodeList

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
    if own := [name for name, text in found.items() if names.of_one_disease(text, label)]:
        ranks = {
            name: (names.is_plainly_of(name, label), name in diagnoses, not signs.is_flag(name))
            for name in own
        }
        best = leaders(ranks)
        if len(best) == 1 or names.is_plainly_of(best[0], label):
            return _chosen(best, "it is named like the label's diagnosis", found)
        return _by_labels(best, signs) or open_anchor(best)

    possible = [
        name
        for name, text in found.items()
        if not names.of_other_diseases(text, label)
        and not signs.is_common(name)
        and not (signs.has_labels and signs.link(name).is_absent)
    ]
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
    why = (
        f"{cause}Which surrogate stands for the disease itself, as the count of its diagnosis "
        f"code does?{runners_up(candidates, 'Candidates')} It must be among the surrogates. If "
        "none does, delete this key and utilization."
    )
    return Guess(placeholder("anchor"), why)


def guess_utilization(
    surrogates: Collection[str], unknown: Collection[str], anchors: Sequence[str], signs: Signs
) -> Guess | None:
    """`unknown` are the columns whose names say nothing."""
    named = [
        n for n in surrogates if n not in anchors and names.of_utilization(n, signs.is_common(n))
    ]
    if named:
        means = {name: signs.counts[name].mean() if name in signs.counts else 0 for name in named}
        ranks = {name: (names.says(name, r"care|util\w*"), means[name]) for name in named}
        best = leaders(ranks)[0]
        others = runners_up(name for name in named if name != best)
        return Guess(best, f"it is named like a measure of healthcare utilisation.{others}")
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
