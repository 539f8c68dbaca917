"""One spelling for variants, whichever file they come from."""

import re

import polars as pl

SCHEMA = pl.Schema(
    {
        "id": pl.String,
        "chromosome": pl.String,
        "position": pl.Int64,
        "effect_allele": pl.String,
        "other_allele": pl.String,
    }
)
AUTOSOMES = [str(number) for number in range(1, 23)]
COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C"}
UNPLACED = "0"
UNKNOWN = "."
# A name that spells a place, and perhaps the alleles. It may go on, as 1:1234:SNP does.
SPELLED = (
    r"(?i)^((?:chr)?(?:\d{1,2}|XY?|Y|MT?))[:_\s-](\d+)(?:[:_\s-]([ACGT]+)[:_/>\s-]([ACGT]+))?"
    r"(?:[:_][A-Z<]\S*)?$"
)
_BUILDS = {"36": "NCBI36", "18": "NCBI36", "37": "GRCh37", "19": "GRCh37", "38": "GRCh38"}
_CHROMOSOME_NAMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_CHROMOSOME_NAMES |= {"PAR1": "XY", "PAR2": "XY", "0X": "X", "0Y": "Y", "NC_012920.1": "MT"}
_CHROMOSOME_NAMES |= dict.fromkeys(["", ".", "NA"], UNPLACED)


def chromosome_name(written: pl.Expr) -> pl.Expr:
    name = written.cast(pl.String).str.to_uppercase().str.strip_prefix("CHR")
    name = name.str.replace(r"^(?:0+|NC_0000+)([1-9]\d?|0)(?:\.\d+)?$", "${1}")
    return name.replace(_CHROMOSOME_NAMES)


def normalised(variants: pl.DataFrame) -> pl.DataFrame:
    """An unknown place is chromosome 0 and position 0, and an unknown ID or allele a dot."""
    alleles = pl.col("effect_allele", "other_allele").cast(pl.String).str.to_uppercase()
    return variants.select(
        pl.col("id").cast(pl.String).replace("", None).fill_null(UNKNOWN),
        chromosome_name(pl.col("chromosome")).fill_null(UNPLACED),
        pl.col("position").cast(pl.Int64).fill_null(0),
        alleles.replace(["", "0"], [None, None]).fill_null(UNKNOWN),
    )


def from_names(names: pl.Series) -> pl.DataFrame:
    """Variants with the place and alleles that names such as chr1:1234:A:G spell, if they do."""
    parts = names.str.extract_groups(SPELLED).struct.unnest()
    parts.columns = ["chromosome", "position", "other_allele", "effect_allele"]
    return normalised(parts.with_columns(id=names))


def chromosomes_in_use(include_x: bool) -> list[str]:
    return [*AUTOSOMES, UNPLACED, *["X", "XY"] * include_x]


def is_findable() -> pl.Expr:
    return (pl.col("id") != UNKNOWN) | (pl.col("position") > 0)


def is_multi_allelic() -> pl.Expr:
    """Readers list such a site's alleles with commas, and give it no calls."""
    return pl.col("effect_allele").str.contains(",", literal=True)


def build_name(written: str | None) -> str | None:
    """The assembly's usual name, if it is one of the three in use."""
    numbers = re.findall(r"\d+", written or "")
    return _BUILDS.get(numbers[0]) if numbers else None
