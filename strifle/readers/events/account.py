"""What each listed code matched, and the doubts that this raises."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl
import pyarrow as pa

from strifle.errors import InputError, cell_values, listing, note, rare_cell
from strifle.readers.events.cells import code_in, words_like_codes
from strifle.readers.events.code_list import CodeList, Entry, Match
from strifle.readers.events.vocabularies import family, is_among, is_known, vocabulary_name

_TEXTS = dict.fromkeys(["feature", "listed", "vocabulary", "code"], pa.string())
# Arrow builds a column of lists far sooner than polars does.
_SCHEMA = pa.schema(_TEXTS | {"events": pa.int64(), "people": pa.list_(pa.int64())})
_MOST_NAMED, _MOST_NEAREST, _LONGEST_QUOTE = 50, 3, 40


def matched_codes(
    codes: CodeList, events: Counter[Match], people: Mapping[Match, set[int]]
) -> pl.DataFrame:
    """`people` has the rows of each match's first few people, by whom it will be masked."""
    rows = []
    for match in sorted(events, key=lambda match: (match.entry, -events[match], match)):
        entry, own = codes.entries[match.entry], sorted(people[match])
        rows.append((codes.features[entry.feature], entry.code, *match[1:], events[match], own))
    named = [dict(zip(_SCHEMA.names, row, strict=True)) for row in rows]
    return pl.DataFrame(pa.Table.from_pylist(named, _SCHEMA))


def passed_over(
    codes: CodeList, cell: str, code: str, vocabulary: str, matches: Collection[Match]
) -> str | None:
    """Why events that seem to have a listed code do not count for it. `code` is the cell's own."""
    words = words_like_codes(cell)
    if not words and (matches or not vocabulary or not codes.candidates(code)):
        return None
    counted = {codes.entries[match.entry].feature for match in matches}

    def missed(word: str, name: str) -> list[Entry]:
        entries = (codes.entries[m.entry] for m in codes.matching(word, name, surely=True))
        return [one for one in entries if one.feature not in counted and re.search(r"\d", one.code)]

    if any(missed(*code_in(word, vocabulary)) for word in words):
        return "have a listed code among other text, and did not count for it. Give the code alone"
    name = vocabulary_name(vocabulary)
    for entry in missed(code, "") if name and not matches else ():
        is_own = is_known(name) or any(is_among(name, other) for other in codes.vocabularies)
        if not is_own or family(name) == family(entry.vocabulary):
            return (
                f"have a listed code, but did not count, since their vocabulary has "
                f"{cell_values([vocabulary])}. If it is the one meant, write that in the code list"
            )
    return None


def note_doubts(
    codes: CodeList, events: Counter[Match], origin: object, unresolved: list[str], must_match: bool
) -> None:
    found: dict[int, list[Match]] = defaultdict(list)
    for match in events:
        found[match.entry].append(match)
    unused = [entry for i, entry in enumerate(codes.entries) if i not in found]
    causes = [*dict.fromkeys(_misspelt(codes, {entry.vocabulary for entry in unused})), *unresolved]
    names = list(dict.fromkeys(entry.code for entry in unused))
    nearest = _nearest(codes, unused[:_MOST_NAMED])
    if unused and not found and must_match:
        raise InputError(
            f"No code in {origin} ({listing(names, 3)}) matched an event that counts. "
            + (" ".join(causes) or "Check the code column, the vocabularies and any date window.")
            + nearest
        )
    for cause in causes:
        note(cause)
    if unused:
        note(f"Listed codes that matched no event: {listing(names, most=_MOST_NAMED)}.{nearest}")
    for number, matches in sorted(found.items()):
        entry, named = codes.entries[number], sorted({m.vocabulary for m in matches} - {""})
        is_code = bool(re.search(r"\d", entry.code)) or len(entry.code) < 4
        several = len({family(vocabulary_name(name)) for name in named}) > 1
        if several and is_code and not entry.vocabulary and entry.code != "*":
            note(
                f"The listed code {entry.code!r} matched several vocabularies: "
                f"{cell_values(named)}. If one is meant, name it in the code list's column "
                "vocabulary."
            )
        padded = {
            m.code for m in matches if not m.vocabulary and re.fullmatch(r"\w[\w.]{3}\.", m.code)
        }
        if any(code[0] != entry.code[0] for code in padded):
            note(
                f"The listed code {entry.code!r} matched codes in another letter case. In Read "
                "codes that is another code: name Read in the code list's column vocabulary."
            )


def _misspelt(codes: CodeList, idle: set[str]) -> Iterator[str]:
    for name in sorted(idle - codes.vocabularies_seen - {""}):
        near = difflib.get_close_matches(name, codes.vocabularies_seen, 1, 0.7)
        near = [other for other in near if re.sub(r"\D", "", other) == re.sub(r"\D", "", name)]
        if "*" not in name and near:
            yield f"No event has the vocabulary {name!r}. Did you mean {cell_values(near)}?"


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
