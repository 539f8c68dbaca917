"""Cohort columns that hold genotypes, or scores of them."""

import re

import numpy as np

from strifle.arrays import Floats

_WORDS = r"(rs|pgs|prs|grs|snp|pc)\d*|polygenic|genetic|genotype|dosage|alleles?|apoe\d?|apol1|hla"
_POSITION = r"(chr)?(\d\d?|x)[:_]\d{4,}.*"


def seems_genetic(name: str, values: Floats) -> bool:
    """By its name, or by values that lie from 0 to 2 and mostly on whole numbers, as dosages do."""
    words = re.split(r"[\W_]+", name.lower())
    if re.fullmatch(_POSITION, name.lower()) or any(re.fullmatch(_WORDS, one) for one in words):
        return True
    known = values[~np.isnan(values)]
    copies = known.round()
    if set(np.unique(copies)) != {0, 1, 2}:
        return False
    return bool(np.mean(np.abs(known - copies) < 0.1) > 0.5)
