"""The simulation's results, laid out as the paper's Tables 1 and 2 and as a plot."""

from typing import Any

import polars as pl
from matplotlib.figure import Figure

from strifle.method.catalog import LABELS
from strifle.report.style import COLOURS, MARKERS, house_style, new_figure

_TABLES = {
    "Table 1: at least one working model is right": ["C1", "C2", "C3"],
    "Table 2: both are wrong": ["C4", "C5"],
}
_NO_SOURCE = ("sup", "sas")
_KEY = (
    "Each entry is a mean ± its Monte Carlo standard error, then the paper's figure in brackets. "
    "n_S is the number of source labels."
)


def simulation_tables(results: pl.DataFrame) -> str:
    parts = [_KEY]
    for title, designs in _TABLES.items():
        chosen = results.filter(pl.col("design").is_in(designs))
        for (p, nu), rows in chosen.group_by("p", "nu", maintain_order=True):
            parts.append(f"### {title} (p = {p}, ν = {nu:g}, {rows['replicates'][0]} replicates)")
            parts.append(_table(rows))
    if len(measured := results.drop_nulls("coverage_nonzero")):
        parts += ["### Coverage of the 95% intervals", _coverage_table(measured)]
    return "\n\n".join(parts) + "\n"


def _table(rows: pl.DataFrame) -> str:
    lines = [
        "| design | method | n_S | \\|Bias\\| × 100 | ℓ₂ error | AUC | source used |",
        "|---|---|--:|---|---|---|---|",
    ]
    # Methods that use no source give the same result whatever its size.
    size = pl.when(~pl.col("method").is_in(_NO_SOURCE)).then("source_labels")
    rows = rows.with_columns(size).unique(
        ["design", "method", "source_labels"], keep="first", maintain_order=True
    )
    for row in rows.sort("design", "source_labels", maintain_order=True).iter_rows(named=True):
        used = row["transfer"]
        cells = [
            row["design"],
            LABELS[row["method"]],
            str(row["source_labels"] or ""),
            _entry(row, "bias", digits=2, factor=100),
            _entry(row, "l2", digits=2),
            _entry(row, "auc", digits=3),
            "" if used is None else f"{used:.0%} ± {row['transfer_se']:.0%}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _coverage_table(rows: pl.DataFrame) -> str:
    lines = [
        "| design | p | ν | n_S | method | zero coefficients | the others |",
        "|---|--:|--:|--:|---|---|---|",
    ]
    for row in rows.iter_rows(named=True):
        cells = [row["design"], *(f"{row[key]:g}" for key in ("p", "nu", "source_labels"))]
        cells.append(LABELS[row["method"]])
        for kind in ("coverage_zero", "coverage_nonzero"):
            cells.append("" if row[kind] is None else f"{row[kind]:.1%} ± {row[f'{kind}_se']:.1%}")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _entry(row: dict[str, Any], measure: str, digits: int, factor: int = 1) -> str:
    ours = f"{row[measure] * factor:.{digits}f} ± {row[f'{measure}_se'] * factor:.{digits}f}"
    paper = row[f"paper_{measure}"]
    return ours if paper is None else f"{ours} [{paper * factor:.2f}]"


def plot_simulation(results: pl.DataFrame) -> Figure:
    """ℓ₂ error: a column of panels for each design, and a row for each setting."""
    designs = results["design"].unique(maintain_order=True).to_list()
    methods = results["method"].unique(maintain_order=True).to_list()
    settings = results.partition_by("p", "nu", "source_labels", as_dict=True)
    caption = (
        f"Means of {results['replicates'][0]} replicates, ± 2 Monte Carlo standard errors. "
        "A black tick is the paper's figure. Data: simulated."
    )
    with house_style():
        figure = new_figure(
            max(6, 1.8 + 1.8 * len(designs)),
            1.2 + len(settings) * (0.5 + 0.2 * len(methods)),
            "ℓ₂ error of the coefficients (lower is better)",
            caption,
        )
        grid = figure.subplots(
            len(settings), len(designs), sharex="col", sharey=True, squeeze=False
        )
        for panels, ((p, nu, labels), rows) in zip(grid, settings.items(), strict=True):
            panels[0].set_ylabel(f"p = {p}, ν = {nu:g}\n{labels:,} source labels")
            for row in rows.iter_rows(named=True):
                axes, method = panels[designs.index(row["design"])], row["method"]
                y, look = methods.index(method), {"fmt": MARKERS[method], "color": COLOURS[method]}
                axes.errorbar(row["l2"], y, xerr=2 * row["l2_se"], markersize=5, **look)
                if row["paper_l2"] is not None:
                    axes.plot(row["paper_l2"], y, "k|", markersize=9, zorder=3)
                axes.grid(True, axis="y")
        for axes, design in zip(grid[0], designs, strict=True):
            axes.set_title(design)
        grid[0, 0].set_yticks(range(len(methods)), [LABELS[method] for method in methods])
        grid[0, 0].set_ylim(len(methods) - 0.4, -0.6)
    return figure
