"""Codes that went through a column of numbers, in which 042 became 42 and 250.10 became 250.1."""

import re
from collections.abc import Collection, Iterator

from strifle.errors import rare_cell
from strifle.readers.events.code_list import CodeList, Match, has_idle_zeros
from strifle.readers.events.doubts import KEEPS_ZEROS, Doubt
from strifle.readers.events.vocabularies import code_key

_NUMBER = re.compile(r"(\d+)(?:\.(\d+))?")
# The lengths of ICD-9, CPT and NDC codes with no dot, and the most zeros that those start with.
_WIDTHS = ((4, 2), (5, 2), (11, 4))
_TELLING = 50  # events, among which some code would have kept a zero
_AS_TEXT = "If they are phecodes, give phecode as the list's vocabulary"


def lost_zeros(
    codes: CodeList, code: str, vocabulary: str, matches: Collection[Match]
) -> Doubt | None:
    """Whether an event's code is a listed one but for its zeros, and so fails to count for it."""
    number = _NUMBER.fullmatch(code)
    if not number:
        return None
    head, tail = number.groups("")
    has_zeros = has_idle_zeros(code)
    spellings = list(_shorter(head, tail)) if has_zeros and not codes.keeps_zeros else []
    if not has_zeros:
        spellings += _longer(head, tail)
    counted = {codes.entries[match.entry].feature for match in matches}
    for spelling in filter(codes.candidates, spellings):
        for match in codes.matching(spelling, vocabulary):
            entry = codes.entries[match.entry]
            if entry.feature in counted:
                continue
            pair = f"{rare_cell(code)} beside the listed code {entry.code!r}"
            if has_zeros:
                text = (
                    f"have zeros that the code list seems to have lost, as in {pair}. Save the "
                    f"list's codes as text, with their zeros. {_AS_TEXT}"
                )
                return Doubt(text, 0, unless_matched=match.entry)
            if any(code_key(codes.entries[own.entry].code) == code_key(code) for own in matches):
                return None  # the list itself tells the two apart
            text = (
                f"have codes that seem to have lost zeros, as in {pair}. Export the codes as "
                f"text, or list them as the events write them. {_AS_TEXT}"
            )
            if len(head) == 1 and tail:  # no vocabulary has such a code
                return Doubt(text, 0)
            least = _TELLING if len(head) >= 3 else 0  # 389 is a code too, as well as 0389
            return Doubt(text, 0, unless_matched=match.entry, unless=KEEPS_ZEROS, least=least)
    return KEEPS_ZEROS if has_zeros else None


def _longer(head: str, tail: str) -> Iterator[str]:
    """What this number may have been."""
    if not tail:
        yield from (head.zfill(width) for width, most in _WIDTHS if 0 < width - len(head) <= most)
    if len(head) <= 3:
        for whole in dict.fromkeys([head.zfill(3), head.zfill(2)]):
            if tail in ("", "0"):
                yield whole
            yield from (f"{whole}.{tail.ljust(width, '0')}" for width in (1, 2))


def _shorter(head: str, tail: str) -> Iterator[str]:
    """What a spreadsheet, or a column of floats, would have made of this code."""
    whole = head.lstrip("0") or "0"
    rest = tail.rstrip("0")
    yield f"{whole}.{rest or 0}"
    if not rest:
        yield whole
