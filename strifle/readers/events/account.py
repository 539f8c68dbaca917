"""What each listed code matched, and what to say of those that matched nothing or too much."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import polars as pl
import pyarrow as pa

from strifle.errors import InputError, cell_values, listing, note, rare_cell
from strifle.readers.events.code_list import CodeList, Entry, Match
from strifle.readers.events.notation import code_in, is_unread_pattern
from strifle.readers.events.vocabularies import (
    apparent_vocabulary,
    family,
    is_known,
    vocabulary_name,
)

_TEXTS = dict.fromkeys(["feature", "listed", "vocabulary", "code"], pa.string())
# Arrow builds a column of lists far sooner than polars does.
_SCHEMA = pa.schema(_TEXTS | {"events": pa.int64(), "people": pa.list_(pa.int64())})
_NAME_IT = (
    "Name the one that is meant in the code list's column vocabulary or, in discover.anchors, "
    "before the code, as in ICD10*:E11*."
)
_TELLING_EVENTS = 200  # among a few new people, many a listed code is absent by chance
_MAP_LIKE = 20  # listed codes with listed children: such a list names every code that it means
_MOST_NAMED, _MOST_NEAREST, _LONGEST_QUOTE = 50, 3, 40


def matched_codes(
    codes: CodeList, events: Counter[Match], people: Mapping[Match, set[int]]
) -> pl.DataFrame:
    """`people` has the rows of each match's first few people, by whom it will be masked."""
    rows = []
    for match in sorted(events, key=lambda match: (match.entry, -events[match], match)):
        entry, own = codes.entries[match.entry], sorted(people[match])
        rows.append((codes.features[entry.feature], entry.code, *match[1:], events[match], own))
    columns = {name: [row[i] for row in rows] for i, name in enumerate(_SCHEMA.names)}
    return pl.DataFrame(pa.table(columns, _SCHEMA))


def refuse_ambiguous(codes: CodeList, matches: Iterable[Match]) -> None:
    """A code with no vocabulary is another disease in each, as E11* is in ICD-10 and in Read."""
    found: dict[int, set[Match]] = defaultdict(set)
    for match in matches:
        found[match.entry].add(match)
    for number, own in sorted(found.items()):
        entry = codes.entries[number]
        is_name = not re.search(r"\d", entry.code) and len(entry.code) >= 4
        if entry.vocabulary or is_name or entry.code == "*":
            continue
        named = {_vocabulary_of(match) for match in own} - {""}
        families = {family(vocabulary_name(name)) for name in named}
        # Whoever writes a code that ICD has too seldom means another vocabulary's alone.
        rivals = {name for name in codes.vocabularies_of[number] if name.startswith("ICD")}
        if families and not any(name.startswith("ICD") for name in families):
            named |= rivals
            families |= rivals
        if len(families) > 1:
            raise InputError(
                f"The listed code {entry.code!r} matches codes of several vocabularies: "
                f"{listing(sorted(named))}. {_NAME_IT}"
            )
        if any(_is_in_another_case(entry.code, match) for match in own):
            raise InputError(
                f"The listed code {entry.code!r} matches codes in another letter case, which in "
                f"Read are other codes. {_NAME_IT}"
            )


def _vocabulary_of(match: Match) -> str:
    """A site's own name for it, or none, says less than the code's shape may."""
    if is_known(vocabulary_name(match.vocabulary).removesuffix("*")):
        return match.vocabulary
    named = "" if match.vocabulary.endswith("source values") else match.vocabulary
    return apparent_vocabulary(code_in(match.code, "")[0]) or named


def _is_in_another_case(listed: str, match: Match) -> bool:
    is_read = not match.vocabulary and apparent_vocabulary(match.code) == "READ"
    return is_read and match.code[0] != listed[0]


def note_doubts(
    codes: CodeList, events: Counter[Match], origin: object, unresolved: list[str], must_match: bool
) -> None:
    refuse_ambiguous(codes, events)
    found = {match.entry for match in events}
    unused = [entry for i, entry in enumerate(codes.entries) if i not in found]
    misspelt = dict(_misspelt(codes, {entry.vocabulary for entry in unused}))
    causes = [*misspelt.values(), *unresolved]
    names = list(dict.fromkeys(entry.code for entry in unused))
    # Of a map's many codes that nobody has, a few are enough to show how the events spell them.
    nearest = _nearest(codes, unused if len(unused) <= _MOST_NAMED else unused[:_MOST_NEAREST])
    if unused and not found and must_match:
        raise InputError(
            f"No code in {origin} ({listing(names, 3)}) matched an event that counts. "
            + (" ".join(causes) or "Check the code column, the vocabularies and any date window.")
            + nearest
        )
    if must_match:
        for name, text in misspelt.items():
            if not is_known(name):
                raise InputError(f"{text} Correct the code list, or remove those rows.")
        counted = {codes.entries[number].feature for number in found}
        _refuse_stems(codes, [entry for entry in unused if entry.feature not in counted])
        # Any other way of naming several codes in one cell would count none of them.
        for entry in unused:
            if is_unread_pattern(entry.code, entry.vocabulary):
                raise InputError(
                    f"The listed code {entry.code!r} seems to stand for several, in a notation "
                    "that is not read. Give each a row of its own, and end a prefix with *, as in "
                    "E11*."
                )
    for cause in causes:
        note(cause)
    if unused and (must_match or events.total() >= _TELLING_EVENTS):
        note(f"Listed codes that matched no event: {listing(names, most=_MOST_NAMED)}.{nearest}")


def _refuse_stems(codes: CodeList, idle: Sequence[Entry]) -> None:
    """A feature of E11 alone counts nothing, where the events have E11.9."""
    parents = {key[:-1] for key in codes.by_key if not key.endswith("*")} & codes.by_key.keys()
    if len(parents) >= _MAP_LIKE:
        return
    for entry in idle[:_MOST_NAMED]:
        icd = apparent_vocabulary(entry.code) or family(entry.vocabulary)
        if icd not in ("ICD9", "ICD10") or entry.code.endswith("*"):
            continue
        wider = CodeList.of([("", f"{entry.code}*", entry.vocabulary or f"{icd}*")])
        narrow = CodeList.of([("", entry.code, entry.vocabulary)])
        seen = (one for one in codes.cells_seen if one[0][:3].upper() == entry.code[:3].upper())
        below = [one for one in seen if wider.in_cell(*one)]
        # A list that names one of those codes too has told them apart.
        if below and not any(narrow.in_cell(*one) or codes.has_whole(one[0]) for one in below):
            raise InputError(
                f"No event has the listed code {entry.code!r} itself, but some have the codes "
                f"below it. To count those, write {entry.code}*. Otherwise remove that row."
            )


def _misspelt(codes: CodeList, idle: set[str]) -> Iterator[tuple[str, str]]:
    for name in sorted(idle - codes.vocabularies_seen - {""}):
        near = near_names(name, codes.vocabularies_seen)
        if "*" not in name and near:
            yield name, f"No event has the vocabulary {name!r}. Did you mean {cell_values(near)}?"


def near_names(name: str, known: Collection[str]) -> list[str]:
    """The vocabulary or domain that this may misspell. ICD9 is no misspelling of ICD10."""
    near = difflib.get_close_matches(name, known, 1, 0.7)
    return [other for other in near if re.sub(r"\D", "", other) == re.sub(r"\D", "", name)]


def _nearest(codes: CodeList, unused: Sequence[Entry]) -> str:
    """For the few entries that come closest to some event's code, what that is."""
    if not unused or not codes.cells_seen:
        return ""
    seen = pl.DataFrame(list(codes.cells_seen), ["cell", "vocabulary"], orient="row")
    seen = seen.with_columns(key=_plain(seen["cell"])).filter(pl.col("key") != "")
    key, found = pl.col("key"), []
    for entry, stem in zip(unused, _plain(pl.Series([one.code for one in unused])), strict=True):
        # The whole code anywhere in a cell, or else most of its start in a cell about as long.
        is_short = key.str.len_bytes() <= len(stem) + 1
        lengths = range(len(stem) - 1, max(len(stem) // 2, len(stem) - 3), -1)
        starts = (is_short & key.str.starts_with(stem[:n]) for n in lengths)
        for distance, test in enumerate([key.str.contains(stem, literal=True), *starts]):
            if len(near := seen.filter(test)):
                order = ~key.str.starts_with(stem), key.str.len_bytes(), "cell", "vocabulary"
                cell, vocabulary, _ = near.sort(order).row(0)
                text = f" Nearest to {entry.code!r}"
                text += f" of {entry.vocabulary!r}" * bool(entry.vocabulary and vocabulary)
                text += f" is {rare_cell(cell[:_LONGEST_QUOTE])}"
                text += f", whose vocabulary has {cell_values([vocabulary])}" * bool(vocabulary)
                found.append((distance, f"{text}."))
                break
    return "".join(text for _, text in sorted(set(found))[:_MOST_NEAREST])


def _plain(codes: pl.Series) -> pl.Series:
    return codes.str.to_uppercase().str.replace_all(r"\W", "").str.strip_chars_start("0")
