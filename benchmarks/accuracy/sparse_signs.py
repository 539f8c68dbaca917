"""The phenotype among hundreds of sparse counts, some misleading, beside PheNorm and MAP."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.shared.anchor_rivals import multimodal_automated_phenotyping, phenorm
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import mean_and_error, show
from strifle import StrifleClassifier
from strifle.arrays import Floats, Mask
from strifle.errors import collected_notes

DRAWS = 6  # the seeds from 100 were used in development
_NOISE = 260


@dataclass(frozen=True)
class Notes:
    """Counts of codes and of mentions in notes. The first two are anchors, and the last is use."""

    people: int = 4000
    prevalence: float = 0.12
    is_screened: bool = False  # only those who have an anchor are in the study
    signs: int = 12
    copies: int = 10  # that follow the anchors, right or wrong
    related: int = 15  # that mark another disease, which is mistaken for this one
    anchors: int = 2  # with 1, the mentions are one more surrogate


SCENARIOS = {
    "a whole hospital": Notes(),
    "only people with an anchor": Notes(is_screened=True),
    "the mentions are not named as an anchor": Notes(anchors=1),
    "the same, among people with an anchor": Notes(is_screened=True, anchors=1),
    "few true signs": Notes(signs=3, related=30),
    "a small study": Notes(people=800, is_screened=True),
}


def run(folder: Path) -> None:
    found = trials(sparse_trial, [*SCENARIOS], DRAWS, folder)
    rows = []
    for cell in SCENARIOS:
        own = found.filter(cell=cell).drop("cell", "seed")
        means = {column.name: f"{column.to_numpy().mean():.3f}" for column in own}
        gains = (own["Stack+"] - own[rival] for rival in ("PheNorm", "MAP"))
        least = min(gains, key=lambda gain: gain.sum())
        rows.append({"": cell, **means, "less the better rival": mean_and_error(least, "+.3f")})
    show(rows)


def sparse_trial(cell: str, seed: int) -> dict[str, float]:
    notes = SCENARIOS[cell]
    age, counts, ill = draw_notes(notes, seed)
    model = StrifleClassifier("target", method="stack_plus", random_state=1)
    model.set_params(anchor=list(range(notes.anchors)), utilization=-1)
    with collected_notes():
        model.fit(age[:, None], np.full(len(age), np.nan), counts, np.repeat("target", len(age)))
    # The rivals are given both anchors together in every scenario, as their authors advise.
    together = np.column_stack([counts[:, :2].sum(axis=1), counts[:, 2:]])
    use = np.log1p(counts[:, -1])
    phenotypes = {"anchors": together[:, 0], "PheNorm": phenorm(together, use)}
    phenotypes["MAP"] = multimodal_automated_phenotyping(together[:, 0], use)
    phenotypes["Stack+"] = model.phenotype_
    return {name: float(roc_auc_score(ill, own)) for name, own in phenotypes.items()}


def draw_notes(notes: Notes, seed: int) -> tuple[Floats, Floats, Mask]:
    """Each person's age, their counts, and whether they are ill."""
    rng = np.random.default_rng([35, seed])
    size = notes.people * (8 if notes.is_screened else 1)
    age = rng.standard_normal(size)
    care = np.exp(rng.normal(0.2 * age, 0.9))
    ill = rng.random(size) < expit(np.log(notes.prevalence / (1 - notes.prevalence)) + 0.5 * age)
    other = rng.random(size) < expit(-1.9 + 0.5 * age + 0.7 * ill)
    is_suspected = rng.random(size) < np.where(ill, 0.88, 0.04 * care**0.5 + 0.3 * other)
    attention = is_suspected * np.where(ill, 6, 1.2) * care**0.8 * rng.gamma(1.3, 1 / 1.3, size)
    kept = np.flatnonzero(is_suspected if notes.is_screened else np.ones(size))[: notes.people]
    age, care, ill, other, attention = (one[kept] for one in (age, care, ill, other, attention))

    def sparse_counts(columns: int, driver: Floats | Mask, strength: float) -> Floats:
        usual = rng.lognormal(-3, 1, columns) * care[:, None]
        rate = usual + driver[:, None] * strength * rng.lognormal(0, 0.7, columns)
        return np.asarray(rng.poisson(rate * rng.gamma(0.4, 2.5, rate.shape)), dtype=float)

    code = rng.poisson(attention) + (attention > 0) * (rng.random(len(kept)) < 0.8)
    mentions = rng.poisson(1.5 * code + 0.5 * attention + 0.03 * care)
    parts = [
        sparse_counts(notes.signs, ill * care, 0.25),
        sparse_counts(notes.copies, code.astype(float), 0.2),
        sparse_counts(notes.related, other * care, 0.6),
        sparse_counts(_NOISE, ill, 0),
    ]
    return age, np.column_stack([code, mentions, *parts, 1 + rng.poisson(25 * care)]), ill > 0
