"""The section `surrogates`: what is counted in the events, the anchor, and the utilisation."""

import re
from collections.abc import Sequence
from typing import Any

from strifle.cli.drafting import names
from strifle.cli.drafting.anchor import guess_utilization, open_anchor
from strifle.cli.drafting.features import Features
from strifle.cli.drafting.guess import Guess
from strifle.cli.drafting.outcome import Outcome
from strifle.cli.drafting.roles import is_unnamed
from strifle.cli.drafting.signs import Signs, is_count
from strifle.cli.drafting.tables import People
from strifle.settings.events import TOTAL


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
    counts = [name for name in counts if not signs.is_common(name)]
    counts = [name for name in counts if not (signs.has_labels and signs.link(name).is_absent)]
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
    utilization = guess_utilization(surrogates, unknown, anchors, signs)
    for name in (*anchors, *(utilization.names if utilization else ())):
        if name not in counted:
            features.keep_as_surrogate(name)
    if utilization:
        return {"anchor": anchor, "utilization": utilization}
    if has_events:
        total = Guess(TOTAL, "each person's number of events.")
        return {"total": True, "anchor": anchor, "utilization": total}
    return {"anchor": anchor}
