"""`strifle check` with a map of 1,000 codes and one of 15,000, on the same events."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.studies import write_config
from benchmarks.speed.extraction import write_cohort

PEOPLE, EVENTS = 2_000, 100_000
SIZES = [1_000, 15_000]
CODES_EACH = 8  # to a feature, so that the long map has about as many as there are phecodes
REPEATS = 3


def run(folder: Path) -> None:
    rows = []
    for layout in ("table", "omop"):
        seconds = []
        for size in SIZES:
            config = write_study(folder / f"{layout}{size}", layout, size)
            seconds.append(min(cost_of(*STRIFLE, "check", config).cpu for _ in range(REPEATS)))
        row = {f"{size:,} codes": f"{own:.1f} s" for size, own in zip(SIZES, seconds, strict=True)}
        rows.append({"events": layout, **row, "ratio": f"{seconds[1] / seconds[0]:.2f}"})
    show(rows)


def write_study(folder: Path, layout: str, size: int) -> Path:
    files = folder / "synthetic"
    files.mkdir(parents=True)
    rng = np.random.default_rng(0)
    ids = pl.int_range(1, PEOPLE + 1, eager=True)
    write_cohort(files, ids, rng)
    codes = _diagnoses(rng)
    _map_of(codes, size).write_csv(files / "codes.csv")

    weights = 1 / np.arange(10, len(codes) + 10)  # a few codes are common, and most are rare
    drawn = codes[rng.choice(len(codes), EVENTS, p=weights / weights.sum())]
    drawn = drawn.with_columns(person_id=ids.gather(rng.integers(PEOPLE, size=EVENTS)))
    if layout == "omop":
        _write_omop(files / "omop", codes, drawn)
        events = {"format": "omop", "path": "synthetic/omop"}
    else:
        drawn["person_id", "code", "vocabulary_id"].write_csv(files / "events.csv")
        events = {"path": "synthetic/events.csv", "vocabulary": "vocabulary_id"}
    counted = {"codes": "synthetic/codes.csv"}
    return write_config(folder, events=[events], surrogates=counted, genotypes=None)


def _diagnoses(rng: np.random.Generator) -> pl.DataFrame:
    """In no order, each with the ID of its concept."""
    tails = [*map(str, range(10)), "00", "01", "10", "11", "20", "21"]
    tenth = [
        f"{letter}{n:02d}.{tail}" for letter in "CDFGIJKM" for n in range(99) for tail in tails
    ]
    ninth = [f"{n:03d}.{tail}" for n in range(1, 800) for tail in tails]
    names = ["ICD10CM"] * len(tenth) + ["ICD9CM"] * len(ninth)
    codes = pl.DataFrame({"code": tenth + ninth, "vocabulary_id": names})
    return codes[rng.permutation(len(codes))].with_row_index("concept_id", 1)


def _map_of(codes: pl.DataFrame, size: int) -> pl.DataFrame:
    """Neighbouring codes share a feature, and one in ten is a prefix."""
    row = pl.int_range(size)
    listed = codes.head(size).sort("code")
    return listed.select(
        feature=pl.format("phecode {}", row // CODES_EACH),
        code=pl.when(row % 10 == 0).then(pl.col("code") + "*").otherwise("code"),
        vocabulary="vocabulary_id",
    )


def _write_omop(folder: Path, codes: pl.DataFrame, events: pl.DataFrame) -> None:
    """Three source codes map to each standard concept."""
    folder.mkdir()
    standard = pl.col("concept_id") // 3 + 1_000_000
    targets = codes.select(concept_id=standard.unique()).with_columns(
        code=pl.col("concept_id").cast(pl.String), vocabulary_id=pl.lit("SNOMED")
    )
    tables = {
        "concept": pl.concat([codes, targets]).rename({"code": "concept_code"}),
        "concept_ancestor": targets.select(
            ancestor_concept_id="concept_id", descendant_concept_id="concept_id"
        ),
        "concept_relationship": codes.select(
            concept_id_1="concept_id", concept_id_2=standard, relationship_id=pl.lit("Maps to")
        ),
        "condition_occurrence": events.select(
            "person_id",
            condition_concept_id=standard,
            condition_source_concept_id="concept_id",
            condition_source_value="code",
        ),
    }
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
