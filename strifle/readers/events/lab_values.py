"""From the results of a measurement to one value for each person, in one unit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Indices
from strifle.errors import InputError, cell_values, listing, note, share
from strifle.readers.events.code_list import CodeList
from strifle.readers.events.history import History, history_codes, history_of, needs_values
from strifle.readers.events.results import Results
from strifle.readers.events.scanning import Events
from strifle.readers.events.units import (
    Conversions,
    converted,
    measured_codes,
    read_units,
    unit_columns,
    unit_key,
)
from strifle.readers.oddities import LEAST_RATIO
from strifle.settings.events import Counting, EventFiles

_VALUE_COLUMNS = ("value", "result", "result_value", "numeric_value", "value_as_number")
# Of a measurement's values, the share that may be left out for their unit.
_FEW_LEFT_OUT = 0.05
_MOST_LEFT_OUT = 0.25  # if they are one or two people's


@dataclass(frozen=True)
class Measurement:
    name: str
    is_predictor: bool
    listed: Conversions

    @property
    def serves(self) -> pl.Expr:
        """Which results make a person's value: for a predictor, those of their last day."""
        day = pl.col("day")
        return day == day.max().over("person") if self.is_predictor else day.is_not_null()


class Care:
    """What is known of the values beyond the events. This one takes them all as they stand.

    Results have the columns person, day, repeats, written, is_bound and unit.
    """

    def missing(self, name: str) -> Sequence[str]:
        """The cells that mean no result."""
        return ()

    def is_one_unit(self, name: str) -> bool:
        """Whether the user says that its units, whatever their names, are one."""
        return False

    def without_codes(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        return results

    def without_strays(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        """These results have a `value` too, in the measurement's own unit."""
        return results


class Measurements:
    """Those of one pass over the events, whose features are among those of `codes`."""

    def __init__(
        self,
        counting: Counting,
        codes: CodeList,
        files: Sequence[EventFiles],
        care: Care,
        people: int,
    ) -> None:
        self._omop = [one.path for one in files if one.format == "omop"]
        self._care = care
        self._people = people
        self._sought = _sought(counting, codes)
        self._results = {
            number: Results(one.name, care.missing(one.name))
            for number, one in self._sought.items()
        }
        self._is_sought = np.isin(np.arange(len(codes.features) + 1), list(self._sought))

    def add(self, batch: Events, rows: Indices, feature: Indices) -> None:
        """Each of these rows of the batch counts towards its `feature`."""
        if not batch.values:
            return
        rows = rows[self._is_sought[feature[rows]]]
        for number in np.unique(feature[rows]).tolist():
            self._results[number].add(batch, rows[feature[rows] == number])

    def predictors(self) -> tuple[dict[str, pl.Series], dict[str, Conversions]]:
        """Each person's last value of each, or null, and the units that were found."""
        values = {}
        units = {}
        for number, one in self._sought.items():
            if one.is_predictor:
                values[one.name], units[one.name] = self._values(one, self._results.pop(number))
        return values, {name: own for name, own in units.items() if own}

    def among(self, counts: Mapping[str, NDArray[np.int32]]) -> pl.DataFrame:
        """The surrogates, in which a measurement has its mean, and whether there is one."""
        surrogates = pl.DataFrame(counts)
        for number, one in self._sought.items():
            if not one.is_predictor:
                values, _ = self._values(one, self._results.pop(number))
                is_known = values.is_not_null().cast(pl.Int32).alias(f"{one.name} measured")
                surrogates = surrogates.with_columns(values, is_known)
        return surrogates

    def _values(self, measurement: Measurement, written: Results) -> tuple[pl.Series, Conversions]:
        name = measurement.name
        results, concepts = written.table(self._omop)
        # The order of the rows must decide nothing, not even a sum's last digit.
        results = results.sort("person", "day", "written", "unit")
        results = self._care.without_codes(measurement, results)
        listed = {unit_key(unit): one for unit, one in measurement.listed.items()}
        listed |= {unit: listed[concept] for concept, unit in concepts.items() if concept in listed}
        conversions = self._conversions(name, results, listed)
        _account_for_units(measurement, results, conversions, any(listed))
        results = results.with_columns(value=converted(conversions)).drop_nulls("value")
        results = self._care.without_strays(measurement, results).filter(measurement.serves)
        if not len(results):
            when = " before the index date" * measurement.is_predictor
            note(f"No event of the measurement {name!r} has a value{when}.")
        person = results["person"].to_numpy()
        repeats = results["repeats"].to_numpy()
        total = np.bincount(person, repeats * results["value"].to_numpy(), self._people)
        with np.errstate(invalid="ignore"):
            means = total / np.bincount(person, repeats, self._people)
        by_concept = {key: conversions[one] for key, one in concepts.items() if one in conversions}
        return pl.Series(name, means, nan_to_null=True), conversions | by_concept

    def _conversions(self, name: str, results: pl.DataFrame, listed: Conversions) -> Conversions:
        """With those of the units that are not listed, but are the measurement's own."""
        median = pl.col("written").filter(~pl.col("is_bound")).median()
        units = results.group_by("unit").agg(pl.sum("repeats"), median)
        units = units.sort(pl.col("unit") == "", -pl.col("repeats"), "unit")
        found = dict(listed)
        # Where a list converts some values, those with no unit could need that too.
        is_plain = all(one in (0, 1) for one in listed.values())
        for place, (unit, _, typical) in enumerate(units.rows()):
            is_usual = place == 0 and not any(listed)
            may_be_own = (is_plain and (is_usual or not unit)) or self._care.is_one_unit(name)
            if unit not in found and may_be_own and _agrees(typical, results, found):
                found[unit] = 1.0
        return found


def _agrees(typical: float | None, results: pl.DataFrame, conversions: Conversions) -> bool:
    """Whether a value could be in the same unit as the results whose unit is settled."""
    known = results.select(converted(conversions)).to_series().drop_nulls().to_numpy()
    if typical is None or not len(known):
        return True
    low, median, high = np.quantile(known, [0.005, 0.5, 0.995])
    return bool(min(low, median / LEAST_RATIO) <= typical <= max(high, median * LEAST_RATIO))


def value_columns(files: EventFiles, counting: Counting, columns: Sequence[str]) -> list[str]:
    """The value's, and those of its unit. Where the config names none, their names tell."""
    value = files.value or next((one for one in columns if one.lower() in _VALUE_COLUMNS), None)
    if not (value and needs_values(counting)):
        return []
    return [value, files.unit] if files.unit else [value, *unit_columns(columns)]


def _sought(counting: Counting, codes: CodeList) -> dict[int, Measurement]:
    """By the numbers of their features. Those of a timeline are the last of the `codes`."""
    units = read_units(counting.measurements, "surrogates.measurements")
    found = {
        codes.features.index(name): Measurement(name, False, units.get(name, {}))
        for name in measured_codes(counting).features
    }
    history = history_of(counting) or History()
    first = len(codes.features) - len(history_codes(counting).features) + len(history.counted)
    for number, name in enumerate(history.measured, first):
        found[number] = Measurement(name, True, history.units.get(name, {}))
    return found


def _account_for_units(
    measurement: Measurement, results: pl.DataFrame, known: Collection[str], is_listed: bool
) -> None:
    name = measurement.name
    lost = results.filter(~pl.col("unit").is_in(list(known)))
    if not len(lost):
        return
    setting = f"{'predictors' if measurement.is_predictor else 'surrogates'}.measurements"
    others = lost["unit"].unique().sort().to_list()
    count = int(lost["repeats"].sum())
    total = int(results["repeats"].sum())
    is_many = count > total * (_FEW_LEFT_OUT if lost["person"].n_unique() > 2 else _MOST_LEFT_OUT)
    if not is_listed and (is_many or any(others)):
        raise InputError(
            f"The measurement {name!r} has mixed units: "
            f"{cell_values(results['unit'].unique().sort())}. In {setting}, give each a row with "
            f"the columns unit and factor. If they are one unit, set cohort.same_units: [{name}]."
        )
    if is_many:
        raise InputError(
            f"The measurement {name!r} must be in the unit {listing(known)}, but for "
            f"{share(count, total)} of its values the unit has {cell_values(others)}. Convert the "
            f"events, or list that unit in {setting} and fit again. A factor of 0 leaves its "
            f"values out. If it is the same unit, set cohort.same_units: [{name}]."
        )
    note(
        f"Of the values of {name!r}, {share(count, total)} were left out, since their unit has "
        f"{cell_values(others)}."
    )
