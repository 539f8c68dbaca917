"""Which of a study's predictors are its principal components, or hold genotypes or scores."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.features import among
from strifle.errors import InputError, listing

_COMPONENT = re.compile(r"(?i)^(?:\w*?[_. ])?(?:pca?|ev|principal.?component)[_. ]?(\d{1,2})$")
# Laboratory values and images have principal components too.
_OF_ANCESTRY = re.compile(r"(?i)pca?[_. ]?\d|principal|ancestr|anc[_. ]|geno|genetic|gwas|snp|pop")
_WORDS = r"(rs|pgs|prs|grs|snp|pc)\d*|polygenic|genetic|genotype|dosage|alleles?|apoe\d?|apol1|hla"
_POSITION = r"(chr)?(\d\d?|x)[:_]\d{4,}.*"


def is_named_as_component(column: str) -> bool:
    return bool(_COMPONENT.match(column))


def named_like_components(columns: Sequence[str]) -> list[str]:
    """In the order of their numbers, if there are several and those start at 1."""
    numbers = {name: int(found[1]) for name in columns if (found := _COMPONENT.match(name))}
    return sorted(numbers, key=numbers.__getitem__) if {1, 2} <= {*numbers.values()} else []


def given_components(patterns: Sequence[str], predictors: pl.DataFrame) -> list[str]:
    names = list(dict.fromkeys(among(patterns, predictors.columns, "genotypes.pcs")))
    if bad := [name for name in names if predictors[name].dtype == pl.String]:
        raise InputError(f"genotypes.pcs: {listing(bad)} must hold numbers, and not categories.")
    return names


def require_free_names(computed: Sequence[str], predictors: Sequence[str]) -> None:
    if taken := [name for name in predictors if name.upper() in computed]:
        raise InputError(
            f"genotypes.pcs computes components named as the predictors {listing(taken)}. Either "
            "list those columns under genotypes.pcs, or take them out of predictors.columns."
        )


def free_names(computed: Sequence[str], predictors: Sequence[str]) -> list[str]:
    """For components that nobody asked for, which must not stop a study."""
    taken = any(name.upper() in computed for name in predictors)
    return [f"genetic_{name}" if taken else name for name in computed]


def listed_components(predictors: Mapping[str, pl.DataType]) -> list[str]:
    """The predictors whose names leave no doubt that they are components of ancestry."""
    numbers = {
        name: int(found[1])
        for name, kind in predictors.items()
        if kind.is_numeric() and (found := _COMPONENT.match(name)) and _OF_ANCESTRY.match(name)
    }
    return sorted(numbers, key=numbers.__getitem__) if 1 in numbers.values() else []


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
