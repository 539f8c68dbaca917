"""Which of a genotype file's records to read for each variant of a score."""

import polars as pl

from strifle.readers.genotypes.identity import (
    EFFECT,
    OTHER,
    STATUS,
    THEIR_EFFECT,
    THEIR_OTHER,
    compared,
    first_that_holds,
    is_indel,
    paired,
    spelled,
    status_if,
)

# From the surest to the least sure.
USABLE = ["matched", "swapped", "ambiguous", "other_strand"]
_UNUSABLE = ["other_build", "mirrored_indel", "multi_allelic", "other_alleles"]
_STRAYS = 0.1  # the share of SNPs that may go against a file's strand, or its order of alleles
_ENOUGH = 20  # SNPs, to show either
_WHOLE = spelled(THEIR_EFFECT, THEIR_OTHER)
_WHOLE_FIRST = 1000  # a probe that saw only one allele may have failed, so any other outranks it


def best_records(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """For each of ours that has any, the record that fits it best, and that record's other probes.

    The surest come first, and have the highest `rank`. `stray` marks an A/T or C/G site in a `file`
    that mixes strands. Ours have the column `effect_is_ref`, null where that is not known.
    """
    pairs = _with_indels_settled(compared(ours, theirs), ours)
    order = {status: i for i, status in enumerate([*USABLE, *_UNUSABLE])}
    evidence = 2 * pl.col("by_id").cast(pl.Int32) + pl.col("by_place").cast(pl.Int32)
    usable = STATUS.is_in(USABLE)
    doubt = pl.coalesce("doubt", STATUS.replace_strict(order))
    pairs = pairs.with_columns(fit=100 * usable.cast(pl.Int32) + 10 * evidence - doubt)
    pairs = pairs.with_columns(rank=pl.col("fit") + _WHOLE_FIRST * _WHOLE)
    pairs = pairs.with_columns(
        snp=~is_indel(THEIR_EFFECT, THEIR_OTHER), certain=spelled(EFFECT, OTHER)
    )

    # Most variants have one record, which no other could be a probe of.
    positions = theirs["position"].filter(theirs["position"] > 0).sort()
    shared = positions.filter(positions.diff() == 0).implode()
    alone = pairs["ours"].is_unique() & ~pairs["position_theirs"].is_in(shared)
    columns = ["ours", "theirs", "status", "moved", "flipped", "rank", "snp", "certain"]
    found = [pairs.select(columns).filter(alone)]
    if len(rest := pairs.filter(~alone)):
        near = pl.col("row").is_in(rest["theirs"].implode()) | pl.col("position").is_in(shared)
        found.append(_with_probes(rest, theirs.with_row_index("row").filter(near)).select(columns))
    best = pl.concat(found, how="vertical_relaxed").sort("ours", -pl.col("rank"), "theirs")
    return _with_strands_settled(best.with_columns(file=theirs["file"].gather(best["theirs"])))


def repeated(ordered: pl.Expr) -> pl.Expr:
    """As `is_duplicated`, and much quicker, for a column that is sorted."""
    return ordered.eq_missing(ordered.shift(1)) | ordered.eq_missing(ordered.shift(-1))


def _with_indels_settled(pairs: pl.DataFrame, ours: pl.DataFrame) -> pl.DataFrame:
    """The insertion A>AT and the deletion AT>A differ only in which allele is REF.

    The order of the alleles tells that only if the SNPs show that both sides keep to one. Otherwise
    either record fits, and `doubt`, which ranks an indel's records, is the same for both.
    """
    is_ref = pl.lit(ours["effect_is_ref"].gather(pairs["ours"]))
    against = pl.col("flipped") != is_ref.fill_null(False)
    plain = STATUS.is_in(["matched", "swapped"])
    indel = plain & is_indel(THEIR_EFFECT, THEIR_OTHER)
    snps = against.filter(plain & ~indel)
    is_known = is_ref.is_not_null() | (snps.len() >= _ENOUGH)
    kept_to = (snps.sum() <= _STRAYS * snps.len()) & is_known
    pairs = pairs.with_columns(indel=indel, against=against, kept_to=kept_to)

    indels = pairs.filter("indel")
    # If two of ours ask for one record in opposite orders, we list both forms.
    ordered = pl.col("kept_to") | (pl.col("against").n_unique().over("theirs") > 1)
    rs_numbers = pl.all_horizontal(pl.col("id", "id_theirs").str.contains(r"(?i)^rs\d"))
    reversed_ = ordered & pl.col("against")
    indels = indels.with_columns(
        status_if(~pl.col("by_id") & (reversed_ | rs_numbers), "mirrored_indel"),
        doubt=reversed_.cast(pl.Int64),
    )
    return pl.concat([pairs.filter(~pl.col("indel")), indels], how="diagonal")


def _with_probes(pairs: pl.DataFrame, near: pl.DataFrame) -> pl.DataFrame:
    """The best record for each of ours, and the `near` ones that are the same variant."""
    tied = pairs.filter(pl.col("fit") == pl.col("fit").max().over("ours"))
    best = tied.sort("ours", -pl.col("rank"), "theirs").unique("ours", keep="first")
    # A record that lacks an allele may not fit, but it still shows where the variant is.
    known = best.filter(STATUS.is_in(USABLE) | ((STATUS == "other_alleles") & ~_WHOLE))
    variants = known.select(
        *(pl.col(f"{name}_theirs").alias(name) for name in ("id", "chromosome", "position")),
        effect_allele=pl.when(_WHOLE).then(THEIR_EFFECT).otherwise(EFFECT),
        other_allele=pl.when(_WHOLE).then(THEIR_OTHER).otherwise(OTHER),
    )
    as_snp = STATUS.is_in(USABLE) & ~is_indel(EFFECT, OTHER)
    as_indel = (STATUS == "matched") & (_WHOLE | pl.col("by_id"))
    same = paired(variants, near).filter(~pl.col("moved"), as_snp | as_indel)
    same = same.select(
        ours=known["ours"].gather(same["ours"]),
        probe=near["row"].gather(same["theirs"]),
        relation="status",
        turned="flipped",
        whole=_WHOLE,
    )

    # How a probe stands to our variant follows from how it stands to the best record.
    probes = known.join(same, on="ours").filter(pl.col("theirs") != pl.col("probe"))
    best_across = _WHOLE & (STATUS == "other_strand")
    across = best_across ^ (pl.col("relation") == "other_strand")
    flipped = (_WHOLE & pl.col("flipped")) ^ pl.col("turned")
    statuses = {"ambiguous": pl.col("relation") == "ambiguous", "other_strand": across}
    probes = probes.with_columns(
        theirs="probe",
        flipped=flipped,
        status=first_that_holds(statuses | {"swapped": flipped}, "matched"),
        certain=pl.col("certain") | (_WHOLE & ~best_across),
    )
    fits = pairs.select("ours", "theirs", own="fit")
    probes = probes.join(fits, on=["ours", "theirs"], how="left").with_columns(
        rank=pl.col("own").fill_null(0) + _WHOLE_FIRST * pl.col("whole")
    )
    found = pl.concat([best, probes.select(best.columns)], how="vertical_relaxed")
    rivals = tied.filter(STATUS.is_in(USABLE)).join(found, on=["ours", "theirs"], how="anti")
    return found.with_columns(status_if(pl.col("ours").is_in(rivals["ours"].implode()), "several"))


def _with_strands_settled(pairs: pl.DataFrame) -> pl.DataFrame:
    """The alleles of an A/T or C/G site cannot show its strand. The file's other SNPs do."""
    other = STATUS == "other_strand"
    ours_in_file = pl.col("ours").cast(pl.Int64) * (pl.col("file").max() + 1) + pl.col("file")
    first = ours_in_file.is_first_distinct()
    shows = (other | STATUS.is_in(["matched", "swapped"])) & pl.col("snp") & first
    pairs = pairs.with_columns(shows=shows, across=shows & other)
    shown, across = pl.col("shows").sum(), pl.col("across").sum()
    own = pl.when(shown.over("file") >= _ENOUGH).then((across / shown).over("file"))
    pairs = pairs.with_columns(share=own.otherwise(across / shown).fill_nan(0))

    share, ambiguous = pl.col("share"), STATUS == "ambiguous"
    same, opposite = share <= _STRAYS, share >= 1 - _STRAYS
    # One allele that only fits the other strand may as well be a third allele.
    third = other & ~pl.col("certain") & ~opposite
    pairs = pairs.with_columns(
        status_if(third, "other_alleles"),
        flipped=pl.col("flipped") ^ (ambiguous & opposite),
        used=STATUS.is_in(USABLE) & ~third & (~ambiguous | same | opposite),
        stray=ambiguous & (share > 0) & (share < 1),
    )
    return pairs.select("ours", "theirs", "status", "moved", "flipped", "used", "rank", "stray")
