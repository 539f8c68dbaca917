"""The look that all plots share."""

import textwrap
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from strifle.method.catalog import COVARIATES_ONLY

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes back them up.
_LOOKS = {
    "strifle": ("#D55E00", "o"),
    "stack": ("#000000", "*"),
    "meta": ("#E69F00", "D"),
    "sas": ("#0072B2", "s"),
    "cs": ("#009E73", "^"),
    "sup_trans": ("#CC79A7", "v"),
    "sup": ("#56B4E9", "P"),
    "sup_source": ("#7F7F7F", "X"),
    COVARIATES_ONLY: ("#B8A900", "h"),
}
COLOURS = {method: colour for method, (colour, _) in _LOOKS.items()}
MARKERS = {method: marker for method, (_, marker) in _LOOKS.items()}
GREY = "#555555"


def house_style() -> AbstractContextManager[None]:
    return mpl.rc_context(
        {
            "text.parse_math": False,  # users' names may have $ in them
            "font.size": 9.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.axisbelow": True,
            "axes.titlesize": 10,
            "grid.color": "#E6E6E6",
            "legend.frameon": False,
            "pdf.fonttype": 42,
        }
    )


def new_figure(width: float, height: float, heading: str, caption: str, data: str | None) -> Figure:
    """A figure with a heading above and, below, a caption that names the data."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(heading, x=0.012, ha="left", fontsize=12, fontweight="bold")
    text = textwrap.fill(f"{caption} Data: {data}." if data else caption, int(width * 16))
    figure.supxlabel(text, x=0.012, ha="left", fontsize=8, color=GREY)
    return figure


def save(figure: Figure, paths: Sequence[Path]) -> None:
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for path in paths:
            # Without a date, the same results give the same bytes.
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            figure.savefig(path, dpi=160, metadata=undated)
