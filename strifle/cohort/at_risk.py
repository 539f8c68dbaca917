"""Whether every sex and every population of a study has the disease at all."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.cohort.random_sample import at_most
from strifle.cohort.sex import in_words, stated_sex
from strifle.errors import InputError
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable
from strifle.readers.table import missing_column, name_key

SEX, SEX_COLUMN = "sex", "sex_column"  # of a table of people: each one's code, and its source
_STRAYS = 1 / 50  # miscoded people, for each case that a group would have at the others' rate
_CHANCE = 1e-4


def is_spared(cases: int, size: int, other_cases: int, other_size: int) -> bool:
    """Whether a group has no cases but for strays, beside the others', and not by chance."""
    if not size or not other_cases:
        return False
    expected = size * other_cases / other_size
    if cases > round(_STRAYS * expected):
        return False
    return at_most(cases, size + other_size, cases + other_cases, size) < _CHANCE


def is_of_sex(cells: Cells, name: str, code: str) -> pl.Series:
    """M, Male and man are one code."""
    codes = pl.concat([cells.text(name), pl.Series([code])]).str.to_lowercase()
    codes = in_words(codes).fill_null(codes)
    return codes.head(-1).eq_missing(codes.tail(1))


def ids_of_sex(
    tables: Sequence[PersonTable], id_columns: Sequence[str], sex: Mapping[str, str]
) -> pl.Series:
    ((name, code),) = sex.items()
    for table, id_column in zip(tables, id_columns, strict=True):
        if table.has(name):
            frame = table.people(id_column, [name])
            return frame[id_column].filter(is_of_sex(Cells(frame, str(table.path)), name, code))
    raise missing_column(tables, name, "outcome.sex")


def with_sexes(
    people: pl.DataFrame, tables: Sequence[PersonTable], id_columns: Sequence[str]
) -> pl.DataFrame:
    """For `require_both_sexes`, which must wait for the anchor's counts."""
    sexes = stated_sex(tables, id_columns)
    if sexes is None:
        return people
    name = sexes.columns[1]
    sexes = sexes.rename({name: SEX}).with_columns(pl.lit(name_key(name)).alias(SEX_COLUMN))
    return people.join(sexes, on="id", how="left", maintain_order="left")


def require_both_sexes(people: pl.DataFrame, count: Floats | None) -> None:
    """A person's chart says whether they have the disease, or else their `count` of the anchor."""
    if SEX not in people:
        return
    y = people["outcome"].to_numpy()
    if count is not None:
        y = np.where(np.isnan(y), count > 0, y)
    known = ~np.isnan(y) & people[SEX].is_not_null().to_numpy()
    sexes = people[SEX].filter(known)
    ill = y[known] == 1
    for code in sexes.unique():
        others = (sexes != code).to_numpy()
        # If that sex has no control, the outcome only repeats the sex.
        if _spares(others, ill) and not ill[~others].all():
            name = people[SEX_COLUMN].drop_nulls()[0]
            sign = "is a case" if count is None else "has the anchor or is a case"
            raise InputError(
                f"Only one sex {sign}: those whose {name!r} is {code!r}, but for any strays. The "
                "others would count as controls. To model the disease in that sex, set "
                f"outcome.sex: {{{name}: {code!r}}}. If it occurs in both, set outcome.sex: both."
            )


def require_anchor_everywhere(
    count: Floats,
    y: Floats,
    population: pl.Series,
    target: str,
    rare_in: Collection[str],
    setting: str,
) -> None:
    """Codes that did not link at one site would make all its people controls."""
    stated = {name.casefold() for name in rare_in}
    for name in population.unique(maintain_order=True):
        members = (population == name).to_numpy()
        has_any = count[members].any()
        is_blank_target = name == target and not has_any and not (y[members] == 1).any()
        if name.casefold() not in stated and (is_blank_target or _spares(members, count > 0)):
            raise InputError(
                f"{'Almost nobody' if has_any else 'Nobody'} in the "
                f"{'target' if name == target else 'source'} {name} has the anchor, so they would "
                "all seem free of the disease. Check that their codes and IDs match. If the anchor "
                f"is truly that rare there, list {name} in {setting}."
            )


def _spares(members: Mask, ill: Mask) -> bool:
    own = ill[members]
    others = ill[~members]
    return is_spared(int(own.sum()), len(own), int(others.sum()), len(others))
