"""New rows for an estimator, which must give a number for each and so can leave none blank."""

from collections.abc import Collection, Sequence

import numpy as np

from strifle.arrays import Floats
from strifle.errors import InputError, cell_values, note, people
from strifle.model.unlike import FittedNumber
from strifle.preprocessing.encoding import Coding, encode, feature_places, read_new
from strifle.readers.columns import Cells


def encode_new(
    cells: Cells, codings: Sequence[Coding], means: Floats, same_units: Collection[str] = ()
) -> Floats:
    """The features, with the training mean for a value that is missing or cannot be used."""
    frame = read_new(cells, codings)
    values = encode(frame, codings)
    for coding, places in feature_places(codings):
        name = coding.column
        first = places.start
        if coding.levels and coding.features:
            unseen = frame[name].filter(np.isnan(values[:, first])).drop_nulls().unique().sort()
            if len(unseen):
                note(
                    f"Column {name!r} has levels that the model never saw: {cell_values(unseen)}. "
                    "They were treated as missing."
                )
        elif getattr(coding, "spread", None):  # a pickled estimator's may lack it
            number = FittedNumber(coding, float(means[first]))
            _blank_unusable(values[:, first], number, name in same_units)
    return np.where(np.isnan(values), means, values)


def _blank_unusable(values: Floats, number: FittedNumber, has_same_units: bool) -> None:
    name = number.coding.column
    unusable = number.unknown_codes(values)
    if not has_same_units:
        if number.is_in_other_units(number.known(values)):
            raise InputError(
                f"Column {name!r} seems to have other units or codes than in the fit, where "
                f"{number.described()}. Convert it. If it is right as it is, set "
                f"same_units=[{name!r}], which needs no new fit."
            )
        unusable |= number.out_of_range(values)
    if unusable.any():
        values[unusable] = np.nan
        note(
            f"Column {name!r} has a code for unknown, or lies far outside the fit, for "
            f"{people(int(unusable.sum()))}. Those values were treated as missing."
        )
