"""Keeping terms that rest on too few people out of a model, which would describe those people."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.errors import listing, note
from strifle.preprocessing.encoding import Coding, encode, feature_places, with_spreads

# Whatever min_count is, no person's own cell is published.
LEAST_FOR_TEXT = 2
LEAST_FOR_A_MEAN = 3  # a mean and an SD give both of two values


def is_small(count: Any, min_count: int) -> Any:
    """For a count of people, or an array or a column of them. 0 describes nobody."""
    return (count > 0) & (count < min_count)


def few_values(count: Any, min_count: int) -> Any:
    """Whether a mean of this many values says too much about them."""
    return is_small(count, max(min_count, LEAST_FOR_A_MEAN))


def few_carriers(frequency: Any, called: Any, min_count: int) -> Any:
    """Whether an allele's frequency may rest on too few people. A carrier may have two copies."""
    copies = np.round((1 - abs(2 * frequency - 1)) * called)
    return few_values(called, min_count) | is_small(copies, 2 * min_count)


def too_rare_to_fit(frequencies: Floats, called: Floats, min_count: int) -> Mask:
    """For variants, with a row for each population, the target first.

    One that is rare in the target alone is learnt from the others, and its mean is masked.
    """
    copies = np.nansum(2 * frequencies * called, axis=0).round()
    rarer = np.minimum(copies, 2 * called.sum(axis=0) - copies)
    return np.asarray(few_values(called[0], min_count) | is_small(rarer, min_count))


def rests_on_few(values: Floats, min_count: int) -> bool:
    """Whether few people have a value, or few differ from all the others."""
    known = values[~np.isnan(values)]
    distinct, counts = np.unique(known, return_counts=True)
    alike = counts.max(initial=0)
    # The mean of a 0/1 column gives a count. Any other's gives the values of those who differ.
    too_few = is_small if np.isin(distinct, (0, 1)).all() else few_values
    differing = len(known) - alike if alike > 1 else 0
    return bool(few_values(len(known), min_count) or too_few(differing, min_count))


def encode_common(
    frame: pl.DataFrame, codings: Sequence[Coding], in_target: Mask, min_count: int, numbers: bool
) -> tuple[list[Coding], Floats]:
    """The codings and features without rare levels.

    With `numbers`, rare numbers are left out too, and the others gain their spread in the target.
    """
    values = encode(frame, codings)
    kept = []
    thinned = []
    dropped = []
    end = 0
    for coding, own in feature_places(codings):
        block = values[:, own]
        # A column that the target lacks takes its mean from the others.
        rows = in_target if frame[coding.column].filter(in_target).count() else slice(None)
        common: Coding | None = coding
        if coding.levels:
            first = frame[coding.column].is_not_null().to_numpy() - block.sum(axis=1)
            marks = np.column_stack([first, block])
            places = _common_levels(np.nansum(marks, 0), np.nansum(marks[rows], 0), min_count)
            levels, block = tuple(coding.levels[i] for i in places), marks[:, places[1:]]
            pooled = np.nansum(np.delete(marks, places, axis=1))
            changes = {"levels": levels, "pooled": bool(pooled)}
            common = coding.model_copy(update=changes) if levels else None
            if levels and pooled >= max(min_count, 1):
                thinned.append(coding.column)
        elif numbers and _is_too_rare(block[:, 0], block[rows, 0], min_count):
            common = None
        if common:
            kept.append(common)
            values[:, end : end + block.shape[1]] = block
            end += block.shape[1]
        else:
            dropped.append(coding.column)
    if thinned:
        note(f"Rare levels were pooled with the reference level in {listing(thinned, 20)}.")
    if dropped:
        note(f"Columns that rest on too few people were left out: {listing(dropped, 20)}.")
    values = values[:, :end]
    return with_spreads(kept, values[in_target], min_count) if numbers else kept, values


def _is_too_rare(everyone: Floats, target: Floats, min_count: int) -> bool:
    """A 0/1 column that is rare in the target alone stays, and its mean is masked."""
    is_flag = np.isin(everyone[~np.isnan(everyone)], (0, 1)).all()
    if is_flag and not few_values(np.isfinite(target).sum(), min_count):
        return rests_on_few(everyone, min_count) and rests_on_few(target, min_count)
    return rests_on_few(target, min_count)


def _common_levels(everyone: Floats, target: Floats, min_count: int) -> list[int]:
    """The places of the levels to keep, the reference first. None if the column must go."""
    rare = everyone < max(min_count, LEAST_FOR_TEXT)
    # The rare levels are pooled with the reference, among whose people they must be lost.
    reference = 0 if target[0] >= min_count else int(np.where(rare, -1, target).argmax())
    others = [int(i) for i in np.flatnonzero(~rare) if i != reference]
    if rare[reference] or few_values(target.sum(), min_count) or (rare.any() and not others):
        return []
    return [reference, *others]
