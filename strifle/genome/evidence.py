"""What a list of candidates says of each one's importance, by which the filter prunes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, collected_notes
from strifle.genome.coverage import require_found
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import Candidates, read_candidates
from strifle.readers.genotypes.summary_statistics import Ranked, read_ranked
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.genotypes.weights import read_weights


def read_listed(
    path: Path,
    build: str | None,
    screens: bool,
    columns: Mapping[str, str],
    files: Sequence[GenotypeFile],
) -> Ranked | Candidates:
    """A GWAS or a list of candidates, which must fit these genotypes, if any are given."""
    listed = read_ranked(path, build, screens, columns) or read_candidates(path, build, columns)
    if files:
        require_found(listed, path, files)
    return listed


def with_evidence(
    candidates: pl.DataFrame, path: Path, build: str | None, columns: Mapping[str, str] = {}
) -> pl.DataFrame:
    """With the column `evidence`, if their file has p-values or weights."""
    stated = _stated(path, build, columns)
    if stated is None:
        return candidates
    strongest = stated.group_by(*SCHEMA).agg(pl.max("evidence"))
    return candidates.join(strongest, list(SCHEMA), "left", nulls_equal=True, maintain_order="left")


def evidence_for(variants: pl.DataFrame, candidates: pl.DataFrame) -> Floats:
    """Larger for a stronger one of the genotypes' `variants`, and 0 where nothing is known."""
    known = candidates.select(pl.col("^(log10_p|evidence)$"))
    if not known.width:
        return np.zeros(len(variants))
    rows = Candidates(candidates.select(*SCHEMA)).first_rows(variants)
    return np.where(rows >= 0, known.to_series().fill_null(0).to_numpy()[rows], 0)


def _stated(path: Path, build: str | None, columns: Mapping[str, str]) -> pl.DataFrame | None:
    """A list need have neither, so whatever its readers would say of them is of no account."""
    with collected_notes():
        with suppress(InputError):
            ranked = read_ranked(path, build, required=True, columns=columns)
            assert ranked is not None
            return ranked.best.rename({"log10_p": "evidence"})
        with suppress(InputError):
            return read_weights([path], build, columns).with_columns(evidence=pl.col("size").abs())
    return None
