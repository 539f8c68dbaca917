"""The columns of a table of events."""

import re

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess, chosen, leaders, question
from strifle.cli.drafting.tables import Glance
from strifle.readers.events.code_list import CodeList, as_codes
from strifle.readers.events.notation import code_in
from strifle.readers.events.table import count_columns, names_counts
from strifle.readers.events.vocabularies import could_be, vocabulary_name

TEXT = "it holds text"  # the weakest reason to take a column for codes
_NO_CODES = f"{names.DATE}|{names.VOCABULARY}|zip|post|postal"
_VOCABULARIES = ("ICD", "LOINC", "SNOMED", "RXNORM", "CPT", "NDC", "READ", "CTV3", "ATC")


def code_columns(table: Glance, key: str, listed: CodeList | None) -> dict[str, tuple[float, str]]:
    """The columns that may hold codes, the likeliest first, each with its score and main reason."""
    found = {}
    for name in table.names:
        if name == key or names_counts(name) or names.says(name, _NO_CODES):
            continue
        codes = [code for code in as_codes(table.cells.frame[name]).unique().sort() if code]
        if set(codes) <= {"0", "1"} or name in table.dates or _holds_vocabularies(table, name):
            continue
        named = names.says(name, names.CODE) and not names.says(name, names.ABOUT_A_CODE)
        sample = codes[:: len(codes) // 200 + 1]
        shaped = sum(map(_is_shaped, sample))
        worded = sum(any(map(str.isalpha, code)) for code in sample)
        evidence = {
            "it has codes of the code list": 8 * bool(listed and any(map(listed.in_cell, codes))),
            "it is named like codes": 3 * named,
            "its values are shaped like ICD-10 or LOINC codes": 2 * (shaped > len(sample) / 2),
            TEXT: worded > len(sample) / 2,
        }
        score = sum(evidence.values())
        if score:
            # Among equals, a filled column whose values recur, as a row's own number does not.
            recurring = table.cells.text(name).count() - len(codes)
            reason = next(reason for reason, weight in evidence.items() if weight)
            found[name] = score + recurring / len(table.cells.frame) / 2, reason
    return dict(sorted(found.items(), key=lambda item: (-item[1][0], item[0])))


def guess_event_columns(table: Glance, key: str, listed: CodeList) -> dict[str, Guess]:
    found = {"code": _code(table, key, code_columns(table, key, listed))}
    code = str(found["code"].value)
    dates = [name for name in table.dates if name != key]
    options = {
        "date": ([*dict.fromkeys(_with_siblings(table, name) for name in dates)], "holds dates"),
        "vocabulary": (_vocabularies_for(table, code), "names vocabularies"),
        "count": (count_columns(table.table), "says how many events a row stands for"),
    }
    for setting, (columns, role) in options.items():
        if not columns:
            continue
        best = leaders({name: _fit(name, code) for name in columns})
        if len(best) > 1:
            found[setting] = question(setting, f"Which column {role}?", best)
        else:
            found[setting] = chosen(best[0], f"it {role}", columns)
    return found


def _fit(name: str, code: str) -> tuple[bool, int, bool, bool]:
    """How well a column goes with the codes', as source_vocabulary with source_concept_code."""
    return (
        not names.says(name, "end|stop|thru|birth|dob|death|last|updated?|created?"),
        len({*names.words(name)} & {*names.words(code)}),
        names.says(name, "start|event|service|first|from|^date$"),
        not names.says(name, r"\w*time\w*"),
    )


def _vocabularies_for(table: Glance, code: str) -> list[str]:
    """OMOP's exports describe each event twice, and the two must not be mixed."""
    found = [name for name in table.names if _holds_vocabularies(table, name)]
    for own, other in (("source", "standard"), ("standard", "source")):
        if names.says(code, own):
            return [name for name in found if not names.says(name, other)]
    return found


def _code(table: Glance, key: str, codes: dict[str, tuple[float, str]]) -> Guess:
    scores = {_with_siblings(table, name): codes[name] for name in reversed(codes)}
    best = leaders({name: score for name, (score, _) in scores.items()})
    if len(best) != 1 or (scores[best[0]][1] == TEXT and len(codes) > 1):
        candidates = codes or [name for name in table.names if name != key]
        return question("code", "No column is plainly the codes.", candidates)
    others = (name for name in codes if name not in table.table.matching(best[0]))
    return chosen(best[0], scores[best[0]][1], others)


def _is_shaped(cell: str) -> bool:
    code = code_in(re.split(r"[|;,]", cell)[0], "")[0]
    return bool((code.isupper() and could_be(code, "ICD10")) or could_be(code, "LOINC"))


def _with_siblings(table: Glance, name: str) -> str:
    """A glob for numbered columns, such as dx1 and dx2, if it takes no other."""
    stem = name.rstrip("0123456789")
    siblings = [other for other in table.names if other.rstrip("0123456789") == stem]
    pattern = f"{stem}*"
    return pattern if len(siblings) > 1 and table.table.matching(pattern) == siblings else name


def _holds_vocabularies(table: Glance, name: str) -> bool:
    levels = table.cells.text(name).drop_nulls().unique()
    if 0 < len(levels) <= 2 and set(levels) <= {"9", "09", "10", "0"}:
        return names.says(name, f"{names.VOCABULARY}|^(version|flag)$")
    known = sum(vocabulary_name(level).startswith(_VOCABULARIES) for level in levels.head(20))
    plain = not levels.str.contains(r"[:/].*\d\d").any() or names.says(name, names.VOCABULARY)
    return len(levels) <= 20 and known > len(levels) / 2 and plain
