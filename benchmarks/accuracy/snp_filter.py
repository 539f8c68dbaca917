"""What the SNP filter costs the genetic score, with linkage and some rare causal variants."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, ndtri

from benchmarks.shared.admixed import records_of
from benchmarks.shared.held_out import trials
from benchmarks.shared.measure import mean_and_error, show
from strifle import StrifleClassifier
from strifle.arrays import Mask, Singles
from strifle.errors import collected_notes
from strifle.genome.association import Scan
from strifle.genome.snp_filter import filter_variants
from strifle.readers.genotypes.calls import Calls, Chosen
from strifle.settings.preprocessing import Thresholds

DRAWS = 10
SIZES = {"target": 2000, "source": 6000, "new": 4000}
LOCI, LENGTH, CAUSAL, CHARTS = 60, 10, 30, 100
PAPER = Thresholds(min_call_rate=0.95, min_maf=0.08, max_correlation=0.5)
# Each with whether an outside GWAS's p-values guide the pruning.
FILTERS = {
    "the paper's limits": (PAPER, False),
    "the paper's limits, by evidence": (PAPER, True),
    "the default": (Thresholds(), False),
    "no filter": (Thresholds(min_maf=0, max_correlation=1), False),
}


def run(folder: Path) -> None:
    found = trials(explained, ["causal variants typed", "half of them typed"], DRAWS, folder)
    cells = found.partition_by("cell", as_dict=True)
    show(
        [
            {"r²": name}
            | {cell: mean_and_error(own[name], ".3f") for (cell,), own in cells.items()}
            for name in FILTERS
        ]
    )


def explained(cell: str, seed: int) -> dict[str, float]:
    """The r² of the genetic score with the true genetic value, in new people of the target."""
    rng = np.random.default_rng([32, seed])
    group = np.repeat([*SIZES, "gwas"], [*SIZES.values(), SIZES["source"]])
    calls = _genotypes(rng, np.isin(group, ["source", "gwas"]))
    causal = rng.choice(len(calls), CAUSAL, replace=False)
    # Rarer variants have larger effects, as under selection.
    genetic = (
        rng.normal(size=CAUSAL) / calls[causal].std(axis=1).clip(min=0.1) ** 0.5 @ calls[causal]
    )
    genetic = (genetic - genetic.mean()) / genetic.std()
    ill = rng.random(len(group)) < expit(0.8 * genetic - 1.5)
    if cell.startswith("half"):
        calls = np.delete(calls, causal[::2], axis=0)

    names = [f"rs{i}" for i in range(len(calls))]
    variants = pl.DataFrame({"id": names, "chromosome": "1", "position": range(1, len(calls) + 1)})
    variants = variants.with_columns(effect_allele=pl.lit("A"), other_allele=pl.lit("G"))
    scan = Scan.of(np.where(group == "gwas", ill, np.nan), rng.normal(size=(len(group), 1)))
    z = np.nan_to_num(scan.test(Calls.of(variants, calls), Chosen(len(group), scan.rows))[0])

    own = np.isin(group, ["target", "source"])
    study = calls[:, own]
    surrogates = np.column_stack([*records_of(ill[own], rng).values()])
    y = np.where(np.arange(own.sum()) < CHARTS, ill[own], np.nan)
    found = {}
    for name, (thresholds, guided) in FILTERS.items():
        evidence = np.abs(z) if guided else None
        verdicts = filter_variants(
            variants, lambda v, p: study[v, p], group[own], "target", thresholds, 11, evidence
        )
        kept = verdicts.filter("kept")["row"].to_numpy()
        model = StrifleClassifier("target", method="stack_plus", anchor=0, utilization=1)
        with collected_notes():
            model.set_params(random_state=1).fit(study[kept].T, y, surrogates, group[own])
        score = model.coef_.ravel() @ calls[kept][:, group == "new"]
        found[name] = float(np.corrcoef(score, genetic[group == "new"])[0, 1] ** 2)
    return found


def _genotypes(rng: np.random.Generator, in_source: Mask) -> Singles:
    """A row for each variant. Linkage falls off along each locus, and faster in the target."""
    shared = np.exp(rng.uniform(np.log(0.01), np.log(0.5), (LOCI, LENGTH)))
    frequencies = rng.beta(shared * 19, (1 - shared) * 19, (2, LOCI, LENGTH)).clip(0.002, 0.998)
    memory = np.where(in_source, 0.97, 0.93).astype(np.float32)
    calls = np.zeros((LOCI, LENGTH, len(in_source)), dtype=np.float32)
    hidden = rng.standard_normal((2, LOCI, len(in_source)), np.float32)
    for step in range(LENGTH):
        fresh = rng.standard_normal(hidden.shape, np.float32)
        hidden = memory * hidden + np.sqrt(1 - memory**2) * fresh
        cuts = ndtri(frequencies[:, :, step]).T[:, in_source.astype(int)]
        calls[:, step] = (hidden < cuts).sum(axis=0)
    return calls.reshape(-1, len(in_source))
