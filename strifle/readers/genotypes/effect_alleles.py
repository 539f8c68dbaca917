"""Which column of a weight file holds the allele that the weights are for."""

import re
from collections.abc import Sequence
from dataclasses import replace

from strifle.errors import InputError
from strifle.readers.genotypes.column_names import key
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.listings import ALLELE, InDoubt, Listing
from strifle.readers.genotypes.weight_columns import correlation, is_ratio

_SAYS_EFFECT = r"^(?!non|not|other).*(eff|risk|tested|coded|counted|assessed|scor|increas)|^ea$"
_SAYS_OTHER = r"major|minor|anc|derived|^ax$"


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
