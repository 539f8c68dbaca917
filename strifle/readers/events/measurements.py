"""The last value of each measurement, in one unit."""

from collections import Counter

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.errors import InputError, cell_values, listing, note, share
from strifle.readers.columns import Cells
from strifle.readers.events.history import History
from strifle.readers.events.scanning import Events
from strifle.readers.events.streams import MADE_BOUND
from strifle.readers.events.tally import Integers
from strifle.readers.events.units import unit_key
from strifle.readers.numbers import BOUND, is_numeric

_NUMBER = r"^[+−-]?[\d.,'’\s]*\d\.?([eE][+-]?\d+)?$"
_MOST_LEFT_OUT = 0.25  # of a measurement's values, for a unit that is not listed


class LastValues:
    """Several values of one day are averaged, so that the order of the rows does not matter."""

    def __init__(self, history: History, people: int) -> None:
        self._factors, names = history.units, history.measured
        self._days = {name: np.zeros(people, dtype=np.int64) for name in names}
        self._sums = {name: np.zeros((2, people)) for name in names}  # of values, and of events
        self._seen = {name: Counter[str]() for name in names}
        self._bounds, self._words = Counter[str](), Counter[str]()

    def add(self, name: str, batch: Events, rows: Indices) -> None:
        if not len(rows) or not batch.values:
            return
        column, *unit_columns = batch.values
        cells = Cells(batch.cells.frame[rows], batch.cells.origin)
        cells = self._with_numbers(name, cells, column, batch.repeats[rows])
        if MADE_BOUND in cells.frame:
            is_bound = cells.frame[MADE_BOUND] & cells.numbers(column).is_not_null()
            self._bounds[name] += int(batch.repeats[rows] @ is_bound.to_numpy())
        # OMOP's concept 0 is no unit, and the source's own may then say.
        units = pl.coalesce(
            *(cells.text(one).replace("0", None) for one in unit_columns), pl.lit("")
        )
        found = pl.select(value=cells.numbers(column), row=pl.Series(rows), unit=units)
        for (written,), own in found.drop_nulls("value").group_by("unit"):
            rows, unit = own["row"].to_numpy(), unit_key(written)
            self._seen[name][unit] += int(batch.repeats[rows].sum())
            if factor := self._factors.get(name, {unit: 1.0}).get(unit):
                self._keep_latest(name, batch, rows, own["value"].to_numpy() * factor)

    def _with_numbers(self, name: str, cells: Cells, column: str, repeats: Integers) -> Cells:
        """A laboratory writes <5 at the limit of its assay, and words when it has no result."""
        if is_numeric(cells.frame[column]):
            return cells
        written = cells.frame[column].cast(pl.String).str.strip_chars()
        written = written.set(cells.text(column).is_null(), None)
        text = written.str.replace(BOUND, "")
        words = ~text.str.contains(_NUMBER).fill_null(True)
        self._bounds[name] += int(repeats @ (text.ne_missing(written) & ~words).to_numpy())
        self._words[name] += int(repeats @ words.to_numpy())
        return Cells(cells.frame.with_columns(text.set(words, None)), cells.origin)

    def _note_text(self, name: str) -> None:
        numbers, words = self._seen[name].total(), self._words[name]
        if words > numbers:
            raise InputError(
                f"Most values of the measurement {name!r} are not plain numbers. Give a column of "
                "numbers as the events' `value`, or count it under predictors.codes instead."
            )
        if words:
            lost = share(words, words + numbers)
            note(f"Of the values of {name!r}, {lost} were left out, since they are not numbers.")
        if bounds := self._bounds[name]:
            note(
                f"Of the values of {name!r}, {share(bounds, numbers)} are written with < or >. "
                "Each was taken as the number that follows."
            )

    def _keep_latest(self, name: str, batch: Events, rows: Indices, values: Floats) -> None:
        days, sums = self._days[name], self._sums[name]
        person, day, repeats = batch.person[rows], batch.day[rows], batch.repeats[rows]
        sums[:, person[day > days[person]]] = 0
        np.maximum.at(days, person, day)
        weights = repeats * (day == days[person]).astype(float)
        np.add.at(sums[0], person, weights * values)
        np.add.at(sums[1], person, weights)

    def result(self) -> tuple[dict[str, Floats], dict[str, dict[str, float]]]:
        """Each person's value, or NaN, and the units' factors."""
        factors = dict(self._factors)
        for name, seen in self._seen.items():
            self._note_text(name)
            if name not in factors and len(seen) > 1:
                raise InputError(
                    f"The measurement {name!r} has mixed units: {cell_values(sorted(seen))}. In "
                    "predictors.measurements, give each a row with the columns unit and factor."
                )
            if not seen:
                note(f"No event of the measurement {name!r} has a value before the index date.")
                continue
            others = sorted(seen.keys() - factors.setdefault(name, dict.fromkeys(seen, 1.0)))
            lost = sum(seen[unit] for unit in others)
            if lost > _MOST_LEFT_OUT * seen.total():
                raise InputError(
                    f"The measurement {name!r} must be in the unit {listing(factors[name])}, but "
                    f"for {share(lost, seen.total())} of its values the unit has "
                    f"{cell_values(others)}. Convert the events, or list that unit in "
                    "predictors.measurements and fit again. A factor of 0 leaves its values out."
                )
            if others:
                note(
                    f"Of the values of {name!r}, {share(lost, seen.total())} were left out, since "
                    f"their unit has {cell_values(others)}."
                )
        with np.errstate(invalid="ignore"):
            return {name: total / events for name, (total, events) in self._sums.items()}, factors
