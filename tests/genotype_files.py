"""Writing small genotype files by hand."""

import numpy as np
import polars as pl
from bed_reader import to_bed

from strifle.readers.genotypes import open_genotypes


def variant_table(count):
    return pl.DataFrame(
        {
            "id": [f"rs{i}" for i in range(1, count + 1)],
            "chromosome": "1",
            "position": range(100, 100 * count + 1, 100),
            "effect_allele": "A",
            "other_allele": "G",
        }
    )


def write_bed(path, calls, ids, variants=None, families=None):
    """`calls` has a row for each variant."""
    variants = variant_table(len(calls)) if variants is None else variants
    names = ["sid", "chromosome", "bp_position", "allele_1", "allele_2"]
    properties = {name: column.to_list() for name, column in zip(names, variants, strict=True)}
    properties |= {"iid": list(ids), "fid": list(ids if families is None else families)}
    to_bed(path, np.ascontiguousarray(calls, dtype=float).T, properties=properties)
    return path


def write_vcf(path, samples, records):
    """Each record is `chromosome position id ref alt format call...`, split on spaces."""
    lines = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
        "\t".join([*"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split(), *samples]),  # noqa: SIM905
    ]
    for fields in map(str.split, records):
        lines.append("\t".join([*fields[:5], ".", ".", ".", *fields[5:]]))
    path.write_text("\n".join(lines) + "\n")
    return path


def read_all(path, ids=None, wanted=None):
    file = open_genotypes(path)
    rows = np.arange(len(file.samples())) if ids is None else file.match(pl.Series(ids), "t").rows
    blocks = list(file.read(rows, file.candidates(wanted) if wanted else None))
    if not blocks:
        return variant_table(1).clear(), np.empty((0, len(rows)))
    return pl.concat(b.variants for b in blocks), np.vstack([b.dosages for b in blocks])


def prior_scores(prior, genotypes, ids, in_target=None):
    """The scores and the account, for a target of the first `in_target` people or of all."""
    population = ["target" if i < (in_target or len(ids)) else "other" for i in range(len(ids))]
    files = [open_genotypes(genotypes)]
    sums = prior.sums(files, pl.Series(list(ids)), pl.Series(population), least_people=1)
    scores, account = sums.for_target("target")
    return scores[prior.name].to_numpy(), account
