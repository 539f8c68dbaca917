"""Stack+ with 1,500 predictors, most of which are noise, as they are after a scan."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from benchmarks.shared.admixed import records_of
from benchmarks.shared.draws import Draw
from benchmarks.shared.held_out import held_out_auc, summary, trials
from benchmarks.shared.measure import show

DRAWS, PREDICTORS, CHARTS = 10, 1500, 100
_COVARIATES = [0.36, 0.15]  # log odds ratios, like those of an age and a sex


@dataclass(frozen=True)
class Design:
    causal: int = 20
    shared: bool = True  # or else as many other predictors act in the source
    source: int = 6000
    target: int = 2000


CELLS = {
    "no causal variant": Design(causal=0),
    "shared with the source": Design(),
    "others act in the source": Design(shared=False),
    "no source": Design(source=0),
}


def run(folder: Path) -> None:
    found = trials(wide_aucs, [*CELLS], DRAWS, folder).group_by("cell", maintain_order=True)
    show([{"": cell} | summary(own, ["covariates, all labels"]) for (cell,), own in found])


def wide_aucs(cell: str, seed: int) -> dict[str, float]:
    """The model of the covariates is shown every target label."""
    draw = wide_draw(CELLS[cell], seed)
    few = draw.narrowed().all_labelled()
    plain = LogisticRegression().fit(few.X, few.y)
    return {
        "covariates, all labels": roc_auc_score(draw.new_y, plain.decision_function(few.new_X)),
        "Stack+": held_out_auc(draw, "stack_plus", anchor=0, utilization=1),
        "all labels": held_out_auc(draw.all_labelled(), "sup"),
    }


def wide_draw(design: Design, seed: int) -> Draw:
    rng = np.random.default_rng([28, seed])
    group = np.repeat(["target", "source", "new"], [design.target, design.source, 6000])
    X, effects = (
        rng.standard_normal((len(group), PREDICTORS), np.float32),
        np.zeros((2, PREDICTORS)),
    )
    effects[:, : len(_COVARIATES)] = _COVARIATES
    for row, first in enumerate((10, 10 if design.shared else 100)):
        effects[row, first : first + design.causal] = 0.19  # an odds ratio of 1.35 for each allele
    ill = rng.random(len(X)) < expit(np.choose(group == "source", effects @ X.T) - 1)
    surrogates, own = np.column_stack([*records_of(ill, rng).values()]) * 1.0, group != "new"
    y = np.where(np.arange(len(X)) < CHARTS, ill, np.nan)
    ids, truth = pl.int_range(len(X), eager=True).cast(pl.String), ill.astype(float)
    return Draw(X, surrogates, group, y, truth, X[~own], truth[~own], [0, 1], ids).rows(own)
