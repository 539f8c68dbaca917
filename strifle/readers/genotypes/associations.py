"""The one reader for what a GWAS, a list of candidates or a score says of each variant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from strifle.errors import InputError, note
from strifle.readers.genotypes import estimates
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import SAMPLE_ROWS
from strifle.readers.genotypes.variants import SPELLED, UNKNOWN, build_name, from_names, normalised
from strifle.readers.genotypes.weight_columns import says_ratio, weight_column, with_alleles
from strifle.readers.table import ROW

_FREQUENCIES = ("frequency", "alt_frequency", "minor_frequency")


class Associations(estimates.Estimates):
    """A listing's rows, with the variants that they are of."""

    def variants(self) -> pl.DataFrame:
        """With `effect_is_ref`, which is null unless a column or the ID says which is REF."""
        layout = self.layout
        blank = pl.repeat(None, len(self.cells.frame), dtype=pl.String, eager=True)
        ids = [self.cells.text(name) for name in layout.ids]
        effects = [self._alleles(name) for name in layout.chosen("effect_allele")[:1]]
        others = [self._alleles(name) for name in layout.others]
        refs = [self._alleles(name) for name in layout.table.named("ref")]
        chromosome = position = blank
        # Beside a place, a name only adds alleles, so the first rows tell whether to read it.
        looked_at = SAMPLE_ROWS if layout.place else len(blank)
        spelling = [own for own in ids if own.head(looked_at).str.contains(SPELLED).any()]
        if spelling:
            spelled = from_names(spelling[0])
            chromosome = spelled["chromosome"]
            position = spelled["position"]
            ref = spelled["other_allele"].replace(UNKNOWN, None)
            alt = spelled["effect_allele"].replace(UNKNOWN, None)
            effects = effects or [alt]
            fits = ((effects[0] == ref) | (effects[0] == alt)).fill_null(False)
            refs.append(ref.zip_with(fits, blank))
            others += [refs[-1], alt.zip_with(fits, blank)]
        if layout.place:
            chromosome = self.cells.text(layout.place[0]).str.strip_prefix("chrom_")  # LDpred's
            position = estimates.exact_numbers(self.cells, layout.place[1])
        effect = _first(effects, blank)
        # The other allele is the first that is one allele, and is not the effect allele.
        others = [
            own.zip_with(own.ne_missing(effect) & ~own.str.contains("[/,]").fill_null(True), blank)
            for own in others
        ]
        columns = {"id": _with_rs_ids(_first(ids, blank)), "chromosome": chromosome}
        columns |= {"position": position, "effect_allele": effect}
        columns["other_allele"] = _first(others, blank)
        ref = _first(refs, blank)
        is_ref = (effect == ref) | (ref == "EA")  # as the GWAS Catalog says it
        return normalised(pl.DataFrame(columns)).with_columns(effect_is_ref=is_ref)

    def in_build(self) -> pl.DataFrame:
        """The `variants`, with no positions if those are of another build."""
        layout = self.layout
        return in_build(self.variants(), layout.build, layout.wanted_build, layout.table.path)

    def weights(self, weight_type: str | None) -> tuple[pl.Series, bool]:
        """The effects as they are written, and whether they are ratios."""
        table = self.layout.table
        name = self.layout.given["weight"]
        values = estimates.exact_numbers(self.cells, name)
        is_ratio = weight_type == "ratio" if weight_type else says_ratio(table, name, values)
        if self._by_genotype and not is_ratio:
            none, _, two = self._by_genotype
            values = values.fill_null((two - none) / 2)
        return values, is_ratio

    def frequencies(self, effect_is_ref: pl.Series) -> pl.DataFrame:
        """The effect allele's `frequency`, and the `minor_frequency`, which may be all there is."""
        own, alt, minor = (
            estimates.first_of(self.cells, self.layout.shared(role)) for role in _FREQUENCIES
        )
        of_alt = pl.when(effect_is_ref).then(1 - pl.lit(alt)).otherwise(pl.lit(alt))
        frequency = pl.coalesce(pl.lit(own), of_alt)
        folded = pl.min_horizontal(frequency, 1 - frequency)
        return pl.select(frequency=frequency, minor_frequency=pl.coalesce(folded, pl.lit(minor)))

    def _alleles(self, name: str) -> pl.Series:
        return self.cells.text(name).str.to_uppercase()


def with_effects(layout: Layout) -> Layout:
    """With the column of effects and that of their alleles settled, or else an error."""
    weight = layout.given.get("weight") or weight_column(layout)
    return with_alleles(replace(layout, given={**layout.given, "weight": weight}))


def columns_of_frequencies(layout: Layout) -> list[str]:
    return [name for role in _FREQUENCIES for name in layout.shared(role)]


def read_associations(
    path: Path, build: str | None, columns: Mapping[str, str] = {}, setting: str = "columns"
) -> pl.DataFrame:
    """All that a GWAS says of each variant's additive test. What it does not say is null.

    Beside the variant and `effect_is_ref` are `effect` (never a ratio), `standard_error`, `z`,
    `log10_p`, `frequency`, `minor_frequency`, `n`, `n_effective`, `cases`, `controls` and `row`.
    """
    layout = Layout.open(path, build, columns, setting)
    layout.require_one_analysis()
    if layout.effects or not layout.statistic("z"):
        layout = with_effects(layout)
    else:
        layout = with_alleles(layout)
    wanted = estimates.columns_of_evidence(layout) + estimates.columns_of_sizes(layout)
    rows = Associations.read(layout, wanted + columns_of_frequencies(layout))
    rows.require_additive()
    if not rows.additive.all():
        rows = rows.take(rows.additive.arg_true())
    variants = rows.in_build()
    rows.require_numbers()
    parts = [variants, rows.evidence(), rows.frequencies(variants["effect_is_ref"]), rows.sizes()]
    return pl.concat(parts, how="horizontal").with_columns(row=rows.cells.frame[ROW])


def in_build(
    variants: pl.DataFrame, theirs: str | None, ours: str | None, path: Path
) -> pl.DataFrame:
    """Without their positions if those are another build's, and so would find other variants."""
    builds = {build_name(theirs), build_name(ours)}
    if None in builds or len(builds) == 1 or not len(variants):
        return variants
    if 4 * (variants["id"] == UNKNOWN).sum() > len(variants):
        raise InputError(
            f"{path} has positions in {theirs}, but genotypes.build is {ours}. "
            f"Use a file for {ours}, such as the Catalog's harmonised one."
        )
    note(f"{path.name} is in {theirs}, not {ours}, so only its IDs were used.")
    return variants.with_columns(position=pl.lit(0, pl.Int64))


def _with_rs_ids(ids: pl.Series) -> pl.Series:
    """Each rsID of rs1,rs2 or rs1:1234:A:G is a name of its own."""
    rows = ids.str.contains(r"^rs\d+[,:_]|[:_]rs\d+$").arg_true()
    names = ids[rows].str.replace_all(",rs", ";rs")
    names = names.str.replace(r"^(rs\d+)[:_].*|.*[:_](rs\d+)$", "${0};${1}${2}")
    return ids.clone().scatter(rows, names)


def _first(columns: Sequence[pl.Series], blank: pl.Series) -> pl.Series:
    return pl.select(pl.coalesce(*columns, blank)).to_series()
