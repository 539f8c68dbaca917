"""The phenotypes' AUC, and their mean chi-square with null variants that were predictors."""

from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.measure import mean_and_error, show
from strifle import StrifleClassifier
from strifle.errors import collected_notes
from strifle.simulation.hospital import Hospital, Scenario

DRAWS = 10
PEOPLE = 2000  # in the target, and as many in the source
VARIANTS = 200


def run(folder: Path) -> None:
    rows = []
    for charts in (0, 100):
        squares, aucs, means = np.transpose([_draw(seed, charts) for seed in range(DRAWS)])
        row = {"charts": str(charts), "mean χ²": mean_and_error(squares, ".2f")}
        rows.append(row | {"AUC": f"{aucs.mean():.3f}", "mean / true": f"{means.mean():.2f}"})
    show(rows)


def _draw(seed: int, charts: int) -> tuple[float, float, float]:
    hospital = Hospital(Scenario(), seed)
    target = hospital.sample(PEOPLE, source=False)
    source = hospital.sample(PEOPLE, source=True)
    null = np.random.default_rng(seed).binomial(2, 0.3, (2 * PEOPLE, VARIANTS))
    X = np.hstack([np.vstack([target.predictors, source.predictors])[:, :2], null])
    y = np.where(np.arange(2 * PEOPLE) < charts, np.append(target.y, source.y), np.nan)
    model = StrifleClassifier("target", "stack_plus", cv=3, anchor=0, utilization=-1)
    population = np.repeat(["target", "source"], PEOPLE)
    with collected_notes():
        model.fit(X, y, np.vstack([target.counts, source.counts]), population)
    phenotype = model.phenotype_[:PEOPLE]
    links = np.corrcoef(phenotype, null[:PEOPLE].T)[0, 1:]
    square = (PEOPLE - 1) * np.mean(links**2)
    return square, roc_auc_score(target.y, phenotype), phenotype.mean() / target.y.mean()
