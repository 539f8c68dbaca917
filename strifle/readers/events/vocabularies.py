"""Each vocabulary's usual names, and its rules for spelling codes."""

import re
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
    r"NAN?|NULL": "",
}
_CASE_MATTERS = ("READ", "CTV3", "UCUM")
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


@cache
def vocabulary_name(written: str) -> str:
    name = re.sub(r"[^A-Z0-9*]", "", written.upper())
    return next((own for form, own in _ALIASES.items() if re.fullmatch(form, name)), name)


def code_and_vocabulary(written: str) -> tuple[str, str]:
    """Where there is no column for it, a vocabulary comes first, as in ICD10CM:E11*."""
    vocabulary, _, code = written.partition(":")
    if code and is_known(vocabulary_name(vocabulary).removesuffix("*")):
        return code.strip(), vocabulary
    return written, ""


def is_known(vocabulary: str) -> bool:
    return bool(_KNOWN.fullmatch(vocabulary))


def case_matters(vocabulary: str) -> bool:
    return vocabulary in _CASE_MATTERS


def is_among(name: str, listed: str) -> bool:
    """Either may be a glob: events that say only 10 are of whichever ICD-10 is listed."""
    return fnmatchcase(name, listed) or (name.endswith("*") and fnmatchcase(listed, name))


def family(vocabulary: str) -> str:
    """ICD10 for ICD10CM too, whose codes mean nearly the same."""
    return next((name for name in _SHAPES if vocabulary.startswith(name)), vocabulary)


def apparent_vocabulary(code: str) -> str:
    """The family that a code's shape shows, if it shows one."""
    return next((name for name, shape in _TELLING.items() if shape.fullmatch(code)), "")


def code_key(code: str) -> str:
    """What all spellings of a code share."""
    return code.strip().upper().replace(".", "")


def same_spelling(listed: str, code: str, vocabulary: str) -> bool:
    """For codes that agree but for case and dots, whether their vocabulary lets those differ."""
    stem, code = listed.removesuffix("*"), code.strip()
    if vocabulary in _CASE_MATTERS:  # dots only pad these
        return code.startswith(stem) if stem != listed else code.rstrip(".") == stem.rstrip(".")
    if "." in stem and "." in code:  # 25.01 is not 250.1
        return stem.index(".") == code.index(".")
    return vocabulary != "PHECODE" or ("." not in stem and (stem != listed or "." not in code))


def could_be(code: str, vocabulary: str) -> bool | None:
    """Whether a code has that vocabulary's shape. None if that is not known."""
    shape = _SHAPES.get(family(vocabulary)) if vocabulary != "ICD10PCS" else None
    if shape is None:
        return None
    return bool(re.fullmatch(shape, code.strip().upper())) and not re.fullmatch(r"\w{4}\.", code)
