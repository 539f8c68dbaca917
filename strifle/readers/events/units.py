"""Units of measurement: their spellings, OMOP's concepts for them, and a code list's factors."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from strifle.errors import InputError
from strifle.names import held
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, code_rows
from strifle.readers.events.concepts import concept_parts
from strifle.readers.table import Table
from strifle.settings.events import Counting

# What a value in a unit is multiplied by, or that and what is then added.
Conversion = float | tuple[float, float]
Conversions = dict[str, Conversion]

_UNIT_COLUMN = re.compile(
    r"((lab|test|result|value|measure(ment)?|obs(ervation)?|num(eric)?|ref(erence)?|ucum|ord) ?)*"
    r"(units?|uom)( of measure(ment)?| (name|code|text|concept id|source value))?"
)
# Standard concepts are the same at every site, so the usual ones need no concept table.
_CONCEPTS = {
    "%": [8554],
    "/ul": [8647, 8784, 8785],
    "10^12/l": [8815],
    "10^9/l": [8848, 8961, 9444],
    "cm": [8582],
    "g/dl": [8713],
    "g/l": [8636],
    "in": [9330],
    "kg": [9529],
    "kg/m2": [9531],
    "lb": [8739],
    "meq/l": [9557],
    "mg/dl": [8840],
    "mg/l": [8751],
    "ml/min/1.73m2": [720870],
    "mmhg": [8876],
    "mmol/l": [8753],
    "mmol/mol": [9579],
    "mu/l": [9040, 9093],
    "ng/l": [8725, 8845],
    "u/l": [8645, 8923],
    "ug/l": [8748, 8842],
    "umol/l": [8749],
}
_BY_CONCEPT = {str(concept): unit for unit, ids in _CONCEPTS.items() for concept in ids}
# Applied in order, to text in small letters with no spaces.
_SPELLINGS = {
    r"^(0|unk|unknown|none|nomatchingconcept|\?|-)$": "",
    r"[\[\]{}]|_(us|av|i)\b|_": "",  # UCUM's marks
    r"^(percent|pct)$": "%",
    r"per(?=.)": "/",
    r"μ|micro|mc(?=g|mol|l$)|10\*-6\.": "u",
    r"milli|10\*-3\.": "m",
    r"nano": "n",
    r"pico": "p",
    r"kilo": "k",
    r"deci": "d",
    r"centi": "c",
    r"lit(er|re)s?": "l",
    r"grams?|gm": "g",
    r"moles?": "mol",
    r"met(er|re)s?": "m",
    r"iu|(international)?units?": "u",
    r"^(pounds?|lbs)$": "lb",
    r"^inch(es)?$": "in",
    r"m(\^|\*\*?)(?=\d)": "m",
    r"^cells": "",
    r"/(mm3|cumm)$": "/ul",
    r"^[x×*]?10(\^|\*\*?|e|)(3|6|9|12)(?=/)": r"10^\2",
    # Other names for the same amount.
    r"^(10\^3|k|thou|thousand)/ul$|^/nl$": "10^9/l",
    r"^(10\^6|m|mil|million)/ul$": "10^12/l",
    r"^ng/ml$": "ug/l",
    r"^pg/ml$": "ng/l",
    r"^ug/ml$": "mg/l",
    r"^uu/ml$": "mu/l",
    r"^mg%$": "mg/dl",
    r"^ml/min/1[.,]73(m2)?$": "ml/min/1.73m2",
}


def unit_key(unit: str) -> str:
    """One spelling of a unit, which is empty if the text names none."""
    key = "".join(unicodedata.normalize("NFKC", unit).lower().split())
    for pattern, spelling in _SPELLINGS.items():
        key = re.sub(pattern, spelling, key)
    return _BY_CONCEPT.get(key, key)


def unit_columns(columns: Sequence[str]) -> list[str]:
    """Those whose names say that they hold a result's unit, with concepts before text."""
    words = {name: " ".join(re.findall(r"[a-z\d]+", name.lower())) for name in columns}
    found = [name for name in columns if _UNIT_COLUMN.fullmatch(words[name])]
    return sorted(found, key=lambda name: "concept" not in words[name])


def concept_units(folders: Sequence[Path], ids: Collection[str]) -> dict[str, str]:
    """The units that these OMOP exports' concept tables give for these IDs."""
    found: dict[str, str] = {}
    for folder in folders if ids else ():
        for part in concept_parts(folder):
            own = part.filter(pl.col("id").is_in([int(one) for one in ids]))
            found |= {str(concept): unit_key(code) for concept, code in own["id", "code"].rows()}
    return found


def measured_codes(counting: Counting) -> CodeList:
    """Those whose values are surrogates."""
    return CodeList.of(code_rows(counting.measurements, "surrogates.measurements"))


def read_units(path: Path | None, setting: str) -> dict[str, Conversions]:
    """Each measurement's conversions, from the columns unit, factor and offset of its list."""
    units: dict[str, Conversions] = {}
    if path is None:
        return units
    table = Table(path)
    if not table.has("unit") and not table.has("factor"):
        return units
    names = [table.require(name, setting) for name in ("unit", "factor")]
    names += filter(table.has, ["offset"])
    cells = Cells(table.read(["feature", *names]), str(path))
    written = cells.text("unit")
    factors = cells.numbers("factor")
    offsets = cells.numbers("offset") if "offset" in names else [None] * len(factors)
    wrong = (factors < 0) | (factors.is_null() & written.is_not_null())
    cells.refuse("factor", wrong, "Give the number by which to multiply a value in this unit.")
    features = map(held, cells.codes("feature"))
    for feature, unit, factor, offset in zip(features, written, factors, offsets, strict=True):
        if factor is None:
            continue
        conversion = (factor, offset) if offset else factor
        if units.setdefault(feature, {}).setdefault(unit_key(unit or ""), conversion) != conversion:
            raise InputError(f"{path} gives {feature!r} two factors for {unit!r}. Keep one.")
    return units


def converted(conversions: Conversions) -> pl.Expr:
    """The column `written` in the measurement's own unit. Null where `unit` has no factor, or 0."""
    pairs = {unit: one if isinstance(one, tuple) else (one, 0) for unit, one in conversions.items()}
    factors = {unit: float(factor) for unit, (factor, _) in pairs.items() if factor}
    offsets = {unit: float(offset) for unit, (_, offset) in pairs.items()}
    unit = pl.col("unit")
    factor = unit.replace_strict(factors, default=None, return_dtype=pl.Float64)
    offset = unit.replace_strict(offsets, default=None, return_dtype=pl.Float64)
    return pl.col("written") * factor + offset
