"""Which columns of a weight file hold the weights, and the allele that they are for.

What the user names is taken, and so is a name with one meaning. All else is refused.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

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
_SAYS_EFFECT = r"^(?!non|not|other).*(eff|risk|tested|coded|counted|assessed|scor|increas)|^ea$"
_SAYS_OTHER = r"major|minor|anc|derived|^ax$"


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


def with_alleles(layout: Layout) -> Layout:
    """With the effect allele settled. Every column that holds alleles is accounted for."""
    table = layout.table
    given = layout.given
    weight = given.get("weight") or layout.statistic("z")[0]
    usual = layout.chosen("effect_allele")[:1]
    # The Neale lab's effects are for the ALT that a variant's name spells, not for minor_allele.
    if not usual and table.called("ytx"):
        return layout
    alleles = [name for name in table.keys if table.holds(name, ALLELE)]
    says = [name for name in alleles if re.search(_SAYS_EFFECT, key(name))]
    stated = [given["effect_allele"]] if "effect_allele" in given else []
    in_weight = [n for n in alleles if re.fullmatch(_for_allele(n), key(weight))]
    stated = stated or table.called("effectallele") or says or in_weight
    if stated and _differing(table, stated[0], stated):
        raise _unsure(table, stated)
    effect = stated[:1] or usual
    if not effect and len(alleles) == 1 and alleles[0] not in layout.others:
        effect = alleles
    if not effect or table.holds(effect[0], r"^-?\d*\.\d+$|^\d\d+$"):
        raise _unsure(table, alleles)
    others = [name for name in layout.others if name not in effect]
    unknown = _differing(table, effect[0], [n for n in alleles if n not in (*others, *effect)])
    if not stated:
        rivals = [name for name in unknown if not re.search(_SAYS_OTHER, key(name))]
        if rivals and (others or key(effect[0]).startswith("alt")):
            raise _unsure(table, [*effect, *rivals])
        effect = [_by_convention(table, effect[0], weight)]
    elif "effect_allele" not in given and "risk" in key(effect[0]):
        # Beside A1 or ALT, a risk allele may only show the sign of a weight for that one.
        lowers = table.sample.text(weight).str.contains(r"^0[.,]" if is_ratio(weight) else "^-")
        rivals = _differing(table, effect[0], usual)
        if lowers.any() and rivals:
            raise _unsure(table, [*effect, *rivals], "Some weights lower the risk. ")
    settled = {**given, "effect_allele": effect[0]}
    if not others and len(unknown) == 1:
        settled["other_allele"] = unknown[0]
    return replace(layout, given=settled)


def _by_convention(table: Listing, first: str, weight: str) -> str:
    """No name says which allele the weights are for, but the program that wrote them may."""
    name = key(first)
    rest = " ".join(key(other) for other in table.columns if not table.holds(other, ALLELE))
    if name == "nt1" and (raw := table.called("rawbeta")) and (second := table.called("nt2")):
        # Early versions of LDpred give them for nt2, while raw_beta is for nt1.
        return second[0] if correlation(table, raw[0], weight) < 0 else first
    if name == "allele1" and (second := table.called("allele2")):
        if re.search(r"allele2|tstat|markerid", rest) and "allele1" not in rest:  # SAIGE's
            return second[0]
        if not re.search(r"allele1|freq1|stderr|direction|markername", rest):  # METAL's
            why = "METAL gives weights for the first, and SAIGE for the second. "
            raise _unsure(table, [first, second[0]], why)
    if name == "a1" and re.search(r"a2\b|\ba2", rest) and not re.search(r"a1\b|\ba1", rest):
        raise _unsure(table, [first, *table.called("a2")], "Its other columns speak of A2. ")
    return first


def _for_allele(name: str) -> str:
    """Names of weights that say that they are for this column's allele, such as beta_A2."""
    return rf"{key(name)}(beta|effect|weight|or)|(beta|effect|weight|or){key(name)}"


def _differing(table: Listing, chosen: str, names: Sequence[str]) -> list[str]:
    """Those that are not mere copies of the chosen column, in the first rows."""
    text = table.sample.text
    return [name for name in names if not text(name).equals(text(chosen))]


def _unsure(table: Listing, options: Sequence[str], why: str = "") -> InputError:
    kind = InDoubt if len(options) > 1 else InputError
    return kind(table.unsure("effect_allele", "the effect alleles", options, why))
