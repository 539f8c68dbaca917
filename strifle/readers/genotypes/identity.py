"""When two records are one variant. Candidates, priors, scoring and the filter all ask here."""

import polars as pl

from strifle.readers.genotypes.variants import (
    COMPLEMENT,
    SCHEMA,
    UNKNOWN,
    UNPLACED,
    is_multi_allelic,
)

_PAIRS_AT_ONCE = 100_000
STATUS = pl.col("status")
EFFECT, OTHER = pl.col("effect_allele"), pl.col("other_allele")
THEIR_EFFECT, THEIR_OTHER = pl.col("effect_allele_theirs"), pl.col("other_allele_theirs")


def names(variants: pl.DataFrame, index: str) -> pl.DataFrame:
    """Each of a record's names, in lower case, beside its row's number."""
    written = [name for name in ("id", "alias") if name in variants]
    joined = pl.concat_str(written, separator=";", ignore_nulls=True).str.to_lowercase()
    listed = variants.select(name=joined.str.split(";")).with_row_index(index)
    return listed.explode("name").filter(~pl.col("name").is_in([UNKNOWN, ""]))


def sequence(chromosome: pl.Expr) -> pl.Expr:
    """The pseudoautosomal regions have X's positions."""
    return chromosome.replace("XY", "X")


def compared(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """A row for each two records that share a name or a place, with how they stand to each other.

    `flipped` says that theirs counts our other allele. `moved` says that only the name agrees.
    """
    # An ID that lies elsewhere shows another build, in which a shared place is a coincidence.
    stays = pl.col("by_id") & pl.col("by_place")
    left = pl.col("moved").any().over("ours") & ~stays.any().over("ours")
    coincidence = ~pl.col("by_id") & (left | (pl.col("moved").sum() > stays.sum()))
    return paired(ours, theirs).with_columns(status_if(coincidence, "other_build"))


def paired(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """In the order of ours, and then of theirs."""
    pairs = _sharing(ours, theirs)
    ours = ours.select(*SCHEMA)
    theirs = theirs.select(pl.col(*SCHEMA).name.suffix("_theirs"), several=is_multi_allelic())
    both_placed = (pl.col("position") > 0) & (pl.col("position_theirs") > 0)
    both_placed &= (pl.col("chromosome") != UNPLACED) & (pl.col("chromosome_theirs") != UNPLACED)
    more = {"moved": both_placed & ~pl.col("by_place"), **_alleles()}
    parts = (
        part.hstack(ours[part["ours"]]).hstack(theirs[part["theirs"]])
        for part in [*pairs.iter_slices(_PAIRS_AT_ONCE)] or [pairs]
    )
    # Lazily, so that what the expressions share is worked out once.
    return pl.concat(part.lazy().with_columns(**more).collect() for part in parts)


def _sharing(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """The rows' numbers, and whether they share a name and a place. A genome has millions."""
    key = pl.col("ours").cast(pl.Int64) * 2**32 + pl.col("theirs")
    named = names(ours, "ours").join(names(theirs, "theirs"), on="name").select(key).to_series()
    left, right = (
        side.select(sequence(pl.col("chromosome")), "position").with_row_index(name)
        for name, side in (("ours", ours), ("theirs", theirs))
    )
    placed = left.filter(pl.col("position") > 0).join(right, on=["chromosome", "position"])
    found = {"by_id": named.sort(), "by_place": placed.select(key).to_series().sort()}
    keys = pl.concat(found.values()).sort().unique(maintain_order=True)
    rows = {"ours": keys // 2**32, "theirs": keys % 2**32}
    shared = {name: keys.is_in(own.implode()) for name, own in found.items()}
    return pl.DataFrame(rows).cast(pl.get_index_type()).with_columns(**shared)


def first_that_holds(statuses: dict[str, pl.Expr], otherwise: str) -> pl.Expr:
    first = [pl.when(holds).then(pl.lit(status)) for status, holds in statuses.items()]
    return pl.coalesce(*first, pl.lit(otherwise))


def status_if(holds: pl.Expr, status: str) -> pl.Expr:
    return pl.when(holds).then(pl.lit(status)).otherwise(STATUS).alias("status")


def locus_key() -> pl.Expr:
    """Equal for records of one variant, whichever allele a file counts.

    An indel's alleles keep their order, since A>AT and AT>A are different variants.
    """
    indel = is_indel(EFFECT, OTHER)
    first = pl.when(indel).then(OTHER).otherwise(pl.min_horizontal(EFFECT, OTHER))
    second = pl.when(indel).then(EFFECT).otherwise(pl.max_horizontal(EFFECT, OTHER))
    return pl.concat_str("chromosome", "position", first, second, separator=":")


def _alleles() -> dict[str, pl.Expr]:
    both_strands = COMPLEMENT | {UNKNOWN: UNKNOWN}
    complements = [a.replace_strict(both_strands, default="?") for a in (EFFECT, OTHER)]
    direct, swapped = _agree(EFFECT, OTHER), _agree(OTHER, EFFECT)
    snp = (complements[0] != "?") & (complements[1] != "?")
    theirs_is_snp = THEIR_EFFECT.is_in(list(COMPLEMENT)) & THEIR_OTHER.is_in(list(COMPLEMENT))
    snp &= spelled(EFFECT, OTHER) | theirs_is_snp
    across, across_swapped = snp & _agree(*complements), snp & _agree(*complements[::-1])
    palindromic = THEIR_EFFECT.replace_strict(COMPLEMENT, default="?") == THEIR_OTHER
    palindromic |= complements[0] == OTHER
    statuses = {
        "multi_allelic": pl.col("several"),
        "ambiguous": (direct | swapped) & palindromic,
        "matched": direct,
        "swapped": swapped,
        "other_strand": across | across_swapped,
    }
    return {
        "status": first_that_holds(statuses, "other_alleles"),
        "flipped": ~direct & (swapped | (across_swapped & ~across)),
    }


def _agree(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    """A file may leave one allele unnamed, as PLINK does for a variant that never varies."""
    pairs = [(effect, THEIR_EFFECT), (other, THEIR_OTHER)]
    first, second = ((a != UNKNOWN) & (b != UNKNOWN) for a, b in pairs)
    none_differs = (~first | (effect == THEIR_EFFECT)) & (~second | (other == THEIR_OTHER))
    return (first | second) & none_differs


def spelled(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    return (effect != UNKNOWN) & (other != UNKNOWN)


def is_indel(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    return spelled(effect, other) & (effect.str.len_bytes() != other.str.len_bytes())


def display_name() -> pl.Expr:
    """A variant's ID, or its locus where the ID is missing or shared."""
    unusable = pl.col("id").is_null() | (pl.col("id") == UNKNOWN) | pl.col("id").is_duplicated()
    return pl.when(unusable).then(locus_key()).otherwise("id")


def genome_order() -> list[pl.Expr]:
    """Sort keys that do not depend on how the variants were split into files."""
    placed = pl.when(pl.col("position") > 0).then(locus_key())
    return [pl.col("chromosome").str.replace(r"^(\d)$", "0${1}"), pl.col("position"), placed]
