"""The look that all plots share."""

import multiprocessing
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib as mpl
from matplotlib.figure import Figure

from strifle.method.catalog import CODE_RULE, COVARIATES_ONLY, METHODS

_LOOKS = {name: method.look for name, method in METHODS.items()}
_LOOKS |= {COVARIATES_ONLY: ("#B8A900", "h"), CODE_RULE: ("#8C510A", "d")}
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


def new_figure(width: float, height: float, heading: str, caption: str) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained", label=caption)
    figure.suptitle(heading, x=0.012, ha="left", fontsize=12, fontweight="bold")
    name_data(figure, None)
    return figure


def name_data(figure: Figure, data: str | None) -> None:
    """Write its caption below it, with the name of the data if they have one."""
    caption = f"{figure.get_label()} Data: {data}." if data else str(figure.get_label())
    text = textwrap.fill(caption, int(figure.get_figwidth() * 16))
    figure.supxlabel(text, x=0.012, ha="left", fontsize=8, color=GREY)


def save_all(figures: Sequence[Figure], paths: Sequence[Sequence[Path]], processes: int) -> None:
    """Drawing takes seconds a figure, so several processes share it."""
    work = sorted(zip(figures, paths, strict=True), key=lambda pair: -len(pair[0].axes))

    def save_share(share: int) -> None:
        for figure, files in work[share::processes]:
            save(figure, files)

    # Not a pool, whose idle workers would outlive a killed job and keep its lock.
    fork = multiprocessing.get_context("fork")
    helpers = {i: fork.Process(target=save_share, args=[i]) for i in range(1, processes)}
    for helper in helpers.values():
        helper.start()
    save_share(0)
    for share, helper in helpers.items():
        helper.join()
        if helper.exitcode:
            save_share(share)  # which raises its error here


def png_of(figure: Figure) -> bytes:
    with TemporaryDirectory() as folder:
        save(figure, [path := Path(folder, "plot.png")])
        return path.read_bytes()


def save(figure: Figure, paths: Sequence[Path]) -> None:
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for path in paths:
            # Without a date, the same results give the same bytes.
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            figure.savefig(path, dpi=160, metadata=undated)
            # The layout is most of the work, and the next format can keep it.
            figure.set_layout_engine(None)
