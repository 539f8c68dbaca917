"""The plots of ancestry and of the scan."""

from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from strifle.arrays import Floats, Texts
from strifle.report.style import GREY, new_figure

_COLOURS = ["#5B2C8F", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7", "#7F7F7F"]
_CELLS, _FEWEST = 160, 5
_SHARES = (0.95, 0.75, 0.4)
_GENOME_WIDE = -np.log10(5e-8)


def ancestry(
    names: list[str], values: Floats, population: Texts, order: list[str], min_count: int
) -> Figure:
    least = max(min_count, _FEWEST)
    caption = (
        "Darker shades hold each population's densest 95%, 75% and 40%. No person is drawn, nor "
        f"any region with fewer than {least} people near it."
    )
    # With an odd number, the last is drawn against the one before.
    pairs = [
        (max(min(i, len(names) - 2), 0), min(i + 1, len(names) - 1))
        for i in range(0, len(names), 2)
    ][:3]
    heading = "Ancestry: the first principal components"
    figure = new_figure(max(6, 3.1 * len(pairs)), 4, heading, caption)
    known = ~np.isnan(values).any(axis=1)
    colours = dict(zip(order, cycle(_COLOURS)))
    for axes, pair in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        points = values[:, pair]
        groups = {name: points[known & (population == name)] for name in order}
        groups = {name: own for name, own in groups.items() if len(own) >= least}
        edges = [_edges([own[:, axis] for own in groups.values()]) for axis in (0, 1)]
        for name, own in reversed(groups.items()):
            counts, levels = density(own, edges, least)
            for level in levels:
                centres = [(own[1:] + own[:-1]) / 2 for own in edges]
                axes.contourf(
                    *centres, counts.T, [level, np.inf], colors=[colours[name]], alpha=0.3
                )
        axes.set(xlabel=names[pair[0]], ylabel=names[pair[1]])
        axes.locator_params(nbins=4)
    handles = [Patch(color=colour, alpha=0.7, label=name) for name, colour in colours.items()]
    figure.axes[-1].legend(handles, order, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def density(points: Floats, edges: list[Floats], least: int) -> tuple[Floats, list[float]]:
    """How many people are near each cell, and the levels to draw. One person adds at most 1."""
    from scipy.ndimage import gaussian_filter

    counts = np.histogram2d(points[:, 0], points[:, 1], edges)[0]
    steps = [own[1] - own[0] for own in edges]
    widths = np.maximum(points.std(axis=0) * len(points) ** (-1 / 6) / steps, 1.5)
    near = gaussian_filter(counts, widths, mode="constant") * 2 * np.pi * widths.prod()
    ranked = np.sort(near.ravel())[::-1]
    levels = ranked[np.searchsorted(ranked.cumsum(), np.array(_SHARES) * ranked.sum())]
    return near, [level for level in np.unique(np.maximum(levels, least)) if level < ranked[0]]


def _edges(groups: list[Floats]) -> Floats:
    """From means and SDs, since the least and the greatest are single people's."""
    ends = [own.mean() + side * 3.5 * own.std() for own in groups for side in (-1, 1)] or [0]
    margin = 0.05 * np.ptp(ends) or 1
    return np.linspace(min(ends) - margin, max(ends) + margin, _CELLS + 1)


def manhattan(points: pl.DataFrame, inflation: float, weakest: float) -> Figure:
    caption = (
        "Each variant against the sources' phenotype. The solid line is genome-wide significance, "
        "and the dashed line is the weakest candidate that was passed on."
    )
    figure = new_figure(9, 3.6, f"The scan: inflation factor λ = {inflation:.2f}", caption)
    axes, start, ticks = figure.subplots(), 0.0, {}
    number = pl.col("chromosome").cast(pl.Int64, strict=False)
    ordered = points.sort(number, "chromosome", "position", "log10_p", nulls_last=True)
    for i, ((name,), own) in enumerate(ordered.group_by("chromosome", maintain_order=True)):
        places = own["position"].to_numpy() / 1e6
        places, colour = places - places.min() + start, ("#5B2C8F", "#A98BD0")[i % 2]
        axes.plot(places, own["log10_p"], ".", color=colour, markersize=3, rasterized=True)
        ticks[name], start = (start + places.max()) / 2, places.max() + 12
    axes.axhline(_GENOME_WIDE, color=GREY, linewidth=0.8)
    axes.axhline(weakest, color="#E69F00", linewidth=1.5, linestyle="--")
    labels = ["" if name in ("17", "19", "21") and len(ticks) > 15 else name for name in ticks]
    axes.set_xticks([*ticks.values()], labels, fontsize=8)
    axes.tick_params(axis="x", length=0)
    axes.set(xlabel="Chromosome", ylabel="−log₁₀ p", xlim=(-12, start))
    axes.set_ylim(bottom=0)
    return figure
