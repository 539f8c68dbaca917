"""Codes that went through a column of numbers, in which 042 became 42 and 250.10 became 250.1."""

import re
from collections.abc import Collection, Iterable, Iterator

from strifle.errors import rare_cell
from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.doubts import Doubt
from strifle.readers.events.vocabularies import code_key, has_idle_zeros

_NUMBER = re.compile(r"(\d+)(?:\.(\d+))?")
# The lengths of ICD-9, CPT and NDC codes with no dot, and the most zeros that those start with.
_WIDTHS = ((4, 2), (5, 2), (11, 4))
_TELLING = 50  # events, among which some code would have kept a zero
_PHECODES = "If they are phecodes, give phecode as the list's vocabulary"
_KEEPS_ZEROS = Doubt("have codes such as 042 or 250.10", is_sign=True)
_KEEPS_POINT = Doubt("have codes such as 428.0", is_sign=True)


def lost_zeros(
    codes: CodeList, code: str, vocabulary: str, matches: Collection[Match]
) -> Doubt | None:
    """Whether an event's code is a listed one but for its zeros, or shows that zeros were kept."""
    number = _NUMBER.fullmatch(code)
    if not number:
        return None
    head, tail = number.groups("")
    if has_idle_zeros(code):
        # Where the list has kept its own, a column of decimals may have made 401.90 of 401.9.
        is_whole = codes.keeps_zeros
        spellings = () if is_whole and not tail.endswith("0") else _shorter(head, tail)
        for _, entry in _missed(codes, code, spellings, vocabulary, matches):
            text = (
                f"have zeros that the code list lacks, as in {rare_cell(code)} beside the listed "
                f"{codes.entries[entry].code!r}. If either went through a column of numbers, "
                f"export it again as text. Or list the codes as the events write them. {_PHECODES}"
            )
            return Doubt(text, 0, unless=(_KEEPS_POINT,) if is_whole else (), unless_matched=entry)
        return _KEEPS_ZEROS
    for spelling, entry in _missed(codes, code, _longer(head, tail), vocabulary, matches):
        listed = codes.entries[entry].code
        is_whole = code_key(listed) == code_key(spelling)
        is_a_code_too = len(head) >= 3 and spelling.startswith("0")  # as both 389 and 0389 are
        if is_a_code_too and not (is_whole or vocabulary):
            continue
        text = (
            f"have codes that seem to have lost zeros, as in {rare_cell(code)} beside the listed "
            f"{listed!r}. Export the codes as text, or list them as the events write them. "
            f"{_PHECODES}"
        )
        if len(head) == 1 and tail:  # no vocabulary has such a code
            return Doubt(text, 0)
        is_bare = not tail and not spelling.startswith("0")
        return Doubt(
            text,
            0,
            unless=(_KEEPS_ZEROS, _KEEPS_POINT) if is_bare else (_KEEPS_ZEROS,),
            unless_matched=entry if is_whole else None,
            least=_TELLING if is_a_code_too else 0,
        )
    return _KEEPS_POINT if tail == "0" else None


def _missed(
    codes: CodeList,
    code: str,
    spellings: Iterable[str],
    vocabulary: str,
    matches: Collection[Match],
) -> Iterator[tuple[str, int]]:
    """The spellings that would count for another feature than the event does, with the entry."""
    if matches and codes.has_whole(code):  # the list has both spellings, and so tells them apart
        return
    for spelling in filter(codes.candidates, spellings):
        counted = {codes.entries[match.entry].feature for match in matches}
        for match in codes.matching(spelling, vocabulary):
            if codes.entries[match.entry].feature not in counted:
                yield spelling, match.entry


def _longer(head: str, tail: str) -> Iterator[str]:
    """What this number may have been."""
    if not tail:
        yield from (head.zfill(width) for width, most in _WIDTHS if 0 < width - len(head) <= most)
    if len(head) > 3:
        return
    tails = {0: ["", ".0", ".00"], 1: [f".{tail}", f".{tail}0"]}.get(len(tail), [f".{tail}"])
    if tail == "0":
        tails.append("")
    # The first of these is the code itself.
    wholes = dict.fromkeys([head, head.zfill(3), head.zfill(2)])
    yield from [whole + end for whole in wholes for end in tails][1:]


def _shorter(head: str, tail: str) -> Iterator[str]:
    """What a spreadsheet, or a column of floats, would have made of this code."""
    whole = head.lstrip("0") or "0"
    rest = tail.rstrip("0")
    yield f"{whole}.{rest or 0}"
    if not rest:
        yield whole
