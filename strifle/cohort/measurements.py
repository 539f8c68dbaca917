"""Lab values from events, which are judged as the columns of a cohort table are."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import polars as pl
from pydantic import Field

from strifle.cohort.features import cell_rules
from strifle.cohort.values import Reading, unvouched
from strifle.errors import InputError, listing
from strifle.preprocessing.encoding import CellRules
from strifle.readers.events.lab_values import Care, Measurement
from strifle.readers.oddities import far_values
from strifle.readers.table import named_by
from strifle.settings.base import Settings
from strifle.settings.cohort import Cohort


class StudyCare(Settings, Care):
    """It stops for what seems to be no result, unless the section cohort says what that is."""

    codes: dict[str, list[str]] = Field({})
    real_values: dict[str, list[str]] = Field({})
    same_units: list[str] = Field([])

    @classmethod
    def of(cls, cohort: Cohort) -> Self:
        return cls(
            codes=cohort.missing, real_values=cohort.real_values, same_units=cohort.same_units
        )

    def missing(self, name: str) -> Sequence[str]:
        return self._rules(name).missing

    def is_one_unit(self, name: str) -> bool:
        return any(named_by(pattern, [name]) for pattern in self.same_units)

    def without_codes(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        judged = self._judged(measurement, results)
        codes = self._reading(judged).codes(judged["written"].to_numpy(), is_assay=True)
        return self._without(measurement, results, codes, are_codes=True)

    def without_strays(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        name = measurement.name
        judged = self._judged(measurement, results)
        values = judged["value"].to_numpy()
        self._reading(judged).require_one_unit(_where(name), name, values)
        far = judged["written"].filter(np.isin(values, far_values(values))).unique().sort()
        return self._without(measurement, results, far.to_list(), are_codes=False)

    def _judged(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        """One person's repeats of a value are no heap, and an assay's limit is no code."""
        own = results.filter(~pl.col("is_bound"))
        own = own.unique(["person", "written", "unit"], maintain_order=True)
        return own.filter(
            ~np.isnan(unvouched(own["written"].to_numpy(), self._rules(measurement.name)))
        )

    def _without(
        self, measurement: Measurement, results: pl.DataFrame, odd: list[float], are_codes: bool
    ) -> pl.DataFrame:
        """Only those people count whose value the odd results would make."""
        if not odd:
            return results
        name = measurement.name
        is_odd = pl.col("written").is_in(odd) & ~pl.col("is_bound")
        affected = results.filter(measurement.serves & is_odd)["person"].n_unique()
        among = 0 if are_codes else results["person"].n_unique()
        self._reading(results).settle(_where(name), name, odd, affected, among)
        return results.filter(~is_odd)

    def _reading(self, results: pl.DataFrame) -> Reading:
        """Each unit may come from another system, with its own codes."""
        return Reading(results["unit"].replace("", "no unit"), self.same_units, "cohort.")

    def _rules(self, name: str) -> CellRules:
        rules = cell_rules([name], [self.codes], [], self.real_values)
        return rules.get(name, CellRules())


def measured_predictors(
    predictors: pl.DataFrame, cohort: Cohort, population: pl.Series
) -> tuple[pl.DataFrame, dict[str, CellRules]]:
    """The predictors from events, and what the config says of those that are measurements."""
    names = measured_names(predictors)
    # Nobody's glucose is 0 for want of a test, so a blank is 0 only where it is named.
    zeros = [pattern for pattern in cohort.blank_is_zero if pattern != "*"]
    rules = cell_rules(names, [cohort.missing], zeros, cohort.real_values)
    reading = Reading(population, cohort.same_units, "cohort.")
    for name in names:
        values = unvouched(predictors[name].to_numpy(), rules.get(name))
        reading.require_one_unit(_where(name), name, values)
    filled = (pl.col(name).fill_null(0) for name in rules if rules[name].blank_is_zero)
    return predictors.with_columns(filled), rules


def measured_names(from_events: pl.DataFrame) -> list[str]:
    """Counts are integers."""
    return [column.name for column in from_events if column.dtype.is_float()]


def require_counted(anchors: Sequence[str], measured: Sequence[str]) -> None:
    named = [name for pattern in anchors for name in named_by(pattern, measured)]
    if named:
        raise InputError(
            f"surrogates.anchor: {listing(named)} is a measurement, whose value is no count of "
            "the disease's codes. Name a feature of surrogates.codes, or a column."
        )


def on_a_log_scale(values: pl.Series) -> pl.Series:
    """asinh(x / the typical size of x). Unlike log(1+x), it suits any unit and either sign."""
    sizes = values.abs()
    typical = sizes.filter(sizes > 0).median()
    return (values / (typical or 1)).arcsinh()


def _where(name: str) -> str:
    return f"The measurement {name!r}"
