"""What is true of some events and may bear on the counts: a note if they are few, or a stop."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from strifle.errors import cell_values, rare_cell
from strifle.readers.events.code_list import CodeList, Entry, Match
from strifle.readers.events.notation import code_in, words_like_codes
from strifle.readers.events.vocabularies import (
    apparent_vocabulary,
    code_key,
    family,
    has_idle_zeros,
    is_among,
    is_known,
    vocabulary_name,
)

FEW = 0.02
_AMONG_TEXT = "have a listed code among other text, which does not count. Give the code alone"
_NUMBER = re.compile(r"(\d+)(?:\.(\d+))?")
# The lengths of ICD-9, CPT and NDC codes with no dot, and the most zeros that those start with.
_WIDTHS = ((4, 2), (5, 2), (11, 4))
_TELLING = 50  # events, among which some code would have kept a zero
_PHECODES = "If they are phecodes, give phecode as the list's vocabulary"


class Doubt(NamedTuple):
    text: str  # it follows "5% of the events"
    tolerated: float = 1  # the largest share of the events that leaves the counts right
    of_listed: bool = False  # that share is of the events with a listed code, and not of all
    is_sign: bool = False  # it is never told, and only dispels others
    unless: "tuple[Doubt, ...]" = ()  # the signs that dispel it, in the same table
    unless_matched: int | None = None  # the entry of the code list whose events dispel it
    least: int = 0  # the fewest events that can raise it


_KEEPS_ZEROS = Doubt("have codes such as 042 or 250.10", is_sign=True)
_KEEPS_POINT = Doubt("have codes such as 428.0", is_sign=True)


def misread(
    codes: CodeList, cell: str, code: str, vocabulary: str, matches: Collection[Match]
) -> Doubt | None:
    """Why events that seem to have a listed code do not count for it. `code` is the cell's own."""
    words = words_like_codes(cell)
    if not words and (matches or not codes.candidates(code)):
        return None
    counted = {codes.entries[match.entry].feature for match in matches}

    def missed(word: str, name: str) -> list[Entry]:
        entries = (codes.entries[m.entry] for m in codes.matching(word, name, surely=True))
        return [one for one in entries if one.feature not in counted and re.search(r"\d", one.code)]

    if lost := [word for word in words if missed(*code_in(word, vocabulary))]:
        may_be_a_name = " " in cell and all(len(word) == 3 for word in lost)  # as in vitamin B12
        return Doubt(_AMONG_TEXT, 1 if may_be_a_name else FEW, of_listed=True)
    name = vocabulary_name(vocabulary)
    if matches:
        return None
    for entry in missed(code, "") if name else ():
        is_own = is_known(name.removesuffix("*")) or any(
            is_among(name, other) for other in codes.vocabularies
        )
        is_kin = family(name) == family(entry.vocabulary)
        looks_so = apparent_vocabulary(code) == family(entry.vocabulary)
        if is_kin or not is_own:
            return Doubt(
                f"have a listed code, but their vocabulary has {cell_values([vocabulary])}. If "
                "that is meant too, add it to the code list, or else to surrogates.exclude",
                FEW if is_kin or looks_so else 1,
                of_listed=True,
            )
    return _undotted_procedure(codes, code, name)


def _undotted_procedure(codes: CodeList, code: str, vocabulary: str) -> Doubt | None:
    """4101 is the listed 41.01 if both are procedures, and 410.1 if not."""
    if not code.isdecimal() or vocabulary not in ("", "ICD9*"):
        return None
    for match in codes.matching(code, "ICD9PROC"):
        entry = codes.entries[match.entry]
        if "." in entry.code and not entry.vocabulary:
            text = (
                f"would match the listed code {entry.code!r} only if they are ICD-9's procedures. "
                "If they are, give ICD9Proc as its vocabulary. If it has lost a zero, put that back"
            )
            return Doubt(text, 0, unless_matched=match.entry)
    return None


def lost_zeros(
    codes: CodeList, code: str, vocabulary: str, matches: Collection[Match]
) -> Doubt | None:
    """Whether an event's code is a listed one but for its zeros, or shows that zeros were kept.

    In a column of numbers, 042 becomes 42 and 250.10 becomes 250.1.
    """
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
