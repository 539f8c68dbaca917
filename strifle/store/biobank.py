"""What the passes over the biobank found, and the phenotype that is scanned."""

import sys
from dataclasses import replace

import numpy as np
import polars as pl

from strifle.cohort.participants import Participants
from strifle.genome.association import Scan
from strifle.settings.features import Timeline
from strifle.store.files import Files
from strifle.study.assembly import Biobank
from strifle.study.records import Records
from strifle.timeline.eligibility import Dated


def save_counts(files: Files, records: Records) -> None:
    print(*records.unmatched, sep="\n", file=sys.stderr)  # the job's log
    files.write_table("counts", records.counts)
    files.write_table("mentions", records.mentions)
    files.write_table("matched_codes", records.matched)


def load_dated(files: Files, timeline: Timeline) -> Dated:
    anchored = bool(files.read_json("history")["anchor"])
    return Dated(timeline, files.read_table("dates"), files.read_table("before"), anchored)


def load_biobank(files: Files, timeline: Timeline | None) -> Biobank:
    def table(name: str) -> pl.DataFrame | None:
        return files.read_table(name) if files[name] else None

    dated = load_dated(files, timeline) if timeline else None
    return Biobank(table("checks"), dated, table("counts"), table("mentions"))


def with_rows(study: Participants, samples: pl.DataFrame) -> Participants:
    """With each person's `row` among the samples."""
    rows = samples[["id"]].with_row_index("row").cast({"row": pl.Int64})
    return replace(study, people=study.people.join(rows, "id", maintain_order="left"))


def save_scan(files: Files, scan: Scan) -> None:
    np.savez(files.one("scan"), allow_pickle=False, **vars(scan))


def load_scan(files: Files) -> Scan:
    with np.load(files.one("scan")) as saved:
        return Scan(saved["columns"], saved["rows"], float(saved["inflation"]))
