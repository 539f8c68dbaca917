"""Files whose statistics are not columns, as tables in which they are."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from strifle.readers.genotypes.column_names import key
from strifle.readers.table import ROW, Table

_SITE = ["CHROM", "POS", "ID", "REF", "ALT"]
_FIELDS = ["ES", "SE", "LP", "EZ", "AF", "SS", "NC"]
_RISK_ALLELE = r"^\s*(\S+?)(?:\s*-\s*([ACGT]+|\?))?\s*$"
_BETWEEN_VARIANTS = r"\s*[;,]\s*|\s+x\s+"


def is_gwas_vcf(start: str) -> bool:
    """By the fields of its first record."""
    first = re.search(r"(?m)^[^#\n](?:[^\t\n]*\t){8}([^\t\n]*)", start)
    fields = set(first[1].split(":")) if first else set()
    return start.startswith("##fileformat=VCF") and bool(fields & {"ES", "LP", "EZ"})


class GwasVcf:
    """A column for each field, such as LP. With several traits, it is LP_t2d and so on."""

    def __init__(self, table: Table, header: str) -> None:
        self._table = table
        traits = table.columns[table.columns.index("FORMAT") + 1 :]
        self._fields: dict[str, tuple[str, str]] = {}
        self._totals: dict[str, str] = {}
        for trait in traits:
            tag = f"_{trait}" if len(traits) > 1 else ""
            self._fields |= {field + tag: (trait, field) for field in _FIELDS}
            about = re.search(rf"##SAMPLE=<ID={re.escape(trait)},.*", header)
            totals = re.findall(r"(TotalCases|TotalControls)=([\d.]+)", about[0] if about else "")
            self._totals |= {name + tag: count for name, count in totals}
        self.columns = [*_SITE, *self._fields, *self._totals]

    def batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        fields = {name: self._fields[name] for name in names if name in self._fields}
        traits = sorted({trait for trait, _ in fields.values()})
        totals = {name: pl.lit(count) for name, count in self._totals.items()}
        for batch in self._table.batches([*_SITE, "FORMAT", *traits]):
            batch = batch.with_columns(pl.col(traits).str.split(":"))
            # A record lists only the fields that it has.
            formats = {own: own.split(":") for own in batch["FORMAT"].drop_nulls().unique()}
            values = {}
            for name, (trait, field) in fields.items():
                places = {own: keys.index(field) for own, keys in formats.items() if field in keys}
                place = pl.col("FORMAT").replace_strict(places, default=99, return_dtype=pl.Int64)
                values[name] = pl.col(trait).list.get(place, null_on_oob=True)
            batch = _by_allele(batch.select(ROW, *_SITE, **values), list(values))
            yield batch.with_columns(**totals).select(ROW, *names)


def _by_allele(records: pl.DataFrame, fields: Sequence[str]) -> pl.DataFrame:
    """A record with several ALT alleles has a value for each."""
    if not records["ALT"].str.contains(",", literal=True).any():
        return records
    alleles = pl.int_ranges(pl.col("ALT").str.count_matches(",") + 1)
    rows = records.with_columns(allele=alleles).explode("allele")
    values = pl.col("ALT", *fields).str.split(",")
    return rows.with_columns(
        values.list.get("allele", null_on_oob=True).fill_null(values.list.first())
    )


def catalog_associations(table: Table) -> tuple[pl.DataFrame, dict[str, str]] | None:
    """The GWAS Catalog's associations, as downloaded or as exported from a page, if it is that.

    They get the columns and the comments of a PGS Catalog file.
    """
    names = {key(name): name for name in table.columns if name}
    if "strongestsnpriskallele" not in names and not {"riskallele", "locations"} <= set(names):
        return None
    rows = Table(table.path, quoted=False).read(list(names.values()))

    def text(*keys: str) -> pl.Expr:
        found = [pl.col(names[one]).cast(pl.String) for one in keys if one in names]
        cell = found[0] if found else pl.lit(None, pl.String)
        return cell.str.strip_chars(' "').str.strip_suffix(".0")  # as a workbook gives a position

    # A haplotype or an interaction names several variants in one row.
    written = text("strongestsnpriskallele", "riskallele")
    risk_alleles = written.str.replace_all(_BETWEEN_VARIANTS, ";").str.split(";")
    rows = rows.with_columns(rsid=risk_alleles, is_haplotype=risk_alleles.list.len() > 1)
    rows = rows.explode("rsid")
    joined = pl.concat_str(text("chrid"), text("chrpos"), separator=":")
    place = pl.when(~pl.col("is_haplotype")).then(joined.fill_null(text("locations")))

    # An effect is an odds ratio, unless its text gives a unit and a direction.
    unit = pl.coalesce(text("95citext"), text("beta"))
    is_beta = unit.str.contains("(?i)increase|decrease").fill_null(False)
    sign = pl.when(unit.str.contains("(?i)decrease")).then(-1).otherwise(1)
    number = r"^(\d*\.?\d+(?:[eE]-?\d+)?)"
    beta = sign * text("ororbeta", "beta").str.extract(number).cast(pl.Float64)
    ratio = text("ororbeta", "orvalue").str.extract(number).cast(pl.Float64)
    has_betas = rows.select(is_beta.any()).item()
    effect = pl.when(is_beta).then(beta).otherwise(ratio.log()) if has_betas else ratio
    rows = rows.with_columns(
        rsid=pl.col("rsid").str.extract(_RISK_ALLELE, 1),
        chr_name=place.str.extract(r"^(\w+):\d+$"),
        chr_position=place.str.extract(r"^\w+:(\d+)$"),
        effect_allele=pl.col("rsid").str.extract(_RISK_ALLELE, 2).replace("?", None),
        effect_weight=effect,
    )
    return rows, {"genome_build": "GRCh38", "weight_type": "beta" if has_betas else "OR"}
