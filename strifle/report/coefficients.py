"""The paper's Figure 1: the largest coefficients, by method."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from strifle.report.style import COLOURS, GREY, LABELS, house_style, new_figure

_FEW = 8
_MOST = 40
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
            max(6.5, 1.6 + 1.3 * len(methods)),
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
