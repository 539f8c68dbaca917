"""How much each source and prior counted in Stack+."""

import polars as pl
from matplotlib.figure import Figure

from strifle.report.style import COLOURS, GREY, house_style, new_figure


def plot_borrowed(borrowed: pl.DataFrame, family: str, data: str | None) -> Figure:
    caption = (
        "Weight: the score's coefficient, per SD in the target. Gain: the held-out accuracy on "
        "imputed labels that is lost without it."
    )
    titles = {"weight": "Weight", "gain": f"Gain in {'AUC' if family == 'binomial' else 'R²'}"}
    names = [f"{kind.title()}: {name}" for name, kind in borrowed["name", "kind"].iter_rows()]
    with house_style():
        figure = new_figure(7.5, 1.7 + 0.35 * len(names), "What Stack+ borrowed", caption, data)
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            bars = axes.barh(range(len(names)), borrowed[column], 0.55, color=COLOURS["stack_plus"])
            axes.bar_label(bars, fmt="{:z.2f}" if column == "weight" else "{:z.3f}", padding=3)
            axes.axvline(0, color=GREY, linewidth=0.9)
            # A least span, so that a trifle does not fill the panel.
            reach = 0.5 if column == "weight" and family != "gaussian" else 0.01
            low, high = min([0, *borrowed[column]]), max([reach, *borrowed[column]])
            axes.set(title=title, xlim=(low - 0.2 * (high - low) * (low < 0), high * 1.2))
            axes.locator_params(axis="x", nbins=4)
            axes.spines["left"].set_visible(False)
        panels[0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6))
    return figure
