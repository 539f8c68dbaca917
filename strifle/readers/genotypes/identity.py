"""When two records are one variant. Candidates, priors, scoring and the filter all ask here."""

import polars as pl

from strifle.readers.genotypes.variants import (
    COMPLEMENT,
    SCHEMA,
    UNKNOWN,
    UNPLACED,
    is_multi_allelic,
)

# From the surest to the least sure.
USABLE = ["matched", "swapped", "ambiguous", "other_strand"]
_UNUSABLE = ["other_build", "mirrored_indel", "multi_allelic", "other_alleles"]
_EFFECT, _OTHER = pl.col("effect_allele"), pl.col("other_allele")
_THEIR_EFFECT, _THEIR_OTHER = pl.col("effect_allele_theirs"), pl.col("other_allele_theirs")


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
    named = names(ours, "ours").join(names(theirs, "theirs"), on="name")
    ours = ours.select(*SCHEMA).with_row_index("ours")
    theirs = theirs.select(*SCHEMA, several=is_multi_allelic()).with_row_index("theirs")
    place = [sequence(pl.col("chromosome")), pl.col("position")]
    placed = ours.filter(pl.col("position") > 0).join(theirs, on=place)
    pairs = (
        pl.concat(
            found.select("ours", "theirs", by_id=pl.lit(by_id))
            for found, by_id in ((named, True), (placed, False))
        )
        .group_by("ours", "theirs")
        .agg(pl.col("by_id").any(), by_place=~pl.col("by_id").all())
        .join(ours, on="ours")
        .join(theirs, on="theirs", suffix="_theirs")
    )
    both_placed = (pl.col("position") > 0) & (pl.col("position_theirs") > 0)
    both_placed &= (pl.col("chromosome") != UNPLACED) & (pl.col("chromosome_theirs") != UNPLACED)
    pairs = pairs.with_columns(moved=both_placed & ~pl.col("by_place"), **_alleles())
    # An ID that lies elsewhere shows another build, in which a shared place is a coincidence.
    stays = pl.col("by_id") & pl.col("by_place")
    left = pl.col("moved").any().over("ours") & ~stays.any().over("ours")
    coincidence = ~pl.col("by_id") & (left | (pl.col("moved").sum() > stays.sum()))
    status = pl.when(coincidence).then(pl.lit("other_build")).otherwise("status")
    return pairs.with_columns(status=status).sort("ours", "theirs")


def best_records(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """For each of ours that has any, the records that fit it best, and whether they can be used.

    Several are used only if they are probes of one variant.
    """
    order = {status: i for i, status in enumerate([*USABLE, *_UNUSABLE])}
    evidence = 2 * pl.col("by_id").cast(pl.Int32) + pl.col("by_place").cast(pl.Int32)
    usable = pl.col("status").is_in(USABLE)
    fit = 100 * usable.cast(pl.Int32) + 10 * evidence - pl.col("status").replace_strict(order)
    pairs = compared(ours, theirs).with_columns(fit=fit)
    pairs = pairs.filter(pl.col("fit") == pl.col("fit").max().over("ours"))
    locus = pl.col("chromosome_theirs", "position_theirs")
    spellings = pl.struct(locus, _spelling(_THEIR_EFFECT, _THEIR_OTHER)).hash()
    differ = usable & (spellings.min().over("ours") != spellings.max().over("ours"))
    pairs = pairs.with_columns(status=pl.when(differ).then(pl.lit("several")).otherwise("status"))

    # The alleles of an A/T or C/G site cannot show its strand. The other variants do.
    kinds, ambiguous = set(pairs["status"].unique()), pl.col("status") == "ambiguous"
    same, other = not kinds.isdisjoint({"matched", "swapped"}), "other_strand" in kinds
    return pairs.select(
        *("ours", "theirs", "status", "moved"),
        flipped=pl.col("flipped") ^ (ambiguous & other),
        used=usable & ~(ambiguous & (same and other)),
    )


def locus_key() -> pl.Expr:
    """Equal for records of one variant, whichever allele a file counts."""
    return pl.concat_str("chromosome", "position", _spelling(_EFFECT, _OTHER), separator=":")


def _spelling(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    """An indel's alleles keep their order, since A>AT and AT>A are different variants."""
    ordered = pl.concat_str(
        pl.min_horizontal(effect, other), pl.max_horizontal(effect, other), separator=":"
    )
    as_written = pl.concat_str(other, effect, separator=":")
    return pl.when(_is_indel(effect, other)).then(as_written).otherwise(ordered).alias("alleles")


def _alleles() -> dict[str, pl.Expr]:
    complements = [a.replace_strict(COMPLEMENT, default="?") for a in (_EFFECT, _OTHER)]
    direct, swapped = _agree(_EFFECT, _OTHER), _agree(_OTHER, _EFFECT)
    is_snp = (complements[0] != "?") & (complements[1] != "?")
    across, across_swapped = is_snp & _agree(*complements), is_snp & _agree(*complements[::-1])
    palindromic = _THEIR_EFFECT.replace_strict(COMPLEMENT, default="?") == _THEIR_OTHER
    palindromic |= complements[0] == _OTHER

    rs_numbers = pl.all_horizontal(pl.col("id", "id_theirs").str.contains(r"(?i)^rs\d"))
    indel = _is_indel(_THEIR_EFFECT, _THEIR_OTHER)
    mirrored = indel & ~pl.col("by_id") & ((swapped & ~direct) | (direct & rs_numbers))
    statuses = {
        "multi_allelic": pl.col("several"),
        "mirrored_indel": mirrored,
        "ambiguous": (direct | swapped) & palindromic,
        "matched": direct,
        "swapped": swapped,
        "other_strand": across | across_swapped,
    }
    first = [pl.when(holds).then(pl.lit(status)) for status, holds in statuses.items()]
    return {
        "status": pl.coalesce(*first, pl.lit("other_alleles")),
        "flipped": ~direct & (swapped | (across_swapped & ~across)),
    }


def _agree(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    """A file may leave one allele unnamed, as PLINK does for a variant that never varies."""
    pairs = [(effect, _THEIR_EFFECT), (other, _THEIR_OTHER)]
    first, second = ((a != UNKNOWN) & (b != UNKNOWN) for a, b in pairs)
    return (
        (first | second)
        & (~first | (effect == _THEIR_EFFECT))
        & (~second | (other == _THEIR_OTHER))
    )


def _is_indel(effect: pl.Expr, other: pl.Expr) -> pl.Expr:
    known = (effect != UNKNOWN) & (other != UNKNOWN)
    return known & (effect.str.len_bytes() != other.str.len_bytes())


def display_name() -> pl.Expr:
    """A variant's ID, or its locus where the ID is missing or shared."""
    unusable = pl.col("id").is_null() | (pl.col("id") == UNKNOWN) | pl.col("id").is_duplicated()
    return pl.when(unusable).then(locus_key()).otherwise("id")


def genome_order() -> list[pl.Expr]:
    """Sort keys that do not depend on how the variants were split into files."""
    placed = pl.when(pl.col("position") > 0).then(locus_key())
    return [pl.col("chromosome").str.replace(r"^(\d)$", "0${1}"), pl.col("position"), placed]
