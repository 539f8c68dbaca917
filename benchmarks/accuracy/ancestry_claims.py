"""How often the report credits the variants, in admixed studies where ancestry alone matters."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from benchmarks.accuracy import verdicts
from benchmarks.shared.admixed import Design, write_study
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import show
from strifle.genome.components import component_names, fit_components, shows_structure
from strifle.genome.markers import ancestry_markers
from strifle.method.study import Anchor, Everyone, Study
from strifle.preprocessing.scaling import standardise
from strifle.readers.genotypes import open_genotypes

DRAWS = {"PCs": 100, "no PCs": 20}
CANDIDATES = 150
STUDY = Design(1000, 1000, charts=verdicts.CHARTS, variants=3000, ancestry_effect=4)


def run(folder: Path) -> None:
    for pcs, draws in DRAWS.items():
        found = trials(claims, [f"{start}, {pcs}" for start in ("anchor", "labels")], draws, folder)
        means = found.drop("seed").group_by("cell", maintain_order=True).mean().to_dicts()
        show(
            [
                {f"{draws} studies": row.pop("cell")} | {k: f"{v:.3f}" for k, v in row.items()}
                for row in means
            ]
        )


def claims(cell: str, seed: int) -> dict[str, float]:
    """With "labels" there is no anchor, and the source has 300 charts."""
    anchored = cell.startswith("anchor")
    with TemporaryDirectory() as folder:
        people = write_study(Path(folder), STUDY, seed).people
        file, rows = open_genotypes(Path(folder, "genome.bed")), np.arange(len(people))
        markers = ancestry_markers([(file, rows)])
    population, covariates = (
        people["group"].to_numpy().astype(str),
        people["age", "male"].to_numpy(),
    )
    in_target, free = population == "target", []
    if not cell.endswith("no PCs"):
        found = fit_components(markers, None)
        loadings = found.variants.select(component_names(len(found.noise))).to_numpy()
        scores = markers.transposed_times(found.variants["mean"].to_numpy(), loadings).astype(float)
        scores[found.fitted] /= found.correction
        free = (2 + np.flatnonzero(shows_structure(found, scores[in_target]))).tolist()
        covariates = np.hstack([covariates, scores])
    variants = markers.take(np.arange(CANDIDATES) * (len(markers) // CANDIDATES)).dosages(rows).T
    counts = people.select("code", "visits", pl.col("^sign_.*$")).to_numpy()
    raw = np.hstack([covariates, variants, np.log1p(counts)])
    features = np.vstack(
        [*standardise(lambda run: raw[run].copy(), population, "target", "per_population")[1]]
    )

    read = np.where(in_target, rows < STUDY.charts, rows < STUDY.target + 300 * (not anchored))
    y = np.where(read, people["ill"], np.nan)
    inclusion = np.where(read & in_target, STUDY.charts / STUDY.target, np.nan)
    anchor = Anchor(counts[:, 0].astype(float), (0,), 1) if anchored else None
    everyone = Everyone(features, y, population, "target", inclusion, anchor)
    sources = dict.fromkeys([] if anchored else everyone.sources)
    study, design = (
        Study.of(everyone, sources, covariates.shape[1] + CANDIDATES, components=free),
        verdicts.Design(),
    )
    held = verdicts.evaluated(everyone, study, design, seed, covariates.shape[1])
    results = verdicts.results_of(design, seed, *held)
    said = verdicts.claims_in(results)
    truth = people["ill"].to_numpy()[in_target]
    return {name: said[name] for name in ("the variants gain", "the variants lose")} | {
        f"true AUC of {name}": roc_auc_score(truth, held[0].predictions[name])
        for name in (verdicts.OURS, "covariates_only")
    }
