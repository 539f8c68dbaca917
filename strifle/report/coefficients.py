"""The paper's Figure 1, of the largest coefficients by method, and a forest plot."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from strifle.method.catalog import LABELS
from strifle.report.style import COLOURS, GREY, MARKERS, house_style, new_figure

_FEW = 8
_MOST = 40
_FOREST = 20
_LONGEST_NAME = 36
_SCALES = {
    "binomial": "Log odds ratio",
    "gaussian": "Change in outcome",
    "poisson": "Log rate ratio",
}


def plot_coefficients(
    coefficients: pl.DataFrame, family: str, threshold: float, data: str | None
) -> Figure:
    """A panel for each method, with the same predictors in all."""
    methods = coefficients["method"].unique(maintain_order=True).to_list()
    estimates = coefficients["estimate"].to_numpy().reshape(len(methods), -1)
    shown, caption = choose_shown(np.abs(estimates).max(axis=0), threshold)
    shown.sort(key=lambda i: -abs(estimates[0, i]))
    names = [_shortened(coefficients["feature"][i]) for i in shown]
    with house_style():
        figure = new_figure(
            max(6.5, 1.6 + 1.1 * len(methods)),
            1.9 + 0.25 * max(len(shown), 3),
            f"{_SCALES[family]} per SD of each predictor",
            caption,
            data,
        )
        panels = figure.subplots(1, len(methods), sharex=True, sharey=True, squeeze=False)[0]
        for axes, method, values in zip(panels, methods, estimates[:, shown], strict=True):
            axes.barh(range(len(shown)), values, height=0.68, color=COLOURS[method])
            axes.axvline(0, color=GREY, linewidth=0.8)
            axes.set_title(LABELS[method])
            axes.grid(axis="y")
            axes.locator_params(axis="x", nbins=3)
            axes.tick_params(axis="y", length=0)
            axes.spines["left"].set_visible(False)
            axes.use_sticky_edges = False
        panels[0].set_yticks(range(len(shown)), names)
        panels[0].set_ylim(max(len(shown), 1) - 0.4, -0.6)
    return figure


def plot_intervals(coefficients: pl.DataFrame, family: str, data: str | None) -> Figure:
    """The first method that has intervals, and its predictors with the smallest p-values."""
    known = coefficients.drop_nulls("p_value")
    method = known["method"][0] if len(known) else None
    own = known.filter(method=method) if method else known
    shown = own.sort("p_value", maintain_order=True).head(_FOREST)
    caption = "There are no intervals: the notes say why."
    if method:
        caption = (
            f"{LABELS[method]}: the {len(shown)} smallest p-values of {len(own):,}. Chance alone "
            f"would leave about {0.05 * len(own):.0f} of all the intervals clear of 0."
        )
    with house_style():
        heading = "Debiased coefficients with 95% intervals"
        figure = new_figure(7, 2.2 + 0.25 * len(shown), heading, caption, data)
        axes, places = figure.subplots(), range(len(shown))
        axes.axvline(0, color=GREY, linewidth=0.8)
        if method:
            look: dict[str, Any] = {
                "color": COLOURS[method],
                "marker": MARKERS[method],
                "linestyle": "",
            }
            axes.hlines(places, shown["ci_low"], shown["ci_high"], color=COLOURS[method])
            axes.plot(shown["debiased"], places, **look, label="debiased")
            axes.plot(shown["estimate"], places, "|", color=GREY, label="in the model (shrunk)")
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        axes.set_yticks(places, [_shortened(name) for name in shown["feature"]])
        axes.set(ylim=(max(len(shown), 1) - 0.4, -0.6), xlabel=f"{_SCALES[family]} per SD")
        axes.grid(axis="y")
    return figure


def choose_shown(sizes: np.ndarray, threshold: float) -> tuple[list[int], str]:
    """The predictors to show, largest first, and a caption that says how they were chosen."""
    order = [int(i) for i in np.argsort(-sizes, kind="stable") if sizes[i] > 0]
    above = [i for i in order if sizes[i] > threshold]
    zero = "A missing bar is a coefficient of 0."
    if not order:
        return [], "No method selected any predictor."
    if not above:
        return order[:_FEW], f"No estimate is above {threshold:.3g} in size: these are the largest."
    which = (
        f"The largest {_MOST} of {len(above)} predictors" if len(above) > _MOST else "Predictors"
    )
    return above[:_MOST], f"{which} with an estimate above {threshold:.3g} in size. {zero}"


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
