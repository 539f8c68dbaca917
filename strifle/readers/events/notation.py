"""How codes are written, in a code list and in the events.

A listed code may stand for several, as papers write them: I21.x, 250.x0, I21% or I20-I25. An
event's cell may hold more than its code: a description, a prefix or padding.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from string import digits

from strifle.readers.events.vocabularies import (
    CASE_MATTERS,
    could_be,
    icd_version,
    is_known,
    plain_text,
    vocabulary_name,
)

_PLAIN = re.compile(r"[A-Z]?\d{2,3}(\.?\d+)?\*?")  # nearly every code, and so tried first
_LIKE = re.compile(r"([A-Za-z]?\d[\w.]*?)\.*%")  # as in SQL
# In ICD-10-CM a capital X inside a code only fills a place, and I10X is I10 with padding.
_WILD = re.compile(r"(?![A-Z]\d\dX$)([A-Z]\d|[EV]?\d\d)[\dxX](\.?[\dxX]{0,4}-{0,2})")
_OPEN_END = re.compile(r"[xX]+\.[xX]+$|[xX-]+$")
_END = r"([A-Z]?)(\d{2,3})(?:\.?(\d{1,2}))?(?:\.?[xX*]+)?"
_RANGE = re.compile(rf"{_END}\s*(?:-|to)\s*{_END}")
_START = r"([A-Z]\d\d|\d{3})[\d.xX]*"
# A regular expression, a glob, several codes in a cell, or a name that ends as in SQL.
_PATTERN = re.compile(
    rf"\^.*|{_START}([?\[\\].*|_+%?|\s*([-,;|/ ]|to)\s*{_START}([,;|/ ].*)?)|[A-Za-z]{{6,}}%"
)
_CODE = r"[A-Za-z]\d[\dA-Za-z][\w.]*[-+*†]?|\d{3,}(?:\.\d+)?|\d+-\d|\d{4}[A-Z]"
_UNIT = r"(?i:m[gl]|mcg|ug|g|l|iu|meq|mmol|h(?:ou)?rs?|days?|un(?:i?ts?)?|actuat)\b"
_BARE = re.compile(r"[\w.-]*")
# Nearly every cell, and so tried first.
_PLAIN_CELL = re.compile(r"[A-Z]\d\d(\.?\d+)?|\d{1,3}\.\d+|\d+(-\d)?")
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
_WHOLE_MAP = 5000  # rows
_LIKE_A_CODE = re.compile(r"(?<![A-Za-z\d])(?:[A-Za-z]\d\d[A-Za-z\d.]*|\d{3,}[.-]\d+)")


def forms_of(code: str, vocabulary: str) -> list[str]:
    """The codes that it names. One that ends in * is a prefix."""
    code = plain_text(code)
    if vocabulary == "PHECODE":
        return [_phecode(form) for form in forms_of(code, "")]
    if _PLAIN.fullmatch(code):
        return [code]
    like = _LIKE.fullmatch(code)
    if like:
        is_dotted = code.endswith(".%") and like[1].isdecimal()
        return [f"{like[1]}.*" if is_dotted else f"{like[1]}*"]
    if not vocabulary or vocabulary.startswith(("ICD", "OPCS")):
        forms = _of_wildcard(code) or _of_range(code)
        if forms:
            return forms
    is_literal = code.endswith("*") or vocabulary in CASE_MATTERS
    return [code if is_literal else _unpadded(code, vocabulary)]


def is_unread_pattern(code: str, vocabulary: str) -> bool:
    is_number = bool(re.fullmatch(r"\d{4,}[\d-]+", code))  # an NDC has dashes
    is_read = len(forms_of(code, vocabulary)) > 1 if _RANGE.fullmatch(code) else False
    return bool(_PATTERN.fullmatch(code)) and not (is_number or is_read)


def placeholders(codes: Iterable[str]) -> set[str]:
    """Starts such as T36.0X, whose X is no wildcard in a list that also has T36.0X1."""
    filled = (code for code in codes if "X" in code or "x" in code)
    starts = (code[:end] for code in filled for end in range(4, len(code.rstrip("Xx"))))
    return {start for start in starts if start.endswith(("X", "x"))}


def is_block(code: str) -> bool:
    return "-" in code and bool(_RANGE.fullmatch(code))


def headings(codes: Sequence[str]) -> set[str]:
    """Blocks such as M00-M99 in a whole map, which gives their codes to other features."""
    if len(codes) < _WHOLE_MAP:
        return set()
    blocks = set(filter(is_block, codes))
    categories = {f"{code[:3]}*" for code in codes if code not in blocks}
    return {block for block in blocks if categories.intersection(_of_range(block))}


def _phecode(form: str) -> str:
    if not form.endswith("*"):
        return as_phecode(form)
    whole, dot, rest = form.partition(".")
    return f"{whole.zfill(3)}.{rest}" if dot and whole.isdecimal() else form


def _of_wildcard(code: str) -> list[str]:
    if not _WILD.fullmatch(code):
        return []
    stem = _OPEN_END.sub("*", code)
    wild = "x" if code[0].isalpha() else "xX"
    places = [f"{digits}{one}" if one in wild else one for one in stem]
    return ["".join(letters) for letters in product(*places)]


def _of_range(code: str) -> list[str]:
    """Each code from one end to the other, with those below it. Events may name the block too."""
    ends = _RANGE.fullmatch(code)
    if not ends:
        return []
    letter, head, tail, last_letter, last_head, last_tail = ends.groups("")
    if (len(head), len(tail)) != (len(last_head), len(last_tail)) or len(letter + head) < 3:
        return []
    width = len(head + tail)
    first = ord(letter or "A") * 10**width + int(head + tail)
    last = ord(last_letter or letter or "A") * 10**width + int(last_head + last_tail)
    forms = [code]
    for place in range(first, last + 1):
        initial, number = divmod(place, 10**width)
        start = chr(initial) if letter else ""
        text = str(number).zfill(width)
        dot = "." if tail and "." in code else ""
        forms.append(f"{start}{text[: len(head)]}{dot}{text[len(head) :]}*")
        if letter and width == 2 and number % 10 == 0 and place + 9 <= last:
            forms.append(f"{start}{text[0]}*")  # ICD-10-CM has categories such as C7A
    return forms


@lru_cache(maxsize=1)  # a cell is asked about several times in a row
def code_in(cell: str, vocabulary: str) -> tuple[str, str]:
    """The code alone, and its vocabulary, which the cell itself may name."""
    code = cell
    if not (code.isascii() and _PLAIN_CELL.fullmatch(code)):
        code = plain_text(code)
        quoted = _QUOTED.fullmatch(code)
        if quoted:
            code = (quoted[2] or quoted[3] or "").strip()
        code, vocabulary = _unprefixed(code, vocabulary)
        if not _BARE.fullmatch(code):
            line = " ".join(code.split())
            code = next((found[1] for form in _DESCRIBED if (found := form.fullmatch(line))), code)
        code = _unpadded(code, vocabulary)
    icd = icd_version(vocabulary)
    return code, icd if icd and could_be(code, icd) else vocabulary


def _unpadded(code: str, vocabulary: str) -> str:
    """I10 for I10X, and 6809 for 6809.0. In ICD-9, 250.0 is not 250."""
    padded = None if vocabulary_name(vocabulary) in CASE_MATTERS else _PADDED.fullmatch(code)
    return padded[padded.lastindex or 0] if padded else code


def words_like_codes(cell: str) -> list[str]:
    """Plain numbers are left out, since doses look like them."""
    text = plain_text(cell)
    if _PLAIN_CELL.fullmatch(text):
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
