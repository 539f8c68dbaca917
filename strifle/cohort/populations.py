"""Who is in which population. The workflow and the estimators both ask here."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import polars as pl

from strifle.errors import InputError, cell_values, listing, note, suggestion
from strifle.readers.ids import tidy_names
from strifle.settings.cohort import JOINED

OTHER = "(other)"


def assign_populations(
    found: pl.Series, names: Sequence[str], origin: str, codes: Mapping[str, str] = {}
) -> pl.Series:
    """Each person's among `names`, whatever its letter case, or `OTHER`.

    `codes` gives the number behind each of a Stata or SPSS column's labels.
    """
    written, present = found.str.to_lowercase(), found.drop_nulls().unique().sort()
    labels = {code: label.lower() for label, code in codes.items()}
    known = set(present.str.to_lowercase())
    wanted: dict[str, str] = {}
    for name in names:
        for value in [name] if name.lower() in known else name.split(JOINED):
            key = tidy_names(pl.Series([value.lower()])).item()
            key = key if key in known else labels.get(key, key)
            if key not in known:
                hint = suggestion(value, present)
                raise InputError(f"{origin}: nobody is in the population {value!r}. {hint}")
            if wanted.setdefault(key, name) != name:
                raise InputError(f"{origin}: {value!r} is in two populations. Name it once.")
    by_words = {_words(key): name for key, name in wanted.items()}
    alike = [one for one in present if one.lower() not in wanted and _words(one) in by_words]
    if alike:
        note(f"Taken for the population that is spelt nearly so: {cell_values(alike)}.")
    wanted |= {one.lower(): by_words[_words(one)] for one in alike}
    return written.replace_strict(wanted, default=OTHER, return_dtype=pl.String)


def population_keys(written: pl.Series) -> pl.Series:
    """One spelling for each population, which does not depend on how a config names it."""
    return written.replace({name: _words(name) for name in written.drop_nulls().unique()})


def group_named(
    name: str | None, studied: Mapping[str, str], groups: Sequence[str], origin: str
) -> str:
    """The key among `groups` of a GWAS's population. `studied` has those of the config's names."""
    if name is None and len(groups) == 1:
        return groups[0]
    known = {group: group for group in groups}
    for population, group in studied.items():
        known |= {_words(part): group for part in (population, *population.split(JOINED))}
    if name is not None and _words(name) in known:
        return known[_words(name)]
    others = [group for group in groups if group not in studied.values()]
    cause = f"too few people here are of {name!r}" if name else "its population is not given"
    raise InputError(
        f"The GWAS in {origin} needs linkage, and {cause}. Under gwas, set its population to the "
        f"one that is most like its people: {listing([*studied, *others], 15)}."
    )


def other_populations(found: pl.Series, target: str) -> list[str]:
    """All but the target, each in one of its spellings."""
    own = {_words(value) for value in (target, *target.split(JOINED))}
    names = {_words(name): name for name in found.drop_nulls().unique().sort(descending=True)}
    return sorted(name for key, name in names.items() if key not in own)


def _words(name: str) -> str:
    """Without what stands between words. The sign of AB- and the point of 1.1 stay."""
    plain = unicodedata.normalize("NFKC", name).lower().replace("\u200b", "").replace("\ufeff", "")
    return re.sub(r"(?<=[^\W\d_])([\s_./'’–-]+(?=[^\W\d_])|[\s._]+$)", "", plain)
