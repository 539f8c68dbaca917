"""Which of a study's predictors are its principal components."""

import re
from collections.abc import Sequence

import polars as pl

from strifle.cohort.selection import among
from strifle.errors import InputError, listing, note

_COMPONENT = re.compile(r"(?i)^(?:\w*?[_. ])?(?:pca?|ev|principal.?component)[_. ]?(\d{1,2})$")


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


def note_no_components(predictors: Sequence[str]) -> None:
    own = named_like_components(predictors)
    fix = f"List {listing(own, 3)} under genotypes.pcs" if own else "Add genotypes.pcs: 10"
    note(
        "The study has variants and no principal components (PCs), so a variant may get credit for "
        f"marking ancestry, and genetic_percentile may rank people by it. {fix}, or set pcs: 0 to "
        "do without."
    )
