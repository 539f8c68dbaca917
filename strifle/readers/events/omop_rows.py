"""What a row of one of OMOP's event tables says of its person."""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import polars as pl

from strifle.readers.events.code_list import CodeList, Match
from strifle.readers.events.concepts import concept_parts
from strifle.readers.events.doubts import FEW, Doubt
from strifle.readers.events.history import History, history_of
from strifle.readers.events.omop_codes import ListedConcepts, bare_entries
from strifle.readers.events.omop_gaps import Gaps
from strifle.readers.events.streams import CAUSE, DENIALS, Meaning, excluding
from strifle.readers.events.units import measured_codes
from strifle.readers.events.vocabularies import apparent_vocabulary, code_key
from strifle.settings.events import Counting

# A preliminary diagnosis, in its present and its former concept, and one still to be diagnosed.
_UNCONFIRMED = {32899, 4033240, 32892}
_STANDARD_STATUSES = range(32890, 32912)
# The standard has no status for these, so sites add their own.
_UNCONFIRMED_WORDS = (
    r"(?i)\b(ruled?[ _-]?out|r/o|refuted|excluded|in[ _-]error|unconfirmed|not confirmed"
    r"|preliminary|provisional|differential|suspected|tentative)\b"
)
_NO = {4188540, 45878245}
# Negative, not detected, absent, never and none; then unknown, skipped and refused.
_NOT_FOUND = {9189, 45878583, 9190, 45880296, 4132135, 45884086, 45876662, 45878582}
_NOT_FOUND |= {4129922, 45877986, 903096, 903087, 903079}

_UNMAPPED = Doubt("have no standard concept (concept_id 0)")
_BY_MAPPING = Doubt(
    "have no source concept, and were counted by the concept that a listed code maps to"
)
_DENIED = Doubt("have a listed code that is unconfirmed, or is answered no, and did not count")
_OF_A_RELATIVE = Doubt("have a listed code as a family history, and did not count")
_NOT_EXCLUDED = Doubt(
    "have no source concept, so surrogates.exclude cannot tell their vocabulary. Exclude their "
    "domain too, such as condition",
    FEW,
    of_listed=True,
)
_NO_VALUE = Doubt(
    "may stand for a listed code, but only their value_as_concept_id and the rows 'Maps to value' "
    "of concept_relationship could say so. Export both",
    0,
)


class Row(NamedTuple):
    standard: int
    source: int
    value: str  # as the source wrote the code
    answer: int | None  # None if the table has no such column
    status: int
    status_value: str


class OmopRows:
    """The vocabulary is read when the first row is."""

    def __init__(self, folder: Path, codes: CodeList, counting: Counting) -> None:
        self._folder = folder
        self._codes = codes
        self._counting = counting
        self._bare = bare_entries(codes)
        history = history_of(counting) or History()
        self._valued = {code for _, code, _ in history.measurements}
        self._valued.update(entry.code for entry in measured_codes(counting).entries)

    def meaning(
        self, domain: str, kinds: Sequence[str], roles: Sequence[str], *keys: str
    ) -> Meaning:
        """`kinds` are the names by which the table can be excluded, and `roles` name the keys."""
        given = dict(zip(roles, keys, strict=True))
        row = Row(
            _concept_id(given["standard"]),
            _concept_id(given.get("source", "")),
            given.get("value", "").strip(),
            _concept_id(given["answer"]) if "answer" in given else None,
            _concept_id(given.get("status", "")),
            given.get("status_value", ""),
        )
        concepts = self._concepts
        matches, doubt = self._matches(domain, row)
        parts = concepts.parts.get(row.standard, ()) if row.source in (0, row.standard) else ()
        written = ("omop", str(row.standard), str(row.source))
        if (matches or parts or self._counting.takes_every_code) and self._is_denied(domain, row):
            doubt = _DENIED if matches else None
            matches = []
            parts = ()
            written = ("omop", "0", "0")
        pattern = excluding(self._counting.exclude, kinds) or self._excluding(row)
        if (
            matches
            and not (pattern or row.source or row.value)
            and row.standard in concepts.excludable
        ):
            doubt = _NOT_EXCLUDED
        if not (doubt or matches or row.standard or domain == "death"):
            doubt = _UNMAPPED
        # A measurement's value must stay with its row.
        has_value = any(self._codes.entries[match.entry].code in self._valued for match in matches)
        # With no dates, a cause of death could not be told from an earlier diagnosis.
        is_apart = has_value or (domain == "death" and not self._counting.needs_dates)
        source = "" if is_apart else _source(row) or ("parts" if parts else "")
        return Meaning(
            matches=frozenset({match.entry: match for match in matches}.values()),
            excluded_by=pattern,
            doubt=self.gaps.doubt(domain, row.standard, row.source, row.value) or doubt,
            written=written,
            vital=CAUSE if domain == "death" else None,
            source=source,
            form=self._form(domain, row) if source else "",
            parts=frozenset(parts),
        )

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self._folder, self._codes, self._concepts, self._counting)

    @cached_property
    def _concepts(self) -> ListedConcepts:
        return ListedConcepts(self._folder, self._codes, self._counting)

    def _matches(self, domain: str, row: Row) -> tuple[list[Match], Doubt | None]:
        """Of an entry's matches the last is the one that is told of, so the source's come last."""
        concepts = self._concepts
        doubt = None
        by_source = list(concepts.listed.get(row.source, ()))
        matches = list(concepts.listed.get(row.standard, ()))
        if row.value and self._bare:
            label = "" if matches or by_source else f"{domain} source values"
            written = self._codes.in_cell(row.value)
            by_source[:0] = [m._replace(vocabulary=label) for m in written if m.entry in self._bare]
            named = {match.entry for match in matches}
            by_source = [m for m in by_source if m.vocabulary or m.entry not in named]
        if row.standard in concepts.family:
            own = [match for match in by_source if not self._is_a_relatives(match, row)]
            doubt = _OF_A_RELATIVE if len(own) < len(by_source) else None
            by_source = own
        elif row.standard in concepts.history and row.answer:
            matches += [*concepts.mapped.get(row.answer, ()), *concepts.listed.get(row.answer, ())]
        matches += by_source
        if row.source not in (0, row.standard):
            return matches, doubt
        answers = concepts.by_value.get(row.standard, {})
        if answers and not matches and (row.answer is None or (row.answer and set(answers) == {0})):
            return [], _NO_VALUE
        counted = {match.entry for match in matches}
        mapped = [*concepts.mapped.get(row.standard, ()), *answers.get(row.answer or 0, ())]
        mapped = [match for match in mapped if match.entry not in counted]
        return [*sorted(mapped), *matches], _BY_MAPPING if mapped else doubt

    def _is_a_relatives(self, match: Match, row: Row) -> bool:
        """Some sites write a family history with the code of the disease itself."""
        is_answer = match in self._concepts.listed.get(row.answer or 0, ())
        return is_answer or match.entry in self._concepts.personal_entries

    def _is_denied(self, domain: str, row: Row) -> bool:
        """A test with a negative result was still done, and so counts."""
        if row.status in _UNCONFIRMED or row.answer in _NO:
            return True
        if row.status_value and re.search(_UNCONFIRMED_WORDS, row.status_value):
            return True
        if row.status and row.status not in _STANDARD_STATUSES:
            return row.status in self._denying
        if row.answer and domain == "observation":
            return row.answer in _NOT_FOUND or row.answer in self._denying
        return False

    @cached_property
    def _denying(self) -> set[int]:
        """Statuses and answers that are known only by their names."""
        name = pl.col("concept_name").str.strip_chars().str.to_lowercase()
        is_status = name.str.contains(_UNCONFIRMED_WORDS) & (name.str.count_matches(" ") < 3)
        parts = concept_parts(self._folder, ["concept_name"])
        return {one for part in parts for one in part.filter(is_status | name.is_in(DENIALS))["id"]}

    def _excluding(self, row: Row) -> str | None:
        excluded = self._concepts.excluded
        pattern = excluded.get(row.standard) or excluded.get(row.source)
        if pattern or row.source or not self._counting.exclude:
            return pattern
        if row.standard and row.standard not in self._concepts.excludable:
            return None
        return excluding(self._counting.exclude, [apparent_vocabulary(row.value)])

    def _form(self, domain: str, row: Row) -> str:
        """One code may map to several values of a history, as well as to several concepts."""
        is_history = row.standard in self._concepts.family or row.standard in self._concepts.history
        return f"{domain} {row.standard} {row.answer if is_history else ''}"


def _source(row: Row) -> str:
    """What the rows of one source code share. A standard concept maps only to itself."""
    if not row.standard:
        return ""
    if row.source:
        return str(row.source) if row.source != row.standard else ""
    # Other source values may be shared by events that have nothing to do with each other.
    is_diagnosis = apparent_vocabulary(row.value) in ("ICD10", "ICD9", "READ")
    return f"value {code_key(row.value)}" if is_diagnosis else ""


@cache
def _concept_id(text: str) -> int:
    """Exports write 1118084 as 1118084.0 or 1.118084e+06 too."""
    try:
        return int(float(text or 0))
    except ValueError:
        return 0
