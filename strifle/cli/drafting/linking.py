"""Which column of each table holds the IDs, and so which tables list people and which events."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.events import TEXT, code_columns
from strifle.cli.drafting.guess import Guess, chosen, leaders, question
from strifle.cli.drafting.tables import Glance, People
from strifle.errors import InputError, listing
from strifle.readers.events.table import names_counts
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.ids import near_miss
from strifle.readers.round_columns import ID
from strifle.readers.table import name_key

_MOST_CANDIDATES = 8


@dataclass
class Linked:
    people: list[People]  # the table of everyone comes first
    ids: dict[Glance, Guess]
    rounds: list[People] = field(default_factory=list)
    events: dict[Glance, str] = field(default_factory=dict)  # with the likeliest ID column
    unmatched: list[Glance] = field(default_factory=list)  # their IDs are nobody's
    unused: dict[Path, str] = field(default_factory=dict)


def link_tables(
    tables: Sequence[Glance], rounds: Sequence[Glance], genotypes: Sequence[GenotypeFile]
) -> Linked:
    keys = {table: _candidates(table) for table in tables}
    unique = {table: _unique_keys(table, keys[table]) for table in tables}
    if not any(unique.values()):
        looked = f" in {listing(table.path.name for table in tables)}" if tables else ""
        raise InputError(
            f"No table with a row for each person was found{looked}. "
            "Name one that has a header, and a column of IDs that do not repeat."
        )
    base = max(filter(unique.get, tables), key=lambda table: _rank(table, unique[table][0]))
    others = {table: own for table, own in keys.items() if table is not base}
    others |= {table: [ID] if table.table.has(ID) else _candidates(table) for table in rounds}
    everyone, guess = _base_id(base, unique[base], others, genotypes)
    linked = Linked([everyone], {base: guess})
    for table, own in others.items():
        if table in rounds and own == [ID]:
            linked.rounds.append(People(table, ID))
            continue
        found = _matching_id(table, own, everyone)
        if found is None:
            linked.unused[table.path] = f"none of its columns holds the IDs of {base.path.name}"
            continue
        key, linked.ids[table] = found
        if not _shared(table.ids(key), everyone.ids):
            linked.unmatched.append(table)
        if table in rounds:
            linked.rounds.append(People(table, key))
        elif _lists_events(table, key):
            linked.events[table] = key
        else:
            linked.people.append(People(table, key))
    return linked


def samples_found(file: GenotypeFile, ids: pl.Series) -> int:
    with suppress(InputError):
        return int((file.match(ids.drop_nulls().unique(), "").rows >= 0).sum())
    return 0


def _candidates(table: Glance) -> list[str]:
    """Columns that are filled, and hold neither measurements nor dates. The likeliest first."""
    distinct = {}
    for name in table.names:
        ids = table.ids(name)
        named = table.id_likeness(name) >= 2
        count = ids.n_unique()
        if not named and (count < min(10, len(ids)) or ids.null_count() > len(ids) / 20):
            continue
        if named or not (ids.str.contains(r"^-?\d*[.,]\d+$").any() or name in table.dates):
            distinct[name] = count
    ranked = sorted(distinct, key=lambda name: (-table.id_likeness(name), -distinct[name]))
    return ranked[:_MOST_CANDIDATES]


def _repeats(table: Glance, key: str) -> bool:
    ids = table.ids(key).drop_nulls()
    return not len(ids) or ids.n_unique() < 0.9 * len(ids)


def _unique_keys(table: Glance, keys: Sequence[str]) -> list[str]:
    """The columns by which this could be a table of people."""
    named = table.named_ids(keys)
    if named and _repeats(table, named[0]):  # as in REDCap, whose rows complete one another
        return [] if _lists_events(table, named[0]) else named[:1]
    return [
        key
        for key in keys
        if (not _repeats(table, key) if key in named else table.ids(key).is_unique().all())
    ]


def _lists_events(table: Glance, key: str) -> bool:
    codes = [name for name, (_, why) in code_columns(table, key, None).items() if why != TEXT]
    others = [name for name in table.names if name != key]
    if not codes and any(names.says(name, names.WHO_REVIEWED) for name in others):
        return False  # a row for each reviewer
    if _repeats(table, key):
        varying = table.varying(key)
        return len(varying) >= len(others) / 2 or bool(set(codes) & set(varying))
    # One row each, but of nothing other than codes and their dates.
    extra = f"{names.DATE}|{names.VOCABULARY}|value|unit"
    return bool(codes) and all(
        n in codes or names.says(n, extra) or names_counts(n) or n in table.dates for n in others
    )


def _rank(table: Glance, key: str) -> tuple[bool, bool, int, bool]:
    """The table of everyone is the longest. A review may repeat its population column."""
    is_people = table.id_likeness(key) >= 0 and not _lists_events(table, key)
    grouping = f"{names.ANCESTRY}|{names.ETHNICITY}"
    has_population = any(names.says(name, grouping) for name in table.names)
    has_codes = bool(code_columns(table, key, None) and set(table.dates) & set(table.names[:20]))
    return is_people, has_population or not has_codes, table.ids(key).n_unique(), has_population


def _shared(ids: pl.Series, known: pl.Series) -> float:
    """The share of the shorter list that is in the other."""
    own = ids.drop_nulls().unique()
    return int(own.is_in(known.implode()).sum()) / max(min(len(own), len(known)), 1)


def _base_id(
    base: Glance,
    keys: Sequence[str],
    others: dict[Glance, list[str]],
    genotypes: Sequence[GenotypeFile],
) -> tuple[People, Guess]:
    options = {key: People(base, key) for key in keys}
    matched: dict[str, list[str]] = {key: [] for key in keys}
    for key, people in options.items():
        for table, own in others.items():
            # Ages and counts are found among row numbers too, so names count where there are any.
            likely = table.named_ids(own) or own
            if any(_shared(table.ids(name), people.ids) >= 0.5 for name in likely):
                matched[key].append(table.path.name)
        matched[key] += [file.path.name for file in genotypes if samples_found(file, people.ids)]
    # Any two tables' row numbers match.
    scores = {
        key: (
            len(matched[key]) * (1 if base.counts_rows(key) else 2) + base.id_likeness(key),
            not base.numbers_records(key),
            not names.says(key, names.RECORD),
        )
        for key in keys
    }
    tied = _distinct_leaders(base, scores)
    best = tied[0]
    # Either will do if every other table has both, or if there is nothing to join.
    either = all(table.table.has(key) for table in others for key in tied)
    if len(tied) > 1 and (genotypes or not either):
        return options[best], question("id", "Several columns could be the ID.", tied)
    if not matched[best] and base.id_likeness(best) <= 0 and best != base.names[0]:
        return options[best], question("id", "No column is plainly an ID.", keys)
    why = "its values tell the people apart"
    why += ", it is named like an ID" if names.id_likeness(best) > 0 else ""
    why += f", and it matches {listing(matched[best], 3)}" if matched[best] else ""
    return options[best], chosen(best, why, keys)


def _distinct_leaders(table: Glance, scores: Mapping[str, object]) -> list[str]:
    """The best column, and those as good that hold other IDs."""
    best, *tied = leaders(scores)
    return [best] + [key for key in tied if not table.ids(key).equals(table.ids(best))]


def _matching_id(table: Glance, keys: Sequence[str], everyone: People) -> tuple[str, Guess] | None:
    """The likeliest column, and the guess, which is left open if that column is in doubt."""
    base = everyone.glance.path.name
    shares = {key: _shared(table.ids(key), everyone.ids) for key in keys}
    named = table.named_ids(keys)
    found = [key for key in keys if shares[key] >= 0.5 or (key in named and shares[key])]
    # Small numbers, such as ages, are all found among IDs that count from 1.
    found = [
        key
        for key in found
        if key in named
        or table.ids(key).str.contains(r"\D|\d{4}").any()
        or (not named and (key == table.names[0] or table.id_likeness(key) > 0))
    ]
    if found:
        return _best_match(table, {key: shares[key] for key in found}, named, everyone)
    for key in keys:
        advice = near_miss(table.ids(key).drop_nulls(), everyone.ids, table.path)
        if key in named or (advice and table.id_likeness(key) >= 0 and not _repeats(table, key)):
            why = f"it looks like an ID, but none is in {base}. {advice or ''}"
            return key, Guess(key, why.strip())
    return None


def _best_match(
    table: Glance, shares: dict[str, float], named: list[str], everyone: People
) -> tuple[str, Guess]:
    def is_namesake(key: str) -> bool:
        return name_key(key) == name_key(everyone.id)

    def is_own_numbering(key: str) -> bool:
        """Any cohort whose IDs count from 1 has these, whoever the records are of."""
        alone = not set(named) - {key}
        if is_namesake(key) and (alone or not names.says(key, names.RECORD)):
            return False
        is_whole = alone and table.ids(key).n_unique() >= 0.9 * len(everyone.ids)
        return table.numbers_records(key) and not is_whole

    scores = {
        key: (share >= 0.5, not is_own_numbering(key), is_namesake(key), table.id_likeness(key))
        for key, share in shares.items()
    }
    tied = _distinct_leaders(table, scores)
    best = tied[0]
    base = everyone.glance.path.name
    if is_own_numbering(best):
        why = f"{best!r} may only number its rows, and not be the ID of {base}."
        return best, question("id", why, tied + named)
    if len(tied) > 1:
        return best, question("id", f"Several columns match the IDs of {base}.", tied + named)
    return best, chosen(best, f"{shares[best]:.0%} of its values match the IDs of {base}", shares)
