"""How unevenly each source's people are weighted."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from strifle.arrays import Floats
from strifle.report.style import GREY, house_style, new_figure


def plot_weights(group_means: Mapping[str, Floats], data: str | None) -> Figure:
    caption = (
        "Equal groups of a source's labelled people, from the least like the target to the most. "
        "With no weighting, every bar would reach the dotted line."
    )
    count = max(len(group_means), 1)
    with house_style():
        figure = new_figure(max(6, 3.2 * count), 3.2, "Weights of the source", caption, data)
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        for axes, (name, means) in zip(panels, group_means.items(), strict=False):
            axes.bar(range(1, len(means) + 1), means, color="#8C9BAB")
            axes.axhline(1, color=GREY, linewidth=0.9, linestyle=":")
            axes.set(title=name, xlabel="Group", xticks=range(1, len(means) + 1))
        panels[0].set_ylabel("Mean weight")
    return figure
