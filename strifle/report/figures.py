"""The report's plots. People are put into groups before anything is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from strifle.arrays import Floats, Texts
from strifle.evaluation.comparison import ASSISTED, MEASURE_NAMES
from strifle.evaluation.curves import groups_of, roc_points
from strifle.method.catalog import LABELS
from strifle.report import curves, genome
from strifle.report.masking import Masking
from strifle.report.results import Results
from strifle.report.style import COLOURS, GREY, MARKERS, house_style, name_data, new_figure
from strifle.report.tables import number

_FEWEST_BARS, _MOST_BARS, _MOST_INTERVALS = 8, 40, 20
_LONGEST_NAME = 36
_SCALES = {
    "binomial": "Log odds ratio",
    "gaussian": "Change in outcome",
    "poisson": "Log rate ratio",
}
_NO_LABELS = "This plot needs more reviewed charts than the study has."
_NO_COMPONENTS = "The study has no principal components."


@dataclass(frozen=True)
class Figures:
    """Each plot is the method of its name.

    Attributes
    ----------
    y, design_weights : the labels of the target, and the inverses of their inclusion probabilities.
    held_out : each method's predictions for them, with a row for each repeat.
    source_weights : the density ratio of each source's labelled people.
    population, components : everyone's, the latter with a column for each of `results.components`.
    scan_points : those of the Manhattan plot.
    """

    results: Results
    masking: Masking
    y: Floats
    design_weights: Floats
    held_out: Mapping[str, Floats]
    source_weights: Mapping[str, Floats]
    population: Texts
    components: Floats
    scan_points: pl.DataFrame

    def draw(self, name: str) -> Figure:
        with house_style():
            if self.has_data(name):
                figure: Figure = getattr(self, name)()
            else:
                why = _NO_COMPONENTS if name == "ancestry" else _NO_LABELS
                figure = new_figure(6, 1.2, "Nothing to show", why)
            name_data(figure, self.results.config["report"]["title"])
        return figure

    def has_data(self, name: str) -> bool:
        """A study with an anchor may have no labels, which is not known when it is planned."""
        if name in ("accuracy", "roc", "calibration"):
            return bool(self.held_out)
        if name == "decision_curve":
            return len(self.results.tables["thresholds"]) > 1
        if name == "ancestry":
            return bool(self.results.components)
        if name == "weights":
            return any(map(len, self.source_weights.values()))
        if name == "intervals" and self.results.anchors:
            return self.results.coefficients["p_value"].count() > 0
        return True

    def coefficients(self) -> Figure:
        """The paper's Figure 1: a panel for each method, with the same predictors in all."""
        table, family = self.results.coefficients, self.results.family
        threshold = self.results.config["report"]["coefficient_threshold"]
        if family == "gaussian":
            threshold *= self.y.std()  # so that the outcome's unit does not decide what is shown
        methods = table["method"].unique(maintain_order=True).to_list()
        estimates = table["estimate"].to_numpy().reshape(len(methods), -1)
        shown, caption = _largest(np.abs(estimates).max(axis=0), threshold)
        shown.sort(key=lambda i: -abs(estimates[0, i]))
        size = max(6.5, 1.6 + 1.1 * len(methods)), 1.9 + 0.25 * max(len(shown), 3)
        figure = new_figure(*size, f"{_SCALES[family]} per SD of each predictor", caption)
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
        panels[0].set_yticks(range(len(shown)), [_shortened(table["feature"][i]) for i in shown])
        panels[0].set_ylim(max(len(shown), 1) - 0.4, -0.6)
        return figure

    def intervals(self) -> Figure:
        """The first method that has intervals, and its predictors with the smallest p-values."""
        known = self.results.coefficients.drop_nulls("p_value")
        method = known["method"][0] if len(known) else None
        own = known.filter(method=method) if method else known
        shown = own.sort("p_value", maintain_order=True).head(_MOST_INTERVALS)
        caption = "There are no intervals: the notes say why."
        if method:
            caption = (
                f"{LABELS[method]}: the {len(shown)} smallest p-values of {len(own):,}. Chance "
                f"alone would leave about {0.05 * len(own):.0f} of all the intervals clear of 0."
            )
        heading = "Debiased coefficients with 95% intervals"
        figure = new_figure(7, 2.2 + 0.25 * len(shown), heading, caption)
        axes, places = figure.subplots(), range(len(shown))
        axes.axvline(0, color=GREY, linewidth=0.8)
        if method:
            look: dict[str, Any] = {"color": COLOURS[method], "marker": MARKERS[method]}
            axes.hlines(places, shown["ci_low"], shown["ci_high"], color=COLOURS[method])
            axes.plot(shown["debiased"], places, **look, linestyle="", label="debiased")
            axes.plot(shown["estimate"], places, "|", color=GREY, label="in the model (shrunk)")
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        axes.set_yticks(places, [_shortened(name) for name in shown["feature"]])
        axes.set_ylim(max(len(shown), 1) - 0.4, -0.6)
        axes.set_xlabel(f"{_SCALES[self.results.family]} per SD")
        axes.grid(axis="y")
        return figure

    def weights(self) -> Figure:
        caption = (
            "Equal groups of a source's labelled people, from the least like the target to the "
            "most. With no weighting, every bar would reach the dotted line."
        )
        count = max(len(self.source_weights), 1)
        figure = new_figure(max(6, 3.2 * count), 3.2, "Weights of the source", caption)
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        for axes, (name, weights) in zip(panels, self.source_weights.items(), strict=False):
            groups = groups_of(weights, self.masking.least_group(name))
            places = range(1, len(groups) + 1)
            axes.bar(places, [weights[group].mean() for group in groups], color="#8C9BAB")
            axes.axhline(1, color=GREY, linewidth=0.9, linestyle=":")
            axes.set(title=name, xlabel="Group" if groups else "Too few labels", xticks=places)
        panels[0].set_ylabel("Mean weight")
        return figure

    def borrowed(self) -> Figure:
        table, family, method = self.results.borrowed, self.results.family, self.results.borrower
        assert method is not None
        caption = (
            "Weight: the score's coefficient, per SD in the target. Gain: the held-out accuracy on "
            "real labels that is lost without it, with its 95% interval."
        )
        titles = {"weight": "Weight", "gain": f"Gain in {'AUC' if family == 'binomial' else 'R²'}"}
        if not table["gain"].count():
            caption, titles = caption.partition(" Gain")[0], {"weight": "Weight"}
        names = [f"{kind.title()}: {name}" for name, kind in table["name", "kind"].iter_rows()]
        figure = new_figure(7.5, 1.7 + 0.35 * len(names), f"What {method.label} borrowed", caption)
        panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            values, places = table[column].to_numpy(), np.arange(len(names))
            if column == "weight":
                bars = axes.barh(places, values, 0.55, color=method.look[0])
                axes.bar_label(bars, fmt="{:z.2f}", padding=3)
            else:
                axes.plot(values, places, "o", color=method.look[0])
                values = table["gain_low", "gain_high"].to_numpy()
                axes.hlines(places, *values.T, color=method.look[0])
            axes.axvline(0, color=GREY, linewidth=0.9)
            # So that a trifle does not fill the panel.
            least_span = 0.5 if column == "weight" and family != "gaussian" else 0.01
            low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=least_span)
            axes.set(title=title, xlim=(low - 0.2 * (high - low) * (low < 0), high * 1.2))
            axes.locator_params(axis="x", nbins=4)
            axes.spines["left"].set_visible(False)
        panels[0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6))
        return figure

    def accuracy(self) -> Figure:
        metrics, measures = self.results.metrics, self.results.measures
        repeats = self.results.config["evaluation"]["repeats"]
        assert metrics is not None
        caption = (
            "Cross-validation on the whole target, with imputed labels corrected by the real ones."
            if ASSISTED in measures[0]
            else f"Cross-validation on the target's labels; repeats: {repeats}."
        ) + " Lines are 95% intervals."
        figure = new_figure(8, 1.7 + 0.36 * len(metrics), "Accuracy on held-out people", caption)
        panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
        above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center", "fontsize": 8}
        for axes, measure in zip(panels, measures, strict=True):
            for y, row in enumerate(metrics.iter_rows(named=True)):
                colour, marker = COLOURS[row["method"]], MARKERS[row["method"]]
                axes.hlines(y, row[f"{measure}_low"], row[f"{measure}_high"], color=colour)
                axes.plot(row[measure], y, marker, color=colour, markersize=7)
                axes.annotate(number(row[measure]), (row[measure], y), **above)
            axes.set_xlabel("{} ({} is better)".format(*MEASURE_NAMES[measure]))
            axes.grid(axis="x")
        panels[0].set_yticks(range(len(metrics)), [LABELS[name] for name in metrics["method"]])
        panels[0].set_ylim(len(metrics) - 0.5, -0.8)
        return figure

    def roc(self) -> Figure:
        least = self.masking.least_group(self.masking.target)
        points = {
            method: self.masking.points(roc_points(self.y, repeats, least, self.design_weights))
            for method, repeats in self.held_out.items()
        }
        return curves.roc(points)

    def calibration(self) -> Figure:
        table, binary = self.results.tables["calibration"], self.results.family == "binomial"
        return curves.calibration(table, [*self.held_out], binary)

    def decision_curve(self) -> Figure:
        return curves.decision_curve(self.results.tables["thresholds"])

    def ancestry(self) -> Figure:
        cohort, least = self.results.config["cohort"], self.masking.min_count
        names, order = self.results.components, [cohort["target"], *cohort["sources"]]
        return genome.ancestry(names, self.components, self.population, order, least)

    def manhattan(self) -> Figure:
        scan = self.results.scan
        return genome.manhattan(self.scan_points, scan["inflation"], scan["weakest"])


def _largest(sizes: Floats, threshold: float) -> tuple[list[int], str]:
    """The predictors to show, largest first, and a caption that says how they were chosen."""
    order = [int(i) for i in np.argsort(-sizes, kind="stable") if sizes[i] > 0]
    above = [i for i in order if sizes[i] > threshold]
    if not order:
        return [], "No method selected any predictor."
    if not above:
        caption = f"No estimate is above {threshold:.3g} in size: these are the largest."
        return order[:_FEWEST_BARS], caption
    many = len(above) > _MOST_BARS
    which = f"The largest {_MOST_BARS} of {len(above)} predictors" if many else "Predictors"
    zero = "A missing bar is a coefficient of 0."
    return above[:_MOST_BARS], f"{which} with an estimate above {threshold:.3g} in size. {zero}"


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
