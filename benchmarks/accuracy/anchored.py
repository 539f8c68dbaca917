"""Stack+ from an anchor and 0 to 1,000 target charts, beside the code rule and all labels."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.shared.anchor_draws import (
    anchored_draw,
    anchored_tasks,
    phenotype_auc,
    reviewed,
    utilization_of,
)
from benchmarks.shared.anchor_rivals import rivals
from benchmarks.shared.held_out import accuracy, log_odds_of, trials
from benchmarks.shared.hospital import FAULTS, SCENARIOS
from benchmarks.shared.measure import mean_and_error, show
from strifle import StrifleClassifier
from strifle.errors import collected_notes
from strifle.method.anchored import steps
from strifle.method.pipeline import Pipeline
from strifle.report.style import COLOURS, GREY, house_style, new_figure

DRAWS, FIRST_SEED = 10, 10  # the earlier seeds, and those from 100, were used in development
CHARTS, CHARTS_OF_FAULTS, DRAWS_OF_FAULTS = (0, 25, 50, 95, 200, 1000), (0, 95, 1000), 4
PLOT = Path(__file__).parents[2] / "docs/images/charts.png"


def run(folder: Path) -> None:
    if not anchored_tasks():
        print("Absent: STRIFLE_TEST_DATA does not name the folder of public test data.")
        return
    groups = {"Five real tasks": anchored_tasks(), "Four hospital scenarios": [*SCENARIOS]}
    means = {}
    for title, cells in groups.items():
        found = trials(from_anchor, cells, DRAWS, folder, FIRST_SEED)
        for charts in (0, 95):
            show([{f"{charts} charts": c, **summary(found.filter(cell=c), charts)} for c in cells])
        # Averaged within each draw, so that the standard error is that of the cells' mean.
        means[title] = found.drop("cell").group_by("seed").mean()
        show([{"charts, mean": charts, **summary(means[title], charts)} for charts in CHARTS])
    plot(means)
    found = trials(from_anchor, [*FAULTS], DRAWS_OF_FAULTS, folder, FIRST_SEED)
    for cell in FAULTS:
        show([{cell: n, **summary(found.filter(cell=cell), n)} for n in CHARTS_OF_FAULTS])


def from_anchor(cell: str, seed: int) -> dict[str, float]:
    unread = anchored_draw(cell, seed)
    model = StrifleClassifier("target", method="stack_plus", random_state=1)
    model.set_params(anchor=0, utilization=utilization_of(cell))
    # The first step reads no label of the target, so its result serves for any number of charts.
    found, fit_start, first = rivals(unread, cell), steps._fit_start, list[steps.Start]()

    def shared(pipeline: Pipeline) -> steps.Start:
        if not first:
            first.append(fit_start(pipeline))
        return first[0]

    for charts in CHARTS_OF_FAULTS if cell in FAULTS else CHARTS:
        draw, inclusion = reviewed(unread, charts, seed)
        with collected_notes(), patch.object(steps, "_fit_start", shared):
            model.fit(
                draw.X, draw.y, draw.surrogates, draw.population, inclusion if charts else None
            )
        own = accuracy(draw.new_y, log_odds_of(model, draw))
        own["phenotype"] = phenotype_auc(draw, model.phenotype_)
        found |= {f"{charts} {name}": value for name, value in own.items()}
    return found


def summary(draws: pl.DataFrame, charts: int) -> dict[str, str]:
    def means(prefix: str, *names: str) -> dict[str, str]:
        return {name: f"{draws[prefix + name].to_numpy().mean():.3f}" for name in names}

    ours, slopes = f"{charts} ", draws[f"{charts} slope"].to_numpy()
    return (
        means("", "code rule AUC", "all labels AUC")
        | means(ours, "AUC")
        | {"AUC − code rule": mean_and_error(draws[ours + "AUC"] - draws["code rule AUC"], "+.4f")}
        | means(ours, "slope")
        | {"slope's range": f"{slopes.min():.2f} to {slopes.max():.2f}"}
        | means(ours, "mean risk / observed", "phenotype")
        | means("", "anchor phenotype", "PheNorm phenotype", "MAP phenotype")
    )


def plot(means: dict[str, pl.DataFrame]) -> None:
    caption = (
        f"Means of {DRAWS} draws, on target people left out of the fit. The source has no charts. "
        "Bars are one standard error of the difference from the code rule."
    )
    with house_style():
        figure = new_figure(8.5, 3.8, "AUC against the number of charts reviewed", caption)
        for axes, (title, draws) in zip(figure.subplots(1, 2), means.items(), strict=True):
            rule = draws["code rule AUC"].to_numpy()
            aucs = np.array([draws[f"{charts} AUC"] for charts in CHARTS])
            errors = (aucs - rule).std(axis=1, ddof=1) / np.sqrt(DRAWS)
            places = np.arange(len(CHARTS))
            axes.errorbar(
                places,
                aucs.mean(axis=1),
                errors,
                marker="o",
                color=COLOURS["stack_plus"],
                label="Stack+",
            )
            ceiling = draws["all labels AUC"].to_numpy().mean()
            axes.axhline(ceiling, color=GREY, linestyle=":", label="All labels")
            axes.axhline(rule.mean(), color=COLOURS["code_rule"], linestyle="--", label="Code rule")
            axes.set_xticks(places, [f"{charts:,}" for charts in CHARTS])
            axes.set(title=title, xlabel="Charts in the target", ylabel="AUC")
        figure.axes[0].legend(loc=(0.03, 0.62))
        figure.savefig(PLOT, dpi=130)
