"""The last value of each measurement, in one unit."""

from collections import Counter

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices
from strifle.errors import InputError, cell_values, listing, note, share
from strifle.readers.columns import Cells
from strifle.readers.events.history import History, unit_key
from strifle.readers.events.scanning import Events


class LastValues:
    """Several values of one day are averaged, so that the order of the rows does not matter."""

    def __init__(self, history: History, people: int) -> None:
        self._factors, names = history.units, history.measured
        self._days = {name: np.zeros(people, dtype=np.int64) for name in names}
        self._sums = {name: np.zeros((2, people)) for name in names}  # of values, and of events
        self._seen = {name: Counter[str]() for name in names}

    def add(self, name: str, batch: Events, rows: Indices) -> None:
        if not len(rows) or not batch.values:
            return
        column, *unit_columns = batch.values
        cells = Cells(batch.cells.frame[rows], batch.cells.origin)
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
            if name not in factors and len(seen) > 1:
                raise InputError(
                    f"The measurement {name!r} has mixed units: {cell_values(sorted(seen))}. In "
                    "predictors.measurements, give each a row with the columns unit and factor."
                )
            if not seen:
                note(f"No event of the measurement {name!r} has a value before the index date.")
                continue
            others = sorted(seen.keys() - factors.setdefault(name, dict.fromkeys(seen, 1.0)))
            if len(others) == len(seen):
                raise InputError(
                    f"The measurement {name!r} must be in the unit {listing(factors[name])}, but "
                    f"its unit has {cell_values(others)}. Convert the events, or list that unit "
                    "in predictors.measurements and fit again."
                )
            if others:
                lost = share(sum(seen[unit] for unit in others), seen.total())
                note(
                    f"Of the values of {name!r}, {lost} were left out, since their unit has "
                    f"{cell_values(others)}."
                )
        with np.errstate(invalid="ignore"):
            return {name: total / events for name, (total, events) in self._sums.items()}, factors
