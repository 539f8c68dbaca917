"""How often the report's sentences on the whole genome are wrong, and what a faulty GWAS costs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.shared.linked import (
    Disease,
    Sizes,
    draw_disease,
    linear_gwas,
    r2_beyond_covariates,
    write_biobank,
)
from benchmarks.shared.linked_fits import LinkedFits
from benchmarks.shared.measure import mean_and_error, show
from benchmarks.shared.mosaics import hapmap_panel
from strifle.arrays import Floats
from strifle.genome.polygenic.overlap import shared_noise
from strifle.report.polygenic import ALIKE

_SIZES = Sizes(source=6000, target=2000, new=3000, outside=15_000)
_VARIANTS = 11_000
_NULLS = 200
_DRAWS = 40
_FAULTY_DRAWS = 6
_CAUSAL = 100


def run(folder: Path) -> None:
    write_biobank(folder, hapmap_panel(_VARIANTS), _SIZES)
    fits = LinkedFits(folder)
    nulls = [_about(fits, Disease(2, seed, heritability=0)) for seed in range(_NULLS)]
    show([{"no signal": _NULLS, "a signal is claimed": sum(one["has_signal"] for one in nulls)}])
    show([_coverage(fits, correlation) for correlation in (1, 0.5, 0)])
    show([_overlaps(fits)])
    show(_faulty(fits))


def _about(fits: LinkedFits, disease: Disease) -> dict[str, Any]:
    ill = draw_disease(fits.biobank, disease)["study"]["ill"].to_numpy().astype(float)
    return fits.fit(fits.populations(ill)).about


def _coverage(fits: LinkedFits, correlation: float) -> dict[str, Any]:
    """With true labels. The heritability is 0.25 of the 0.88 that the covariates leave."""
    found = [_about(fits, Disease(_CAUSAL, s, correlation=correlation)) for s in range(_DRAWS)]
    figures = {
        "heritability": (0.25 / 0.88, [one["heritability"] for one in found]),
        "polygenicity": (_CAUSAL, [one["polygenicity"] for one in found]),
        "correlation": (correlation, [one["correlations"]["EUR"] for one in found]),
    }
    row: dict[str, Any] = {"true correlation": correlation, "draws": _DRAWS}
    for name, (truth, intervals) in figures.items():
        middle, low, high = np.transpose(intervals)
        row[name] = f"{middle.mean():.3g}"
        row[f"{name} covered"] = int(((low <= truth) & (truth <= high.round(2))).sum())
    return row | {
        "said alike": int((low > ALIKE).sum()),
        "said to differ": int((high < ALIKE).sum()),
    }


def _overlaps(fits: LinkedFits) -> dict[str, Any]:
    """The GWAS is of outsiders alone, or is a meta-analysis of them and one of the populations."""
    counts = dict.fromkeys(["false alarms", "AFR found", "EUR found"], 0)
    for seed in range(_DRAWS):
        people = draw_disease(fits.biobank, Disease(_CAUSAL, seed))
        studies = fits.populations(people["study"]["ill"].to_numpy().astype(float))
        z = _outside_z(fits, people)
        for study in studies:
            counts["false alarms"] += bool(shared_noise(z, studies[1].linkage, study))
            own = len(fits.rows[study.name])
            both = z * _SIZES.outside**0.5 + study.z_of_everyone * own**0.5
            both /= (_SIZES.outside + own) ** 0.5
            counts[f"{study.name} found"] += bool(shared_noise(both, studies[1].linkage, study))
    return {"draws, of two populations each": _DRAWS} | counts


def _outside_z(fits: LinkedFits, people: dict[str, pl.DataFrame]) -> Floats:
    return fits.z_of(linear_gwas(fits.biobank / "outside.bed", people["outside"], pl.col("ill")))


def _faulty(fits: LinkedFits) -> list[dict[str, str]]:
    rng = np.random.default_rng(0)
    other = _outside_z(fits, draw_disease(fits.biobank, Disease(_CAUSAL, 1000)))
    faults: dict[str, tuple[Callable[[Floats], Floats], float]] = {
        "sound": (lambda z: z, 1),
        "every allele turned round": (np.negative, 1),
        "5% of alleles turned round": (lambda z: np.where(rng.random(len(z)) < 0.05, -z, z), 1),
        "70% of variants absent": (lambda z: np.where(rng.random(len(z)) < 0.7, np.nan, z), 1),
        "n 50 times too large": (lambda z: z, 50),
        "n 50 times too small": (lambda z: z, 0.02),
        "χ² twice too large": (lambda z: z * 2**0.5, 1),
        "of another disease": (lambda z: other, 1),
        "rows shuffled": (rng.permutation, 1),
    }
    gains: dict[str, list[float]] = {name: [] for name in faults}
    for seed in range(_FAULTY_DRAWS):
        people = draw_disease(fits.biobank, Disease(_CAUSAL, seed))
        studies = fits.populations(people["study"]["ill"].to_numpy().astype(float))
        alone = r2_beyond_covariates(fits.new_scores(fits.fit(studies)), people["new"])
        z = _outside_z(fits, people)
        for name, (spoilt, factor) in faults.items():
            outside = fits.outside(spoilt(z), studies[1], factor * _SIZES.outside)
            scores = fits.new_scores(fits.fit([*studies, outside]))
            gains[name].append(r2_beyond_covariates(scores, people["new"]) - alone)
    return [
        {"the GWAS": name, "gain in r²": mean_and_error(own, "+.3f"), "least": f"{min(own):+.3f}"}
        for name, own in gains.items()
    ]
