"""The ROC, calibration and decision curves, which a study and a validation share."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from strifle.arrays import Floats
from strifle.method.catalog import LABELS
from strifle.report.style import COLOURS, GREY, MARKERS, new_figure

_PANELS_IN_A_ROW = 5
_TOO_FEW = "There are too few labels to draw a curve in which nobody can be picked out."
_PALE = "#CCCCCC"


def roc(points: Mapping[str, Floats]) -> Figure:
    first = next(iter(points.values()))
    caption = "Each point is a cut between groups of people. The diagonal is chance."
    caption += " Grey repeats the first method." * (len(points) > 1)
    caption = caption if first.shape[1] > 1 else _TOO_FEW
    names = ("1 − specificity", "Sensitivity")
    figure, panels = _panels([*points], "ROC curve", caption, names, [0, 1])
    for method, axes in panels.items():
        axes.plot(*first, color=_PALE)
        axes.plot(*points[method], marker=MARKERS[method], color=COLOURS[method], markersize=4)
    return figure


def calibration(table: pl.DataFrame, methods: Sequence[str], binary: bool) -> Figure:
    caption = (
        "A smooth curve with its 95% band, over the middle 90% of the predictions. On the "
        "diagonal, they can be taken at face value."
    )
    names = ("Predicted risk", "Share who are cases") if binary else ("Predicted", "Observed")
    values = table["predicted", "observed"].to_numpy()
    ends = [values.min(), values.max()] if values.size else [0, 1]
    if binary:
        ends = [0, min(1.25 * ends[1], 1)]
    caption = caption if values.size else _TOO_FEW
    figure, panels = _panels(methods, "Calibration", caption, names, ends)
    for method, axes in panels.items():
        predicted, observed, low, high = table.filter(method=method).drop("method").to_numpy().T
        axes.fill_between(predicted, low, high, color=COLOURS[method], alpha=0.18, linewidth=0)
        axes.plot(predicted, observed, color=COLOURS[method])
        axes.set_ylim(axes.get_xlim())
        if values.size and not len(predicted):
            axes.text(0.5, 0.8, "no curve", ha="center", color=GREY, transform=axes.transAxes)
    return figure


def decision_curve(table: pl.DataFrame) -> Figure:
    caption = (
        "The model is worth using at the thresholds where its line lies above both of the others. "
        "The band is its 95% interval."
    )
    figure, method = new_figure(6.5, 3.9, "Decision curve", caption), table["method"][0]
    axes, x, colour = figure.subplots(), table["threshold"], COLOURS[method]
    band = table["net_benefit_low", "net_benefit_high"].to_numpy().T
    axes.fill_between(x, *band, color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, table["net_benefit"], color=colour, label=f"Treat by {LABELS[method]}")
    axes.plot(x, table["net_benefit_all"], color=GREY, linestyle="--", label="Treat all")
    axes.axhline(0, color=GREY, linewidth=0.9, label="Treat none")
    top = 1.05 * max(np.max(band), table["net_benefit_all"][0], 0.001)
    axes.set(xlabel="Threshold risk", ylabel="Net benefit", xlim=(0, None), ylim=(-top / 4, top))
    axes.legend(loc="upper right")
    return figure


def _panels(
    methods: Sequence[str],
    heading: str,
    caption: str,
    names: tuple[str, str],
    ends: Sequence[float],
) -> tuple[Figure, dict[str, Axes]]:
    """One for each method, with the diagonal, since their curves would hide one another."""
    rows = -(-len(methods) // _PANELS_IN_A_ROW)
    columns = -(-len(methods) // rows)
    height = 1.3 + (2.2 * rows if len(methods) > 1 else 3)
    figure = new_figure(max(5, 0.6 + 1.9 * columns), height, heading, caption)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for i, (axes, method) in enumerate(zip(grid.flat, methods, strict=False)):
        axes.plot(ends, ends, color=GREY, linewidth=0.7, linestyle=":")
        axes.set(title=LABELS[method], box_aspect=1)
        axes.locator_params(nbins=4)
        if i + columns >= len(methods):
            axes.set_xlabel(names[0])
            axes.tick_params(labelbottom=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(names[1])
    for axes in grid.flat[len(methods) :]:
        axes.remove()
    return figure, dict(zip(methods, grid.flat, strict=False))
