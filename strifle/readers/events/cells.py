"""The code in a cell that holds more than a code: a description, a prefix or padding."""

import re
from functools import lru_cache

from strifle.readers.events.vocabularies import (
    case_matters,
    could_be,
    icd_version,
    is_known,
    plain_text,
    vocabulary_name,
)

_CODE = r"[A-Za-z]\d[\dA-Za-z][\w.]*[-+*†]?|\d{3,}(?:\.\d+)?|\d+-\d|\d{4}[A-Z]"
_UNIT = r"(?i:m[gl]|mcg|ug|g|l|iu|meq|mmol|h(?:ou)?rs?|days?|un(?:i?ts?)?|actuat)\b"
_BARE = re.compile(r"[\w.-]*")
_PLAIN = re.compile(
    r"[A-Z]\d\d(\.?\d+)?|\d{1,3}\.\d+|\d+(-\d)?"
)  # nearly every cell, and so tried first
_QUOTED = re.compile(r"""(?:=|b)?(["'])(.*)\1|'(.*)""")
_WORDS = rf"(?!{_UNIT}|[A-Z]\d\d)[^\s\d%,;–-]"
_DESCRIBED = [
    re.compile(rf"({_CODE})(?:\s*[:^|=(]|\s+[-–]\s|[\s,;–-]+{_WORDS}|\s+\d\w* {_WORDS}).*"),
    re.compile(rf"[(\[]({_CODE})[)\]]\s.*"),
    re.compile(rf".*[^\W\d].*[(\[]({_CODE})[)\]]"),
    re.compile(r".*[^\W\d].*(?:\s[-–]|:)\s+([A-Z]\d\d\.\w+|\d{3,}-\d)"),
]
# Hospital statistics pad to four characters with X, and mark dagger and asterisk codes.
_PADDED = re.compile(r"(?i)([A-Z]\d\d)\.?[X-]{1,2}|([A-Z]\d\d\.?\d{0,2})[-+*†]|(\d{4,})\.0+")
_NUMBER = re.compile(r"(\d+)(?:\.(\d*))?")
_LIKE_A_CODE = re.compile(r"(?<![A-Za-z\d])(?:[A-Za-z]\d\d[A-Za-z\d.]*|\d{3,}[.-]\d+)")


@lru_cache(maxsize=1)  # a cell is asked about several times in a row
def code_in(cell: str, vocabulary: str) -> tuple[str, str]:
    """The code alone, and its vocabulary, which the cell itself may name."""
    code = cell
    if not (code.isascii() and _PLAIN.fullmatch(code)):
        code = plain_text(code)
        quoted = _QUOTED.fullmatch(code)
        if quoted:
            code = (quoted[2] or quoted[3] or "").strip()
        code, vocabulary = _unprefixed(code, vocabulary)
        if not _BARE.fullmatch(code):
            line = " ".join(code.split())
            code = next((found[1] for form in _DESCRIBED if (found := form.fullmatch(line))), code)
        code = unpadded(code, vocabulary)
    icd = icd_version(vocabulary)
    return code, icd if icd and could_be(code, icd) else vocabulary


def unpadded(code: str, vocabulary: str) -> str:
    """I10 for I10X, and 6809 for 6809.0. In ICD-9, 250.0 is not 250."""
    padded = None if case_matters(vocabulary_name(vocabulary)) else _PADDED.fullmatch(code)
    return padded[padded.lastindex or 0] if padded else code


def words_like_codes(cell: str) -> list[str]:
    """Plain numbers are left out, since doses look like them."""
    text = plain_text(cell)
    if _PLAIN.fullmatch(text):
        return []
    return [word for word in _LIKE_A_CODE.findall(text) if word != text]


def as_phecode(code: str) -> str:
    """041.1 for 41.10. A phecode is a number, so its zeros can be put right."""
    number = _NUMBER.fullmatch(code)
    if not number:
        return code
    return f"{number[1].zfill(3)}.{number[2] or ''}".rstrip("0").removesuffix(".")


def _unprefixed(code: str, vocabulary: str) -> tuple[str, str]:
    for gap in re.finditer(r"[:/|_#\s-]+(?=[A-Za-z]?\d)", code[:60]):
        if is_known(vocabulary_name(start := code[: gap.start()])):
            return code[gap.end() :], vocabulary or start
    return code, vocabulary
