"""New people's lab values, which are read as the fit read its own and judged by the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from strifle.model.covariates import FittedColumn
from strifle.model.facts import Facts
from strifle.readers.events.history import History
from strifle.readers.events.lab_values import Care, Measurement


@dataclass(frozen=True)
class ScoringCare(Care):
    fitted: Mapping[str, FittedColumn]
    facts: Facts

    def missing(self, name: str) -> Sequence[str]:
        rules = self.fitted[name].coding.rules if name in self.fitted else None
        return [*(rules.missing if rules else ()), *self.facts.unknown.get(name, ())]

    def is_one_unit(self, name: str) -> bool:
        return name in self.facts.same_coding

    def without_strays(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        """An odd result stands alone for its day, since a mean would hide it from the model."""
        name = measurement.name
        if name not in self.fitted or name in self.facts.same_coding:
            return results
        number = self.fitted[name].number
        values = results["value"].to_numpy() * self.facts.factor.get(name, 1)
        is_odd = pl.Series(number.unknown_codes(values) | number.out_of_range(values))
        odd = pl.col("is_odd")
        marked = results.with_columns(is_odd=is_odd)
        return marked.filter(odd | ~odd.any().over("person", "day")).drop("is_odd")


def for_new_people(history: History, wanted: Sequence[str], facts: Facts) -> History:
    """Without the measurements that are not read, and the units that the user converts."""
    rows = [row for row in history.measurements if row[0] in wanted]
    units = {name: own for name, own in history.units.items() if name not in facts.factor}
    return history.model_copy(update={"measurements": rows, "units": units})
