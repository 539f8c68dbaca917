"""What programs and papers call the columns of a GWAS, a list of variants or a score.

To read one more layout, add its names to `NAMES`.
"""

import re
from functools import cache

_P = "p(val(ue)?)?"
_BUILD = r"((hg|b|build|grch)?\d\d)?"
# For each role, patterns for names as `key` writes them, from the most to the least preferred.
NAMES = {
    # Which variant a row is.
    "id": "hmrsid rsids? rs rsnumber variant variantid varid snp snpid snpname id markerid "
    "markername marker name sid predictor snps locations",
    "chromosome": "chrname chromosome chrom chr chrid hmchr(om)?",
    "position": f"(hmpos|chrposition|position|pos|bp|ps|genpos|physicalpos){_BUILD} "
    f"basepair(location)?{_BUILD} chrpos",
    "effect_allele": "effectallele ea a1 allele1 nt1 alt altallele allele",
    "other_allele": "otherallele noneffectallele nea oa hminferotherallele omitted a2 a0 allele0 "
    "allele2 nt2 ref refallele referenceallele alt altallele a1 allele1 nt1",
    "ref": "ref refallele",
    "locus": "locusname locus gene variantdescription",
    # Its effect.
    "score_weight": "effectweight a1effect ldpredbeta ldpredinfbeta",
    "effect": "beta effect b es alteffsize (log|ln)(or|oddsratio|hr) effects estimate",
    "ratio": "or oddsratio hr hazardratio",
    "plain_weight": "weight beta score effect coefficient b es alteffsize",
    "standard_error": "se stderr standarderror sebeta betase stderror logorse stderrlogor",
    "precision": "sqrtvstat",  # one over the standard error
    "lower": "cilower l95 or95l",
    "upper": "ciupper u95 or95u",
    # The evidence for it.
    "log10_p": f"(neg|minus|m|n)?log(10)?{_P} lp {_P}mlog",
    "p": f"{_P} pboltlmm(inf)? p(wald|lrt|score|2?gc)",
    "z": "z(score|stat)? ez",
    "chi_square": "chisq chi2",
    "t": "tstat stat t",  # SAIGE's and rvtests' are not z-scores, so these serve last
    "doubtful": "lowconfidence(variant)?",
    # The people.
    "frequency": "allelefrequencyeffect effectallelefrequency eaf a1freq a1frq freq1 afallele2 "
    r"af1? freq frq raf frqu\d+ afcontrols riskallelefrequency riskfrequency",
    "alt_frequency": "afalt altfreqs? altfrq altaf allaf",
    "minor_frequency": "maf minoraf",
    "n": "n obsct ss samplesize totalsamplesize ntotal totaln ninformative n(complete)?samples "
    "nmiss",
    "n_effective": "neff neffective effectiven",
    "cases": "ncases? nca nc numcases casect totalcases",
    "controls": "n(controls?|ctrls?) nco numcontrols ctrlct totalcontrols",
    # Which test a row is of.
    "test": "test model geneticmodel inheritance inheritancemodel modeofinheritance",
    "not_additive": "isdominant isrecessive ishaplotype isdiplotype isinteraction",
    "by_genotype": "dosage0weight dosage1weight dosage2weight",
}
STATED = ("log10_p", "p", "z")  # the roles that give the evidence outright
# A file may hold several analyses, and tag each one's columns, as in beta_EUR and mtag_pval.
_TAGGED = "standard_error effect ratio log10_p p z doubtful n_effective cases controls frequency n"
# Of several, the first of these is read. Joint analyses stand beside the studies that they join.
JOINT = ["mtag", "meta", "(all)?invvarmeta", "metahq"]
ANALYSES = [*JOINT, "", r"\w*(meta|fixedeffects?|add)"]
# Tests of something else than the additive effect, and numbers about a number.
_NO_ANALYSIS = (
    r"hwe|het|miss|cochran|^q$|^(dom|rec|int|gxe|hom)|(dom|rec|int|gxe)$|adj|fdr|bonf|^leave|diff"
)


def key(name: str) -> str:
    """What `effect_allele`, `Effect Allele` and `EffectAllele` share."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())


def has_role(name: str, role: str) -> bool:
    return bool(re.fullmatch(NAMES[role].replace(" ", "|"), key(name)))


@cache
def untagged(name: str) -> tuple[str, str]:
    """A statistic's own name, and the tag of its analysis. Any other name comes back whole."""
    if any(has_role(name, role) for role in NAMES):
        return key(name), ""
    parts = words(name)
    for length in range(len(parts) - 1, 0, -1):
        for own, tag in ((parts[:length], parts[length:]), (parts[-length:], parts[:-length])):
            if any(has_role("".join(own), role) for role in _TAGGED.split()):
                is_analysis = not re.search(_NO_ANALYSIS, "".join(tag))
                return ("".join(own), "".join(tag)) if is_analysis else (key(name), "")
    return key(name), ""
