"""What the events say of the disease, where reading them takes only seconds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from strifle.cli.drafting.anchor import closest
from strifle.cli.drafting.guess import Guess, placeholder, runners_up
from strifle.cli.drafting.signs import Link, Signs, link_between
from strifle.discovery.finding import code_counts
from strifle.errors import InputError, listing
from strifle.paths import expanded
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.counting import EventReader
from strifle.settings.events import Counting, Discover, EventFiles

QUICK_EVENTS = 100_000_000  # bytes


def readable_events(entries: Sequence[dict[str, Any]]) -> list[EventFiles]:
    """None of them, if one of their settings is open or they are long."""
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


def with_listed(signs: Signs, events: Sequence[EventFiles], codes: Path, key: str) -> Signs:
    """With the counts of the code list's features."""
    try:
        counts = EventReader(events, Counting(codes=codes), key).count(signs.ids)
    except InputError:  # `strifle check` will tell
        return signs
    listed = {column.name: column.to_numpy().astype(float) for column in counts}
    return replace(signs, counts=signs.counts | listed)


def guess_code(signs: Signs, events: Sequence[EventFiles], key: str) -> Guess | None:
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


def code_behind(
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
