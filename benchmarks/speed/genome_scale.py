"""A whole run on a million linked variants in 80,000 people, and on an eighth of that."""

import re
import shutil
from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl
import yaml

from benchmarks.peers.genome_fit import job_seconds
from benchmarks.shared.linked import config_for, records_of, write_cohorts
from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.mosaics import hapmap_panel, mosaics
from strifle.readers.genotypes.calls import Calls, packed_rows
from strifle.readers.genotypes.packing import BED_START

_SIZES = [(40_000, 250_000), (80_000, 1_000_000)]
_STRETCH = 12_500  # variants, which are repeated with the people in another order
_CAUSAL = 4000
_RULES = ["extract_samples", "principal_components", "measure_linkage", "sum_genotypes"]
_RULES += ["fit_genome", "score_genome", "models"]


def run(folder: Path) -> None:
    for people, variants in _SIZES:
        own = folder / f"{people}"
        own.mkdir()
        _write_study(own, people, variants)
        config = config_for(own, whole_genome=True) | {"evaluation": {"repeats": 1}}
        (own / "config.yaml").write_text(yaml.safe_dump(config))
        cost = cost_of(*STRIFLE, "run", own / "config.yaml", "--cores", 2)
        logs = own / "results/logs"
        texts = (path.read_text() for path in logs.rglob("*.log"))
        peaks = [int(size) for text in texts for size in re.findall(r"memory: (\d+) MB", text)]
        row = {"people": f"{people:,}", "variants": f"{variants:,}"}
        row |= {"minutes": f"{cost.seconds / 60:.1f}", "largest job, GB": f"{max(peaks) / 1e3:.1f}"}
        show([row | {rule: f"{job_seconds(logs, [rule]):.0f} s" for rule in _RULES}])
        print((own / "results/summary/genome.json").read_text().replace("\n", "").replace(" ", ""))
        shutil.rmtree(own)


def _write_study(folder: Path, people: int, variants: int) -> None:
    """A fifth are African. Drawing every call would take longer than the run."""
    rng = np.random.default_rng(0)
    panel = hapmap_panel(_STRETCH)
    african = (np.arange(people) < people // 5).astype(float)
    stretch = np.empty((_STRETCH, people // 4), dtype=np.uint8)
    for into, row in zip(stretch, mosaics(panel, african, rng), strict=True):
        row[rng.integers(people, size=people // 500)] = -9
        into[:] = np.asarray(packed_rows(row[None]))[0]
    copies = variants // _STRETCH
    genetic = np.zeros(people)
    tables = []
    with (folder / "study.bed").open("wb") as stream:
        stream.write(BED_START)
        for copy in range(copies):
            parts = np.split(stretch, [people // 20], axis=1)
            calls = np.hstack([np.roll(part, 23 * copy, axis=1) for part in parts])
            stream.write(calls.data)
            causal = Calls(pl.DataFrame(), calls[rng.choice(_STRETCH, _CAUSAL // copies)], people)
            effects = rng.standard_normal((len(causal), 1), dtype=np.float32)
            genetic += causal.transposed_times(causal.tally().means, effects)[:, 0]
            table = panel.variants.with_columns(pl.col("position") + copy // 22 * 60_000_000)
            tables.append(
                table.with_columns(pl.col("id") + f"{copy:02d}", chromosome=copy % 22 + 1)
            )
    bim = pl.concat(tables).with_columns(a=pl.lit("A"), b=pl.lit("G"))
    bim.write_csv(folder / "study.bim", separator="\t", include_header=False)
    ids = [f"study{number}" for number in range(people)]
    (folder / "study.fam").write_text("".join(f"{one} {one} 0 0 0 -9\n" for one in ids))

    age = rng.normal(55, 12, people).round(1)
    liability = 0.5 * genetic / genetic.std() + 0.025 * (age - 55) + rng.normal(0, 0.81, people)
    ill = liability > NormalDist().inv_cdf(0.8)
    table = pl.DataFrame({"id": ids, "group": np.where(african, "AFR", "EUR"), "age": age})
    table = table.with_columns(male=rng.integers(2, size=people), **records_of(ill, rng))
    table = table.with_columns(african=african, genetic=genetic, ill=ill + 0)
    write_cohorts(folder, {"study": table, "new": table.clear()}, charts=100)
