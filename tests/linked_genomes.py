"""A small biobank with linked genomes, which needs no public data."""

import numpy as np
import polars as pl

from benchmarks.shared.linked import Sizes, write_biobank
from benchmarks.shared.mosaics import Panel

BLOCK = 20  # variants that descend from a few haplotypes


def blocky_panel(count, seed=0):
    rng = np.random.default_rng(seed)
    blocks = []
    for _ in range(count // BLOCK):
        ancestors = rng.random((BLOCK, 6)) < rng.uniform(0.2, 0.8, (BLOCK, 1))
        ancestors[:, :2] = [True, False]
        chosen = [rng.choice(6, 300, p=rng.dirichlet(np.full(6, 4))) for _ in range(2)]
        blocks.append(ancestors[:, np.concatenate(chosen)] ^ (rng.random((BLOCK, 600)) < 0.01))
    number = np.arange(count)
    variants = {"chromosome": number * 4 // count + 1, "id": [f"rs{i + 1}" for i in number]}
    variants |= {"cm": number // BLOCK * 1.0, "position": 10_000 * (number + 1)}
    return Panel(pl.DataFrame(variants), np.vstack(blocks).astype(np.int8), 300)


def small_biobank(folder, variants=2200, **sizes):
    usual = {"source": 2000, "target": 800, "new": 1000, "outside": 8000}
    folder.mkdir(exist_ok=True)
    write_biobank(folder, blocky_panel(variants), Sizes(**usual | sizes))
    return folder
