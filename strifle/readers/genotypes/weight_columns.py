"""Which column of a weight file holds the weights.

What the user names is taken, and so is a name with one meaning. All else is refused.
"""

import re

import numpy as np
import polars as pl

from strifle.errors import InputError
from strifle.readers.genotypes.column_names import key, words
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import ALLELE, NUMBER, WHOLE, InDoubt, Listing

_SAYS_WEIGHT = r"beta|weight|effect|coef|estimate|^(log|ln)(or|hr|odds|hazard)|^(bj?|w|eff)$"
_SAYS_SHRUNK = r"ldpred|auto|inf|grid|lassosum|posterior|^bj$"
# Words that make a column something about a weight, and not a weight.
_ABOUT = {"se", "sebeta", "betase", "sd", "std", "stderr", "err", "error", "var", "variance", "ci"}
_ABOUT |= {"lower", "upper", "95", "p", "pval", "freq", "frq", "frequency", "af", "n"}
_ABOUT |= {"raw", "last", "betalast", "dosage", "type", "stat", "lci", "uci"}
_ABOUT |= {"maf", "eaf", "z", "zscore", "tstat", "chisq", "pvalue", "log10p", "info", "pip"}
# And those that make it the weight of a term that is not additive.
_ABOUT |= {"dom", "dominant", "dominance", "rec", "recessive", "het", "hom"}
_ABOUT |= {"int", "interaction", "gxe"}


def is_ratio(name: str) -> bool:
    """Whether a column's name or a weight_type speaks of ratios, and not of their logarithms."""
    spelled = re.search(r"(odds|hazard|risk)ratio|relativerisk", key(name))
    says = spelled or _words(name) & {"or", "hr", "rr"}
    return bool(says) and not re.search(r"log|ln|beta", key(name)) and not _ABOUT & _words(name)


def says_ratio(table: Listing, column: str, weights: pl.Series) -> bool:
    """By the column's name, the Catalog's weight_type, or a column of ratios that it repeats."""
    if is_ratio(column):
        return True
    if not (weights > 0).all():
        return False
    for name in filter(is_ratio, table.columns):
        ratios = table.first_numbers(name)
        known = ratios > 0
        if known.any():
            return bool((abs(table.first_numbers(column) - ratios)[known] < 0.01).all())
    stated = [table.sample.text(name)[0] or "" for name in table.called("weighttype")]
    return is_ratio(table.about.get("weight_type", "".join(stated)))


def says_effect(name: str) -> bool:
    """Whether it speaks of effects outright, as `weight` and `score` do not."""
    return bool(re.search(r"beta|^(log|ln)|^(effectweight|a1effect|alteffsize)$", key(name)))


def weight_column(layout: Layout) -> str:
    table = layout.table
    sure = table.named("score_weight")
    if sure:
        return sure[0]
    numbers = [name for name in table.keys if table.holds(name, NUMBER)]
    # METAL's Weight is the sample size.
    counts = list(filter(table.holds_counts, numbers))
    numbers = [name for name in numbers if name not in counts]
    plain = table.named("plain_weight") + layout.statistic("effect")
    plain = [name for name in plain if name not in (*counts, *layout.superseded)]
    plain = [name for name in plain if not table.holds(name, ALLELE)]
    if any(map(is_ratio, numbers)):  # a standard layout may leave beta empty, and give ratios
        plain = [name for name in plain if name in numbers]
    rivals = [n for n in numbers if re.search(_SAYS_WEIGHT, key(n)) and not _ABOUT & _words(n)]
    # LDpred2's weights stand beside the `beta` of the association study that they were made from.
    shrunk = [name for name in rivals if re.search(_SAYS_SHRUNK, key(name))]
    ratios = [name for name in numbers if is_ratio(name) and name not in layout.superseded]
    tagged = [name for tag in layout.analyses[1:] for name in table.named("effect", tag)]
    effects = list(dict.fromkeys(plain[:1] + rivals + tagged))
    effects = [name for name in effects if name not in (*ratios, *layout.superseded)]
    # A rounded or rescaled copy would give the same score.
    effects[1:] = [name for name in effects[1:] if correlation(table, effects[0], name) <= 0.999]
    fractions = [name for name in numbers if not table.holds(name, WHOLE, 1)]
    unnamed = [n for n in fractions if table.is_signed(n) and not _ABOUT & _words(n)]
    found = shrunk or effects or ratios or (unnamed if len(fractions) == 1 else [])
    if len(found) == 1:
        return found[0]
    if not found and table.named("by_genotype"):
        raise InputError(
            f"{table.path} gives a weight for each genotype (dosage_0_weight and so on), so it is "
            "not additive, and strifle's models are. Choose a score that has effect_weight."
        )
    scores = table.named("z") + table.named("t")
    if not found and scores:
        sizes = [f" Its {n!r} is a sample size." for n in table.called("weight") if n in counts]
        raise InputError(
            f"{table.path} has z-scores and no effects.{''.join(sizes)} Give a file of effects, as "
            "METAL writes under SCHEME STDERR. To weight by the z-scores instead, give the prior "
            f"`columns: {{weight: {scores[0]}}}`."
        )
    options = found or fractions
    are_weights = len(options) > 1 and any(re.search(_SAYS_WEIGHT, key(n)) for n in options)
    raise (InDoubt if are_weights else InputError)(table.unsure("weight", "the weights", options))


def correlation(table: Listing, first: str, second: str) -> float:
    """About 0 and not about their means, in the first rows."""
    pair = np.array([table.first_numbers(first), table.first_numbers(second)])
    ours, theirs = pair[:, np.isfinite(pair).all(axis=0)]
    return float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) or 1))


def _words(name: str) -> set[str]:
    return {key(name), *words(name)}
