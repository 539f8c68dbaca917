"""Which column of a weight file holds the weights.

What the user names is taken, and so is a name with one meaning. All else is refused.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, listing, suggestion
from strifle.readers.columns import Cells
from strifle.readers.genotypes.listings import Listing, key, lines_of
from strifle.readers.genotypes.weight_scale import LEAST_COUNT, InDoubt
from strifle.readers.table import ROW, Table, name_key

ALLELE = r"(?i)^([ACGT]+|[ID-])$"
_NUMBER = r"^[-+−]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$"
_WHOLE = r"^[-+]?\d+$"
_CHROMOSOME = r"(?i)^(chr(om_)?)?(\d|1\d|2[0-6]|XY?|Y|MT?)$"
_SAYS_WEIGHT = r"beta|weight|effect|coef|estimate|^(log|ln)(or|hr|odds|hazard)|^(bj?|w|eff)$"
# Words that make a column something about a weight, and not a weight.
_ABOUT = {"se", "sebeta", "betase", "sd", "std", "stderr", "err", "error", "var", "variance", "ci"}
_ABOUT |= {"lower", "upper", "95", "p", "pval", "freq", "frq", "frequency", "af", "n"}
_ABOUT |= {"raw", "last", "betalast", "dosage", "type", "stat", "lci", "uci"}
_ABOUT |= {"maf", "eaf", "z", "zscore", "tstat", "chisq", "pvalue", "log10p", "info", "pip"}
# And those that make it the weight of a term that is not additive.
_ABOUT |= {"dom", "dominant", "dominance", "rec", "recessive", "het", "hom"}
_ABOUT |= {"int", "interaction", "gxe"}
_PLAIN_WEIGHTS = "weight beta score effect coefficient b"


def open_weights(path: Path, given: Mapping[str, str]) -> tuple[Listing, dict[str, str]]:
    """The table, and the columns that the user named or, without a header, that values show."""
    table = Listing.open(path, list(given.values())) or _unnamed(path)
    named = {role: _column(table, role, name) for role, name in given.items()}
    return table, named if isinstance(table.source, Table) else _by_values(table, named)


def is_ratio(name: str) -> bool:
    """Whether a column's name or a weight_type speaks of ratios, and not of their logarithms."""
    words = _words(name)
    says = words & {"or", "hr", "rr"} or re.search(
        r"(odds|hazard|risk)ratio|relativerisk", key(name)
    )
    return bool(says) and not re.search(r"log|ln|beta", key(name)) and not _ABOUT & words


def says_effect(name: str) -> bool:
    """Whether it speaks of effects outright, as `weight` and `score` do not."""
    return bool(re.search(r"beta|^(log|ln)|^effectweight$|^a1effect$", key(name)))


def weight_column(table: Listing) -> str:
    if sure := table.called("effectweight a1effect ldpredbeta ldpredinfbeta"):
        return sure[0]
    numbers = [name for name in table.columns if table.holds(name, _NUMBER)]
    # METAL's Weight is the sample size.
    counts = [name for name in numbers if np.fmin.reduce(_values(table, name)) >= LEAST_COUNT]
    numbers = [name for name in numbers if name not in counts]
    plain = [name for name in table.called(_PLAIN_WEIGHTS) if name not in counts]
    plain = [name for name in plain if not table.holds(name, ALLELE)]
    rivals = [n for n in numbers if re.search(_SAYS_WEIGHT, key(n)) and not _ABOUT & _words(n)]
    # LDpred2's weights stand beside the `beta` of the association study that they were made from.
    shrunk = [
        n for n in rivals if re.search(r"ldpred|auto|inf|grid|lassosum|posterior|^bj$", key(n))
    ]
    ratios = [name for name in numbers if is_ratio(name)]
    effects = [name for name in dict.fromkeys([*plain[:1], *rivals]) if name not in ratios]
    effects = effects[:1] + [n for n in effects[1:] if not _agree(table, effects[0], n)]
    fractions = [name for name in numbers if not table.holds(name, _WHOLE, 1)]
    unnamed = [n for n in fractions if _is_signed(table, n) and not _ABOUT & _words(n)]
    found = shrunk or effects or ratios or (unnamed if len(fractions) == 1 else [])
    if len(found) == 1:
        return found[0]
    if not found and table.called("dosage0weight dosage1weight dosage2weight"):
        raise InputError(
            f"{table.path} gives a weight for each genotype (dosage_0_weight and so on), so it is "
            "not additive, and strifle's models are. Choose a score that has effect_weight."
        )
    if not found and (scores := table.called("zscore z zstat tstat stat")):
        sizes = [f" Its {n!r} is a sample size." for n in table.called("weight") if n in counts]
        raise InputError(
            f"{table.path} has z-scores and no effects.{''.join(sizes)} Give a file of effects, as "
            "METAL writes under SCHEME STDERR. To weight by the z-scores instead, give the prior "
            f"`columns: {{weight: {scores[0]}}}`."
        )
    raise unsure(table, "weight", "the weights", found or fractions)


def correlation(table: Listing, first: str, second: str) -> float:
    """About 0 and not about their means, in the first rows."""
    pair = np.array([_values(table, first), _values(table, second)])
    ours, theirs = pair[:, np.isfinite(pair).all(axis=0)]
    return float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) or 1))


def _agree(table: Listing, first: str, second: str) -> bool:
    """Whether they would give one score, as a rounded or rescaled copy does."""
    return correlation(table, first, second) > 0.999


def _values(table: Listing, name: str) -> Floats:
    text = table.sample.text(name).str.replace_many([",", "−"], [".", "-"])
    return text.cast(pl.Float64, strict=False).to_numpy()


def _is_signed(table: Listing, name: str) -> bool:
    return bool((_values(table, name) < 0).any())


def _unnamed(path: Path) -> Listing:
    """A file with no known column's name. Its first line is a header if it has no values."""
    lines = lines_of(path)
    first = lines["line"][0]
    # A comma may be a decimal mark, unless nothing else separates the fields.
    field = r'[^\s;"]+' if re.search(r"[^,]\s|;", first) else r'[^\s,"]+'
    fields = lines["line"].str.extract_all(field)
    names = fields[0]
    if len(lines) > 1 and not names.str.contains(rf"{_NUMBER}|{ALLELE}").any():
        return Listing(path, {}, Table(path, skip_lines=lines[ROW][0] - 1))
    Cells(lines, str(path)).refuse(
        "line",
        (fields.list.len() != len(names)) | (len(names) < 3),
        "Give each variant's ID, its effect allele and a weight, with as many fields in each line.",
    )
    columns = {str(i + 1): fields.list.get(i) for i in range(len(names))}
    return Listing(path, {}, lines.select(ROW, **columns))


def _by_values(table: Listing, given: dict[str, str]) -> dict[str, str]:
    """With no header, as for plink2 --score or from PRS-CS, each column's values tell its part."""
    free = [name for name in table.columns if name not in given.values()]
    alleles = [name for name in free if table.holds(name, ALLELE)]
    whole = [name for name in free if table.holds(name, _WHOLE, 1)]
    fractions = [name for name in free if table.holds(name, _NUMBER) and name not in whole]
    chromosomes = [name for name in free if table.holds(name, _CHROMOSOME, 1)]
    ids = [name for name in free if name not in (*alleles, *whole, *fractions, *chromosomes)]
    if len(table.columns) == 3 and not given and "1" not in alleles and "2" not in fractions:
        return {"id": "1", "effect_allele": "2", "weight": "3"}
    found = {"id": ids[:1], "chromosome": chromosomes[:1], "weight": fractions}
    found["position"] = [name for name in whole if name not in chromosomes]
    if "effect_allele" not in given:
        found["effect_allele"], alleles = alleles[:1], alleles[1:]
    found["other_allele"] = alleles
    roles = {role: names[0] for role, names in found.items() if len(names) == 1} | given
    plink = [roles.get("id"), roles.get("effect_allele"), *fractions[:1]] == ["1", "2", "3"]
    if plink and [name for name in fractions if _is_signed(table, name)] == ["3"]:
        roles.setdefault("weight", "3")
    if "weight" not in roles:
        raise unsure(table, "weight", "the weights", fractions)
    if "effect_allele" not in roles or (len(alleles) > 1 and "effect_allele" not in given):
        raise unsure(table, "effect_allele", "the effect alleles", alleles)
    prs_cs = ["chromosome", "id", "position", "effect_allele", "other_allele", "weight"]
    if alleles and "effect_allele" not in given and [*map(roles.get, prs_cs)] != table.columns:
        raise unsure(
            table, "effect_allele", "the effect alleles", [roles["effect_allele"], *alleles]
        )
    return roles


def _column(table: Listing, role: str, name: str) -> str:
    """By its name, or else by its number."""
    for column in table.columns:
        if name_key(column) == name_key(name):
            return column
    every = table.source.columns if isinstance(table.source, Table) else table.columns
    if name.isdigit() and 0 < int(name) <= len(every) and every[int(name) - 1]:
        return every[int(name) - 1]
    raise InputError(
        f"priors.columns.{role}: there is no column {name!r} in {table.path}. "
        + suggestion(name, table.columns)
    )


def _words(name: str) -> set[str]:
    return {
        key(name),
        *re.findall(r"[a-z]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()),
    }


def unsure(
    table: Listing, role: str, what: str, options: Sequence[str], why: str = ""
) -> InputError:
    is_weights = role == "effect_allele" or any(re.search(_SAYS_WEIGHT, key(n)) for n in options)
    could = (
        f"It could be {listing(options, 10)}" if options else f"It has {listing(table.columns, 15)}"
    )
    kind = InDoubt if len(options) > 1 and is_weights else InputError
    return kind(
        f"{table.path}: strifle cannot tell which column holds {what}. {could}. {why}"
        f"To settle it, give the prior a column, as in `columns: {{{role}: NAME}}`."
    )
