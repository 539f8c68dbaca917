"""Each vocabulary's usual names, and the rule for when two codes are the same.

They are the same if their characters are, and their dots are in the same place. A dot that is left
out is where the code's vocabulary has it.
"""

import re
import unicodedata
from fnmatch import fnmatchcase
from functools import cache

_ALIASES = {
    r".*SNOMED.*|SCT": "SNOMED",
    r".*LOINC.*|LNC": "LOINC",
    r"HTTP.*RXNORM|RXCUI": "RXNORM",
    r"HTTP.*ICD10CM": "ICD10CM",
    r"HTTP.*ICD9CM": "ICD9CM",
    r"HTTP.*ICD10": "ICD10",
    r"READ(V?2|CODES?)?": "READ",
    r"READV?3|READCTV3|CTV3": "CTV3",
    r"CPT4?": "CPT4",
    r"PHE(WAS)?CODES?V?(12)?": "PHECODE",
    r"ICD9(CM)?(PROC(EDURES?)?|PCS|VOL3)": "ICD9PROC",
    r"NAN?|NULL": "",
}
CASE_MATTERS = ("READ", "CTV3", "UCUM")
_PROCEDURES = ("ICD9PROC", "ICD10PCS")
# How many characters come before the dot. It is 0 where codes have none.
_DOTS = {"ICD9": 3, "ICD9PROC": 2, "ICD11": 4, "OPCS": 3, "OPCS4": 3}
_DOTS |= dict.fromkeys(["ICD10PCS", "SNOMED", "LOINC", "RXNORM", "CPT4", "HCPCS", "NDC"], 0)
_USUAL_DOT = 3  # an earlier one is never left out, unless the vocabulary says so
_BEFORE_A_DOT = re.compile(r"(\w{0,5}\d[A-Za-z]?)\.(?!\w*\.)")
_IDLE_ZEROS = re.compile(r"0\d+(\.\d*)?|\d+\.\d+0")
_VERSIONS = {"9": "ICD9*", "10": "ICD10*", "0": "ICD10*"}  # claims write 0 for ICD-10
_UNSEEN = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"), "")
_DASHES = dict.fromkeys(map(ord, "\u2010\u2012\u2013\u2014\u2212"), "-")
_KNOWN = re.compile(
    r"ICD(9|10|11)(CM|PCS|PROC|CA|AM|GM|WHO)?|SNOMED|LOINC|RXNORM|READ|CTV3|CPT4|HCPCS"
    r"|NDC|ATC|CVX|OPCS4?|BNF|DMD|PHECODEX?|OMOP"
)
_SHAPES = {
    "ICD10": r"[A-Z]\d[\dA-Z](\.?[\dA-Z]{1,4}|\.)?[-+*†]?",
    "ICD9": r"([VE]?\d{2,3})(\.?\d{1,2}|\.)?",
    "LOINC": r"\d+-\d",
    "SNOMED": r"\d+",
    "RXNORM": r"\d+",
}
# Shapes that one vocabulary has and the others seldom do, in the order in which to try them.
_TELLING = {
    "READ": re.compile(r"[A-Za-z\d][\w.]{3}\.(\w\w)?"),
    "ICD10": re.compile(r"[A-Z]\d\d(\.?[\dA-Z]{1,4})?", re.IGNORECASE),
    "ICD9": re.compile(r"(\d{3}|E\d{3})\.\d\d?"),
    "LOINC": re.compile(r"\d{3,}-\d"),
    "NDC": re.compile(r"\d{11}"),
}


def plain_text(text: str) -> str:
    """Without what only changes how text looks, such as full-width letters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_UNSEEN | _DASHES)
    return text.strip()


@cache
def icd_version(vocabulary: str) -> str | None:
    """The vocabulary that a bare 9 or 10 stands for."""
    number = re.fullmatch(r"[vV]?0?(\d+)(\.0+)?", plain_text(vocabulary))
    return _VERSIONS.get(number[1]) if number else None


@cache
def vocabulary_name(written: str) -> str:
    name = re.sub(r"[^A-Z0-9*]", "", plain_text(written).upper())
    return next((own for form, own in _ALIASES.items() if re.fullmatch(form, name)), name)


def is_known(vocabulary: str) -> bool:
    return bool(_KNOWN.fullmatch(vocabulary))


@cache
def is_among(name: str, listed: str) -> bool:
    """Either may be a glob: events that say only 10 are of whichever ICD-10 is listed."""
    return fnmatchcase(name, listed) or (name.endswith("*") and fnmatchcase(listed, name))


@cache
def family(vocabulary: str) -> str:
    """ICD10 for ICD10CM too, whose codes mean nearly the same."""
    if vocabulary in _PROCEDURES:
        return vocabulary
    return next((name for name in _SHAPES if vocabulary.startswith(name)), vocabulary)


def apparent_vocabulary(code: str) -> str:
    """The family that a code's shape shows, if it shows one."""
    return next((name for name, shape in _TELLING.items() if shape.fullmatch(code)), "")


def code_key(code: str) -> str:
    """What all spellings of a code share."""
    return plain_text(code).upper().replace(".", "")


def is_same(listed: str, listed_in: str, code: str, code_in: str) -> bool:
    """For codes that agree but for case and dots, each with the vocabulary that it is known by."""
    stem = listed.removesuffix("*")
    if stem == code and listed_in == code_in:
        return True
    if not code_in or (code_in.endswith("*") and listed_in):
        code_in = listed_in
    if listed_in in ("", "ICD*") and code_in != "ICD9PROC":  # a bare 410 is never 41.0
        listed_in = code_in
    if code_in in CASE_MATTERS:  # dots only pad these
        return code.startswith(stem) if stem != listed else code.rstrip(".") == stem.rstrip(".")
    start = stem.rfind("/") + 1  # in MEDS, the code is the last part
    if start == len(stem):
        return True
    own = _dot(stem[start:], listed_in)
    other = _dot(code[start:], code_in)
    if own is not None and other is not None:
        return own == other
    is_moved = _has_early_dot(stem[start:]) or _has_early_dot(code[start:])
    return not is_moved or code.upper().startswith(stem.upper())


def _dot(code: str, vocabulary: str) -> int | None:
    """How many characters come before the dot, written or not. None if that is not known."""
    written = _BEFORE_A_DOT.match(code)
    if written:
        return len(written[1])
    kind = family(vocabulary)
    if kind == "PHECODE" and code.isdecimal():  # these never leave it out
        return max(len(code), _USUAL_DOT)
    if kind == "ICD10" and code[:1].isalpha():
        return _USUAL_DOT
    if kind == "ICD9" and code.startswith(("E", "e")):
        return _USUAL_DOT + 1
    return _DOTS.get(kind)


def _has_early_dot(code: str) -> bool:
    return (_dot(code, "") or _USUAL_DOT) < _USUAL_DOT


def has_idle_zeros(code: str) -> bool:
    """Whether it has zeros that a number would have lost. A float keeps that of 250.0."""
    return bool(_IDLE_ZEROS.fullmatch(code))


def could_be(code: str, vocabulary: str) -> bool | None:
    """Whether a code has that vocabulary's shape. None if that is not known."""
    shape = _SHAPES.get(family(vocabulary))
    if shape is None:
        return None
    return bool(re.fullmatch(shape, code.strip().upper())) and not re.fullmatch(r"\w{4}\.", code)
