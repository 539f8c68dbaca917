"""Memory to pick 2,000 candidates from a genome's table of variants, beside plink2."""

import shutil
from pathlib import Path

import polars as pl

from benchmarks.shared.measure import STRIFLE, cost_of, show
from benchmarks.shared.studies import write_config

VARIANTS, CANDIDATES, PEOPLE, PART = [4_000_000, 40_000_000], 2_000, 16, 1_000_000


def run(folder: Path) -> None:
    files, rows = folder / "synthetic", []
    files.mkdir()
    people = [f"p{i},{['AFR', 'EUR'][i % 2]},{i // 2 % 2},{40 + i},F\n" for i in range(PEOPLE)]
    (files / "cohort.csv").write_text("person_id,ancestry,t2d,age,sex\n" + "".join(people))
    (files / "g.fam").write_text("".join(f"p{i} p{i} 0 0 0 -9\n" for i in range(PEOPLE)))
    genotypes = {"path": "synthetic/g.bed", "variants": "synthetic/list.txt"}
    config = write_config(
        folder,
        genotypes=genotypes,
        surrogates={},
        events=[],
        methods=["sup"],
        evaluation={"repeats": 0},
    )
    for count in VARIANTS:
        with (files / "g.bim").open("wb") as stream:
            for start in range(0, count, PART):
                i = pl.int_range(start, start + PART)
                name = pl.format("rs{}", i)
                part = pl.select(
                    c=i * 22 // count + 1, id=name, cm=0, p=i + 1, a=pl.lit("A"), b=pl.lit("G")
                )
                part.write_csv(stream, separator="\t", include_header=False)
        (files / "g.bed").write_bytes(b"\x6c\x1b\x01" + bytes(count * PEOPLE // 4))
        (files / "list.txt").write_text(
            "".join(f"rs{i}\n" for i in range(0, count, count // CANDIDATES))
        )
        costs = {"strifle check": cost_of(*STRIFLE, "check", config)}
        costs["whole extraction"] = cost_of(
            *STRIFLE, "run", config, "--until", "extract", "--cores", 1
        )
        if shutil.which("plink2"):
            extract = ("--extract", files / "list.txt", "--make-bed", "--out", files / "out")
            costs["plink2"] = cost_of("plink2", "--threads", 1, "--bfile", files / "g", *extract)
        shown = {name: f"{c.seconds:.0f} s, {c.gigabytes:.2f} GB" for name, c in costs.items()}
        rows.append({"variants": f"{count:,}", **shown})
    show(rows)
