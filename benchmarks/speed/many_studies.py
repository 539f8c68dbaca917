"""Forty diseases, with models for two in two targets, beside one study of the same files."""

from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.shared.many_diseases import Design, config_for, draw_hospital
from benchmarks.shared.measure import STRIFLE, cost_of, show
from strifle.readers.genotypes.calls import packed_rows
from strifle.readers.genotypes.packing import BED_START

_DESIGN = Design(people=20_000, families=18, variants=300, seed=2)


def run(folder: Path) -> None:
    hospital = draw_hospital(_DESIGN)
    modelled = sorted(
        (n for n in hospital.truth if "." not in n), key=lambda n: -hospital.truth[n].sum()
    )[:2]
    rng = np.random.default_rng(0)
    is_read = pl.Series(rng.random(_DESIGN.people) < 0.025) & (hospital.people["ancestry"] != "EUR")
    labels = {f"chart_{name}": pl.when(is_read).then(hospital.truth[name] + 0) for name in modelled}
    hospital.people = hospital.people.with_columns(**labels)
    hospital.write(folder)
    _write_genotypes(folder, hospital.genotypes, hospital.people["person_id"])

    several = config_for(genotypes={"path": "chip.bed"}, output="several")
    cohort = {"path": "people.csv", "id": "person_id", "population": "ancestry", "sources": ["EUR"]}
    several["cohort"] = cohort | {"targets": ["AFR", "AMR"]}
    stated = {name: f"chart_{name}" for name in modelled}
    several["diseases"] = {"codes": "phecodes.csv", "models": modelled, "labels": stated}
    one = {key: value for key, value in several.items() if key != "diseases"} | {"output": "one"}
    one["cohort"] = cohort | {"target": "AFR", "sources": ["EUR", "AMR"]}
    anchors = hospital.map.filter(phecode=modelled[0])["ICD"].to_list()
    one["surrogates"] = {"discover": {"anchors": anchors}, "total": True}
    one |= {"outcome": {"column": stated[modelled[0]]}, "methods": ["stack_plus"]}
    seconds = {}
    for name, config in (("warm", one | {"output": "warm"}), ("one", one), ("several", several)):
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        seconds[name] = cost_of(*STRIFLE, "run", folder / "config.yaml", "--cores", 2).seconds
    done = pl.read_csv(folder / "several/summary/populations.tsv", separator="\t")
    assert set(done["status"]) == {"fitted"}, done["reason"].to_list()
    row = {"diseases": len(hospital.truth), "one study": f"{seconds['one']:.0f} s"}
    row |= {
        "four": f"{seconds['several']:.0f} s",
        "ratio": f"{seconds['several'] / seconds['one']:.1f}",
    }
    show([row])


def _write_genotypes(folder: Path, counts: np.ndarray, ids: pl.Series) -> None:
    calls = np.asarray(packed_rows(counts.astype(np.int8))).tobytes()
    (folder / "chip.bed").write_bytes(BED_START + calls)
    (folder / "chip.fam").write_text("".join(f"{one} {one} 0 0 0 -9\n" for one in ids))
    lines = (f"{j % 22 + 1} rs{j + 1} 0 {j * 100_000 + 1} A G\n" for j in range(len(counts)))
    (folder / "chip.bim").write_text("".join(lines))
