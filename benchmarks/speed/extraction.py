"""Extraction on one core: 200 events a person from a CSV, and 2,000 of a bed file's 20,000 SNPs."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.studies import seconds_by_job, write_config

PEOPLE = [125_000, 250_000, 500_000]
EVENTS_EACH, CODES, FEATURES = 200, 2_000, 100
VARIANTS, CANDIDATES = 20_000, 2_000


def run(folder: Path) -> None:
    rows, study = [], folder / "study"
    for people in PEOPLE:
        files, rng = study / "synthetic", np.random.default_rng(0)
        files.mkdir(parents=True)
        ids = "P" + pl.int_range(people, eager=True).cast(pl.String).str.zfill(7)
        write_cohort(files, ids, rng)
        write_events(files, ids, rng)
        _write_genotypes(files, ids, rng)

        counted = {"codes": "synthetic/codes.tsv", "since": "2012-01-01"}
        listed = {"path": "synthetic/genotypes.bed", "variants": "synthetic/candidates.txt"}
        row = {"people": f"{people:,}", "events": f"{people * EVENTS_EACH:,}"}
        for name, job, changes in (
            ("counting rows", "extract_surrogates", {"surrogates": counted, "genotypes": None}),
            (
                "counting days",
                "extract_surrogates",
                {"surrogates": counted | {"count": "days"}, "genotypes": None},
            ),
            (
                "genotypes",
                "extract_genotypes/0",
                {"surrogates": {}, "events": [], "genotypes": listed},
            ),
        ):
            config = write_config(study, **changes)
            cost = cost_of(*STRIFLE, "run", config, "--until", "extract", "--cores", 1)
            row[name] = f"{seconds_by_job(study)[job]:.2f} s, {cost.gigabytes:.1f} GB"
        stored = (study / "results/stages/extract/genotypes/0.npy").stat().st_size
        row["genotypes"] += f", {stored / 1e6:.0f} MB on disk"
        rows.append(row | {"plink2 --extract": _plink2(files)})
        shutil.rmtree(study)
    show(rows)


def _plink2(files: Path) -> str:
    if not shutil.which("plink2"):
        return "absent"
    cost = cost_of(
        *("plink2", "--threads", 1, "--memory", 4000, "--bfile", files / "genotypes"),
        *("--extract", files / "candidates.txt", "--make-bed", "--out", files / "plink2"),
    )
    stored = sum(path.stat().st_size for path in files.glob("plink2.[bf]??")) / 1e6
    return f"{cost.seconds:.2f} s, {cost.gigabytes:.1f} GB, {stored:.0f} MB on disk"


def write_cohort(files: Path, ids: pl.Series, rng: np.random.Generator) -> None:
    columns = {
        "ancestry": ["AFR", "EUR"],
        "t2d": ["0", "1", ""],
        "age": ["40", "60"],
        "sex": ["F", "M"],
    }
    drawn = {name: rng.choice(values, len(ids)) for name, values in columns.items()}
    pl.DataFrame({"person_id": ids, **drawn}).write_csv(files / "cohort.csv")


def write_events(files: Path, ids: pl.Series, rng: np.random.Generator) -> None:
    """In no order, with half of them on the code list."""
    codes = pl.Series([f"C{number:05d}" for number in range(CODES)])
    features = [f"feature_{number % FEATURES}" for number in range(CODES // 2)]
    code_list = pl.DataFrame({"feature": features, "code": codes[: len(features)]})
    code_list.write_csv(files / "codes.tsv", separator="\t")
    with (files / "events.csv").open("wb") as stream:
        for batch in range(EVENTS_EACH):
            events = {
                "person_id": ids.gather(rng.integers(len(ids), size=len(ids))),
                "code": codes.gather(rng.integers(CODES, size=len(ids))),
                "date": np.datetime64("2010-01-01") + rng.integers(3653, size=len(ids)),
            }
            pl.DataFrame(events).write_csv(stream, include_header=not batch)


def _write_genotypes(files: Path, ids: pl.Series, rng: np.random.Generator) -> None:
    """Any bytes are valid calls."""
    samples = ids.shuffle(seed=0)
    (files / "genotypes.fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in samples))
    lines = (f"1\trs{i}\t0\t{i + 1}\tA\tG\n" for i in range(VARIANTS))
    (files / "genotypes.bim").write_text("".join(lines))
    candidates = rng.choice(VARIANTS, CANDIDATES, replace=False)
    (files / "candidates.txt").write_text("".join(f"rs{i}\n" for i in candidates))
    with (files / "genotypes.bed").open("wb") as stream:
        stream.write(b"\x6c\x1b\x01")
        for _ in range(VARIANTS):
            stream.write(rng.bytes(len(ids) // 4))
