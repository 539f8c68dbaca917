"""The cohort's column of sex, whether or not the config names it, and how it is coded."""

import re
from collections.abc import Sequence

import polars as pl

from strifle.errors import InputError, collected_notes
from strifle.readers.columns import Cells
from strifle.readers.person_table import PersonTable
from strifle.readers.table import name_key

# From the surest to the least sure. Field 31 is UK Biobank's.
_COLUMNS = [
    r"sex_at_birth|birth_sex|sex_assigned_at_birth",
    r"sex|(reported|biological|legal|patient|pat)_sex|sex_(code|cd)|"
    r"sex[oe]|geschlecht|p31|(f_)?31_0_0",
    r"((is|sex|gender)_?)?(fe)?male|sex_[fm]",
    r"gender|(patient|pat)_gender|gender_(code|cd)|riagendr",
]
_WORDS = dict.fromkeys(["m", "male", "man"], "male")
_WORDS |= dict.fromkeys(["f", "female", "woman"], "female")
_UNKNOWN = ["0", "9", "-9", "u", "unknown"]
_PAIRS = [("1", "2"), ("0", "1"), ("true", "false"), ("yes", "no"), ("y", "n"), ("8507", "8532")]


def stated_sex(tables: Sequence[PersonTable], id_columns: Sequence[str]) -> pl.DataFrame | None:
    """The columns `id`, and one under its own name that holds two codes and nulls.

    Words become male and female. Any other codes, such as 1 and 2, do not say which is which.
    """
    for pattern in _COLUMNS:
        for table, id_column in zip(tables, id_columns, strict=True):
            for name in _named(table.columns, pattern):
                sexes = _read(table, id_column, name)
                if sexes is not None:
                    return sexes
    return None


def sex_among(cells: Cells) -> pl.Series | None:
    """As `stated_sex`, among columns that have been read, and without the IDs."""
    names = named_as_sex(cells.frame.columns)
    return _two_codes(cells, names[0]) if names else None


def named_as_sex(columns: Sequence[str]) -> list[str]:
    return [name for pattern in _COLUMNS for name in _named(columns, pattern)]


def _named(columns: Sequence[str], pattern: str) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, re.sub("[ .-]", "_", name_key(name)))]


def in_words(codes: pl.Series) -> pl.Series:
    """Male, female or null."""
    return codes.str.to_lowercase().replace_strict(_WORDS, default=None, return_dtype=pl.String)


def male_code(codes: pl.Series, stated: str | None) -> str | None:
    """Of a column that `stated_sex` gives, if its codes or its name show that."""
    present = set(codes.drop_nulls())
    if present <= {"male", "female"}:
        return "male"
    if stated:
        if stated.lower() not in present:
            raise InputError(f"diseases.male: nobody has {stated!r} in the column {codes.name!r}.")
        return stated.lower()
    if "8507" in present:  # OMOP's concept
        return "8507"
    flag = re.fullmatch(r"(?:.*?[_ ]|is)?(fe)?male|sex_(?:(f)|m)", name_key(codes.name))
    for yes, no in (("1", "0"), *_PAIRS[2:5]):
        if flag and present <= {yes, no}:
            return no if any(flag.groups()) else yes
    return None


def _read(table: PersonTable, id_column: str, name: str) -> pl.DataFrame | None:
    try:
        with collected_notes():  # those about the table are given when the study reads it
            frame = table.people(id_column, [name])
    except InputError:  # a column that the study may not use must not stop it
        return None
    sexes = _two_codes(Cells(frame, str(table.path)), name)
    return pl.DataFrame({"id": frame[id_column], name: sexes}) if sexes.count() else None


def _two_codes(cells: Cells, name: str) -> pl.Series:
    codes = cells.text(name).str.to_lowercase()
    words = in_words(codes)
    pairs = [*_PAIRS, _commonest(codes)]
    readings = [codes.set(~codes.is_in(pair).fill_null(False), None) for pair in pairs]
    # One word alone may be another language's, as M is for mujer.
    if words.drop_nulls().n_unique() == 2 or words.count() > 0.9 * codes.count():
        readings = [words]
    return max(readings, key=pl.Series.count)


def _commonest(codes: pl.Series) -> tuple[str, ...]:
    """Two codes of any other system or language, if nearly everyone has one of them."""
    counts = codes.drop_nulls().alias("code").value_counts().sort("count", "code").tail(2)
    is_pair = len(counts) == 2 and counts["count"].sum() > 0.9 * codes.count()
    return tuple(counts["code"]) if is_pair and not counts["code"].is_in(_UNKNOWN).any() else ()
