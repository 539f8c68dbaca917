"""One spelling for variants, whichever file they come from."""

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
_CHROMOSOME_NAMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}


def normalised(variants: pl.DataFrame) -> pl.DataFrame:
    chromosome = pl.col("chromosome").str.to_uppercase().str.strip_prefix("CHR")
    return variants.select(
        "id",
        chromosome.str.replace(r"^0+(\d)", "${1}").replace(_CHROMOSOME_NAMES),
        pl.col("position").cast(pl.Int64),
        pl.col("effect_allele", "other_allele").str.to_uppercase(),
    )


def locus_key() -> pl.Expr:
    """Chromosome, position and alleles, the same whichever allele a file counts."""
    alleles = ("effect_allele", "other_allele")
    parts = ["chromosome", "position", pl.min_horizontal(alleles), pl.max_horizontal(alleles)]
    return pl.concat_str(parts, separator=":")


def display_name() -> pl.Expr:
    """A variant's ID, or its locus where the ID is missing or shared."""
    unusable = pl.col("id").is_null() | (pl.col("id") == ".") | pl.col("id").is_duplicated()
    return pl.when(unusable).then(locus_key()).otherwise("id")
