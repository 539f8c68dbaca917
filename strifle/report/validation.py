"""The first screen of a validation, and its page."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.comparison import miscalibration
from strifle.evaluation.performance import MAIN_MEASURE
from strifle.method.catalog import LABELS
from strifle.model.saved import RiskModel
from strifle.report import curves
from strifle.report.findings import accuracy_in_words, accuracy_worries, few_of_a_class
from strifle.report.page import render
from strifle.report.style import house_style, png_of
from strifle.report.tables import in_words, number

_LARGE_DIFFERENCE, _MOST_NAMED = 0.25, 5  # in SDs


@dataclass(frozen=True)
class Validation:
    """All of it is already masked."""

    model: RiskModel
    tables: Mapping[str, pl.DataFrame]
    roc: Floats
    labels: int | None
    cases: int | None
    weighted: bool
    recalibration: tuple[float, float]
    notes: list[str]
    same_people: bool = False  # as those of the model's fit
    sampled: bool = True  # whether some of the site's people have no label

    @property
    def row(self) -> dict[str, Any]:
        return self.tables["metrics"].row(0, named=True)

    def findings(self) -> dict[str, str]:
        answers = {
            "How good is it here?": self._quality(),
            "Should I recalibrate it?": self._recalibration(),
            "How do these people differ?": self._differences(),
        }
        return {question: " ".join(parts) for question, parts in answers.items()}

    def worries(self) -> Iterator[str]:
        yield from few_of_a_class("This site", self.labels, self.cases)
        name, measure = LABELS[self.model.method], MAIN_MEASURE[self.model.family]
        yield from accuracy_worries(name, self.row, measure)
        yield from self.notes
        how = "with the inclusion probabilities given" if self.weighted else "at random"
        if self.sampled:
            yield f"These figures assume that the labelled people were drawn {how}."

    def page(self) -> str:
        method = self.model.method
        binary = self.model.family == "binomial"
        with house_style():
            table = self.tables["calibration"]
            figures = {"calibration": curves.calibration(table, [method], binary)}
            if binary:
                figures["roc"] = curves.roc({method: self.roc})
            if len(thresholds := self.tables.get("thresholds", pl.DataFrame())) > 1:
                figures["decision_curve"] = curves.decision_curve(thresholds)
        plots = {name: png_of(figure) for name, figure in figures.items()}
        return render("validation.html", self.model.family, self.tables, plots, found=self)

    def _quality(self) -> Iterator[str]:
        if self.same_people:
            yield "These seem to be the very people of the model's fit."
            yield "If so, this is no validation, and the figures flatter it."
        measure = MAIN_MEASURE[self.model.family]
        yield from accuracy_in_words(LABELS[self.model.method], self.row, measure, "these people")

    def _recalibration(self) -> Iterator[str]:
        intercept, slope = self.recalibration
        if miscalibration(self.row):
            yield "Yes: its predictions are clearly off here, as is said below."
        else:
            yield "These labels show no need to, though they may be too few to rule it out."
        change = f"adds {number(intercept, 2)} to the linear predictor"
        if slope != 1:
            change += f", after multiplying it by {number(slope, 2)}"
        yield f"recalibrated.json {change}."
        yield "It is fitted to these labels, so they cannot also test it."

    def _differences(self) -> Iterator[str]:
        """A difference must be large, and more than sampling would give among so many terms."""
        table = self.tables["differences"]
        large = table.filter(pl.col("clear"), pl.col("difference").abs() > _LARGE_DIFFERENCE)
        large = large.sort(pl.col("difference").abs(), descending=True)
        named = [
            f"{term} is {'higher' if gap > 0 else 'lower'} by {abs(gap):.1f} SD"
            for term, gap in large.head(_MOST_NAMED)["term", "difference"].iter_rows()
        ]
        if more := len(large) - len(named):
            named.append(f"{more} more terms differ")
        if named:
            yield f"Compared with the {self.model.population} people of the fit, {in_words(named)}."
        else:
            yield "No term's mean clearly differs from that of the fit by over a quarter of an SD."
