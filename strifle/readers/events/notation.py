"""What a listed code stands for, as papers write them: I21.x, 250.x0, I21% or I20-I25."""

import re
from collections.abc import Iterable
from itertools import product
from string import digits

from strifle.readers.events.cells import as_phecode, unpadded
from strifle.readers.events.vocabularies import case_matters, plain_text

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
    return [code if code.endswith("*") or case_matters(vocabulary) else unpadded(code, vocabulary)]


def is_unread_pattern(code: str, vocabulary: str) -> bool:
    is_number = bool(re.fullmatch(r"\d{4,}[\d-]+", code))  # an NDC has dashes
    is_read = len(forms_of(code, vocabulary)) > 1 if _RANGE.fullmatch(code) else False
    return bool(_PATTERN.fullmatch(code)) and not (is_number or is_read)


def placeholders(codes: Iterable[str]) -> set[str]:
    """Starts such as T36.0X, whose X is no wildcard in a list that also has T36.0X1."""
    filled = (code for code in codes if "X" in code)
    starts = (code[:end] for code in filled for end in range(4, len(code.rstrip("X"))))
    return {start for start in starts if start.endswith("X")}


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
