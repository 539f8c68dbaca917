"""Telling a control from a chart that nobody read, by what else a review's form says."""

import re

import polars as pl

from strifle.errors import InputError, note, people
from strifle.readers.columns import Cells
from strifle.readers.round_columns import columns_named
from strifle.readers.table import Table, name_key

_CHECKBOX = r".*(___\w+|[(.]choice[=.].*)"  # R turns a label's signs into dots
_REDCAP_STATUS = r".*_complete|complete[?.]( #\d+|\.\d+)?"
_REVIEWED = (
    r"((chart|is|was) )?(reviewed|abstracted)"
    r"|(chart )?(review|abstraction) (status|done|completed?)"
)
_SIGNED = r"reviewer|abstractor|reviewed by|review date|date (of )?review(ed)?"
_FEW = 0.05  # unfinished forms for each finished one, whose labels can be spared
_NOT_DONE = ["0", "no", "n", "false", "f", "incomplete", "pending", "not started", "not reviewed"]


def is_checkbox(name: str) -> bool:
    return bool(re.fullmatch(_CHECKBOX, name.strip()))


def status_column(table: Table, label: str) -> str | None:
    """The column that says which charts were read. REDCap's follows the fields of its form."""
    if len(table.spellings("Complete?")) > 1:
        table.number_repeats()
    keys = [*map(name_key, table.columns)]
    place = keys.index(name_key(label))
    forms = [i for i, key in enumerate(keys) if re.fullmatch(_REDCAP_STATUS, key)]
    own = [table.columns[i] for i in forms if i > place or len(forms) == 1]
    plain = [name for name in columns_named(table, _REVIEWED) if name not in own]
    found = [*plain, *own, *columns_named(table, _SIGNED)]
    return next((name for name in found if name_key(name) != keys[place]), None)


def without_unread(
    labels: pl.Series, cells: Cells, label: str, status: str | None, origin: str
) -> pl.Series:
    """A checkbox, or a field with a default, reads as a control in a form that nobody opened."""
    if status is None:
        if is_checkbox(label):
            raise InputError(
                f"{label!r} of {origin} is a checkbox, which is unticked in the forms that nobody "
                "opened too, and those would count as controls. Export the form's _complete "
                "column. If every chart was read, set outcome.forms_finished: true."
            )
        return labels
    states = cells.text(status).str.to_lowercase()
    unfinished = states.is_in(_NOT_DONE).fill_null(True) & labels.is_not_nan().fill_null(False)
    # Among other columns whose names end so, REDCap's is known by its 2 for Complete.
    is_status = states.is_in(["2", "complete"]).any() or re.search("(?i)review|abstract", status)
    if not unfinished.any() or not (is_checkbox(label) or is_status):
        return labels
    who = people(int(unfinished.sum()))
    finished = labels.filter(~unfinished).drop_nulls().drop_nans()
    if is_checkbox(label) and not len(finished):
        raise InputError(
            f"{cells.origin}: {label!r} is a checkbox, but {status!r} shows no finished form, so a "
            "control cannot be told from an unread chart. Mark the forms that were read Complete, "
            "or if all were, set outcome.forms_finished: true."
        )
    are_defaults = is_checkbox(label) or _are_defaults(labels.filter(unfinished), finished)
    is_unsigned = not re.search("(?i)complete", status) and not states.filter(unfinished).count()
    if is_unsigned and not are_defaults:  # labels from before this form have no reviewer
        return labels
    if not are_defaults and unfinished.sum() > _FEW * len(finished):
        raise InputError(
            f"In {origin}, {status!r} shows unfinished forms for {who}, but {label!r} is filled "
            "in. If those charts were read, set outcome.forms_finished: true. If not, empty their "
            "labels."
        )
    note(
        f"In {origin}, {status!r} shows unfinished forms for {who}, who were taken as not "
        f"reviewed, whatever {label!r} holds. If their charts were read, mark them complete."
    )
    return labels.set(unfinished, None)


def _are_defaults(unfinished: pl.Series, finished: pl.Series) -> bool:
    """Whether the unfinished forms say "control" too often for their charts to have been read."""
    if not (finished == 0).any():
        return False
    expected = len(unfinished) * finished.sum() / len(finished)
    return not unfinished.sum() or (expected >= 6 and unfinished.sum() < expected / 3)
