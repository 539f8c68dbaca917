"""Curves whose points are groups of people, so that no plot draws an individual."""

import numpy as np

from strifle.arrays import Floats, Indices

_LEAST_GROUP = 10
_LEAST_TO_CALIBRATE = 18  # a share of fewer is mostly noise
_MOST_GROUPS = 10


def groups_of(values: Floats, least: int) -> list[Indices]:
    """Groups of about equal size, from the lowest values up. None if even one is too small."""
    count = min(len(values) // max(least, _LEAST_GROUP), _MOST_GROUPS)
    return np.array_split(np.argsort(values, kind="stable"), count) if count else []


def roc_points(y: Floats, repeats: Floats, least: int, weights: Floats) -> Floats:
    """False and true positive rates between groups of predicted risk, averaged over repeats."""
    curves, kinds = [], np.column_stack([1 - y, y]) * weights[:, None]
    for prediction in repeats:
        found = [(0, 0), *(kinds[g].sum(axis=0) for g in groups_of(-prediction, least))]
        curves.append(np.cumsum(found, axis=0) / kinds.sum(axis=0))
    return np.asarray(np.mean(curves, axis=0)).T


def calibration_points(y: Floats, repeats: Floats, least: int, weights: Floats) -> Floats:
    """Each group's mean prediction and mean outcome, averaged over repeats."""
    size = max(least, _LEAST_TO_CALIBRATE)
    points = [
        [np.average([prediction[g], y[g]], 1, weights[g]) for g in groups_of(prediction, size)]
        for prediction in repeats
    ]
    return np.asarray(np.mean(points, axis=0)).reshape(-1, 2).T
