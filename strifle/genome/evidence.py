"""A GWAS or a list of candidates: whether it fits the genotypes, and what it says of each variant's
importance, by which the filter prunes.

The genotypes may have its variants, or only a few that chance puts in their places. An array has a
small share of an imputed GWAS's variants, but most of its own are in that GWAS. In another build,
neither has many of the other's.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.chance import too_few
from strifle.errors import InputError, collected_notes
from strifle.limits import MOST_VARIANTS_IN_A_FILE
from strifle.readers.genotypes.base import GenotypeFile, described
from strifle.readers.genotypes.candidates import (
    SPREAD,
    Candidates,
    Ranked,
    read_candidates,
    read_ranked,
    spread_over,
)
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.genotypes.weights import read_weights

_FEW = 0.1  # of a file's variants. With more in the genotypes, the build is theirs.
_SHARED = 0.2  # of the smaller of two genome-wide sets is at least in the other
_CHANCE = 5e-4
_BASES = 3e9
_LOCUS = 10_000_000  # bases, so that even the MHC counts as one or two
_SIGNIFICANT = -np.log10(5e-8)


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


def require_found(listed: Ranked | Candidates, path: Path, files: Sequence[GenotypeFile]) -> None:
    """Stop if so few of the variants are in the genotypes that chance would choose them."""
    is_list = isinstance(listed, Candidates)
    if isinstance(listed, Candidates):
        if not _are_found_by_place(listed.variants, files):  # so none is found by chance
            return
        total = len(listed.variants)
        spread = listed.variants[spread_over(total)]
        listed = Ranked(spread.clear().with_columns(log10_p=0.0), spread, total, has_nulls=False)
    best = listed.best[:SPREAD]
    wanted = Candidates(pl.concat([listed.spread, best.select(*SCHEMA)]))
    if is_list and _has_many(wanted, files):
        return
    records = [described(file.candidates(wanted)) for file in files]
    found = wanted.found_in(pl.concat(records, how="diagonal"))
    in_spread, in_best = np.split(found, [len(listed.spread)])

    share = float(in_spread.mean())
    is_all_seen = listed.tested == len(listed.spread)
    if is_all_seen and not share:
        if is_list:  # the filter says so, and quotes them
            return
        raise InputError(
            f"None of the best variants of {path} is in the genotypes. Check that both use the "
            "same kind of ID, or the same build."
        )
    if share < _FEW and _share_too_little(listed, in_spread, files):
        raise _few(path, f"{in_spread.sum():,} of the {len(in_spread):,} that were looked for")
    loci = loci_found(best, in_best)
    if lacks_the_hits(loci, share):
        raise _few(path, f"{loci.sum():,} of its {len(loci):,} significant loci")


def _has_many(wanted: Candidates, files: Sequence[GenotypeFile]) -> bool:
    """It reads only as far as it must, which is about a tenth of genotypes that fit."""
    found = np.zeros(len(wanted.variants), dtype=bool)
    for file in files:
        for part in file.listed_in_parts(wanted):
            if len(part):
                found |= wanted.found_in(part)
            if found.mean() >= _FEW:
                return True
    return False


def is_too_few(found: int, sought: int, ours: int, theirs: int, is_whole: bool) -> bool:
    """For `sought` of a file's `theirs` variants, in genotypes that have `ours`."""
    # An array may well lack nearly all of a table of hits, unless it is no longer than that table.
    least = _SHARED if is_whole or ours <= 2 * theirs else _SHARED / 10
    return too_few(found, sought, least * min(1, ours / theirs), _CHANCE)


def loci_found(best: pl.DataFrame, found: Mask) -> Mask:
    """For each stretch of the genome with significant variants, whether any of them was found."""
    hits = best.with_columns(found=found).filter(pl.col("log10_p") > _SIGNIFICANT)
    hits = hits.filter(pl.col("position") > 0, pl.col("chromosome").str.contains(r"^\d"))
    loci = hits.group_by("chromosome", pl.col("position") // _LOCUS).agg(pl.any("found"))
    return loci["found"].to_numpy()


def lacks_the_hits(loci: Mask, share: float) -> bool:
    """Whether the genotypes have few of the loci, and far fewer than of the other variants."""
    found = int(loci.sum())
    return found < _SHARED * len(loci) and too_few(found, len(loci), share, _CHANCE)


def _share_too_little(listed: Ranked, found: Mask, files: Sequence[GenotypeFile]) -> bool:
    from scipy.special import pdtrc

    ours = sum(file.count_up_to(MOST_VARIANTS_IN_A_FILE) for file in files)
    if is_too_few(found.sum(), len(found), ours, listed.tested, listed.has_nulls):
        return True
    if listed.has_nulls or not found.any() or not _are_found_by_place(listed.spread, files):
        return False
    # Dense genotypes have a variant at some of any list of positions.
    return bool(pdtrc(found.sum() - 1, len(found) * ours / _BASES) > 0.01)


def _are_found_by_place(variants: pl.DataFrame, files: Sequence[GenotypeFile]) -> bool:
    """Whether they have positions, and they or the genotypes mostly lack rsIDs."""

    def have_rs_ids(own: pl.DataFrame) -> bool:
        return 2 * own["id"].str.contains(r"rs\d").sum() >= len(own)

    if not (variants["position"] > 0).any():
        return False
    if not have_rs_ids(variants):
        return True
    return not have_rs_ids(next(filter(len, files[0].listed_in_parts()), variants))


def _few(path: Path, count: str) -> InputError:
    return InputError(
        f"Few of the best variants of {path} are in the genotypes: {count}. The two seem to be in "
        "different builds, or to use different IDs. Give a file with rsIDs, or one in the "
        "genotypes' build. If the build is the same, and the genotypes do lack the rest, set "
        "`genotypes.partial: true`."
    )
