"""Which columns are predictors, which are surrogates, and why the rest are left out."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from strifle.cli.drafting import names
from strifle.cli.drafting.guess import Guess, listed, placeholder
from strifle.cli.drafting.outcome import Outcome
from strifle.cli.drafting.roles import Leak, Role, leak_in, named_role, role_of
from strifle.cli.drafting.signs import Signs, link_between
from strifle.cli.drafting.tables import Column, People
from strifle.errors import InputError, listing
from strifle.readers.columns import Cells, parsed
from strifle.readers.person_table import birth_columns
from strifle.readers.table import name_key

_MOST_LABELS = 10_000  # plenty to show a leak
COPIES = "repeat the anchor"
_TICKS = {"1", "yes", "y", "true"}


@dataclass
class Features:
    """Each column of the first three comes with a remark, which may be empty."""

    predictors: dict[str, str] = field(default_factory=dict)
    surrogates: dict[str, str] = field(default_factory=dict)
    open: dict[str, str] = field(default_factory=dict)  # they could be either
    categorical: list[str] = field(default_factory=list)
    blank_is_zero: list[str] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # by reason

    def place(self, column: Column, role: Role, remark: str, is_count: bool) -> None:
        """Gives a column its role, and notes what its blanks, words and numbers stand for."""
        name = column.name
        places = {"predictor": self.predictors, "surrogate": self.surrogates, "open": self.open}
        places[role][name] = remark
        if _is_ticked(column) or (role == "surrogate" and is_count and _lacks_its_zeros(column)):
            self.blank_is_zero.append(name)
        words = _words_for_unknown(column)
        if words:
            self.missing[name] = words
        numbered = column.levels and len(column.levels) > 2 and all(map(str.isdigit, column.levels))
        if role == "predictor" and numbered and names.says(name, names.CATEGORY):
            self.categorical.append(name)

    def leave_out(self, columns: Sequence[str], reason: str) -> None:
        for name in columns:
            for place in (self.surrogates, self.predictors, self.open, self.missing):
                place.pop(name, None)
        self.blank_is_zero = [name for name in self.blank_is_zero if name not in columns]
        self.left_out.setdefault(reason, []).extend(columns)

    def keep_as_surrogate(self, name: str) -> None:
        self.predictors.pop(name, None)
        self.open.pop(name, None)
        self.surrogates.setdefault(name, "")
        rest = {why: [n for n in own if n != name] for why, own in self.left_out.items()}
        self.left_out = {why: own for why, own in rest.items() if own}


def guess_features(
    tables: Sequence[People],
    outcome: Outcome,
    signs: Signs,
    anchors: Sequence[str],
    taken: Collection[str],
) -> Features:
    """`tables` are in the config's order, since a name in several is read from the first."""
    found = Features()
    seen = set(map(name_key, taken))
    # An anchor's name may have more words than the disease's.
    disease = " ".join([outcome.name, *map(names.disease_words, anchors)])
    coded = signs.coded(anchors)
    labels = outcome.labels
    if coded is not None and not signs.has_labels:
        labels = pl.DataFrame({"id": signs.ids, "label": coded})
    for table in tables:
        columns = [column for column in table.columns if name_key(column.name) not in seen]
        seen.update(name_key(column.name) for column in columns)
        varying = table.glance.varying(table.id)
        reasons = {one: _unusable(one, tables[0], outcome, varying) for one in columns}
        reasons |= _from_review(table, [one for one in columns if not reasons[one]], outcome)
        leaks = _leaks(table, [one.name for one in columns if not reasons[one]], labels)
        for column, reason in reasons.items():
            name = column.name
            links = [signs.link(name)] if name in signs.counts else []
            if links and coded is not None:
                links.append(link_between(signs.counts[name], coded))
            is_copy = len(links) == 2 and links[1].is_copy and name not in anchors
            if reason or is_copy:
                found.left_out.setdefault(reason or COPIES, []).append(name)
                continue
            link = max(links, key=lambda one: one.rank, default=None)
            named = named_role(name, disease, signs.is_flag(name))
            role, remark = role_of(named, leaks.get(name), link, signs.counts_events(name))
            found.place(column, role, remark, is_count=bool(links))
    return found


def _unusable(column: Column, everyone: People, outcome: Outcome, varying: list[str]) -> str | None:
    name = column.name
    glance = column.home.glance
    declared = names.says(name, "^x|^s")
    if column.home.lacks_many_of(everyone):
        return f"in {glance.path.name}, so using them would lose the people that it lacks"
    if column in outcome.rivals:
        return "may be labels too"
    if column.levels is not None and len(column.levels) < 2 and not _is_ticked(column):
        return "empty, or one value"
    if name in glance.dates or (names.says(name, names.DATE) and not declared):
        return "dates"
    if name in varying:
        return "differ between one person's rows"
    if not declared:
        if names.says(name, f"{names.REVIEW}|{names.SURVEY}|{names.CHANCE}"):
            return "about the review or the sampling"
        if names.says(name, f"{names.ANCESTRY}|{names.ETHNICITY}") and column.levels:
            return "may name populations too"
        if glance.table.has("gender_concept_id") and names.says(name, "gender|source value"):
            return "repeat another column"
        identifies = f"{names.IDENTIFIER}|{names.PERSON}|^(row|index|unnamed( 0)?|fid)$"
        if names.says(name, identifies) and not names.says(name, "concept id"):
            return "identifiers"
    values = _values(glance.cells, name)
    if values is None:
        # `strifle check` asks what is meant by the cells of a column that is surely wanted.
        return None if names.says(name, names.PREDICTOR) else "mix numbers with text, such as units"
    if values.dtype == pl.String:
        rare = values.drop_nulls().n_unique() > max(values.count() / 2, 5)
        return "text with many values" if column.levels is None or rare else None
    return "identifiers" if column.levels is None and glance.counts_rows(name) else None


def _values(cells: Cells, name: str) -> pl.Series | None:
    """Some text among numbers is taken for blanks, since `strifle check` will ask about it."""
    try:
        return cells.features([name])[name]
    except InputError:
        if cells.frame[name].dtype != pl.String:
            return None
        numbers = parsed(cells.frame[name], None)
        return numbers if numbers.count() > cells.text(name).count() / 2 else None


def _from_review(table: People, columns: Sequence[Column], outcome: Outcome) -> dict[Column, str]:
    labels = outcome.labels
    if labels is None or not columns or len(labels) >= min(0.8 * len(table.ids), _MOST_LABELS):
        return {}
    cells = table.rows_of(labels["id"], [column.name for column in columns])
    found = {}
    for column in columns:
        text = cells.text(column.name).str.to_lowercase().drop_nulls()
        levels: dict[str, int] = column.levels or {}
        marks = len(levels) == 2 and text.n_unique() == 1 and levels.get(text[0]) == len(text)
        if marks or len(text) >= 0.95 * column.filled:
            found[column] = "known only for the labelled, so they may come from the review"
    return found


def _leaks(table: People, wanted: Sequence[str], labels: pl.DataFrame | None) -> dict[str, Leak]:
    if labels is None or not wanted:
        return {}
    labels = labels.sample(min(len(labels), _MOST_LABELS), seed=0)
    cells = table.rows_of(labels["id"], wanted)
    y = cells.frame[table.id].replace_strict(labels["id"], labels["label"], default=None)
    found = {}
    for name in wanted if len(y) and not y.has_nulls() else ():
        values = _values(cells, name)
        leak = None if values is None else leak_in(values, y.to_numpy())
        if leak:
            found[name] = leak
    return found


def _is_ticked(column: Column) -> bool:
    """Whether it says yes for some people, and nothing for the others."""
    is_partial = 0 < column.filled < 0.95 * len(column.home.ids)
    return is_partial and column.levels is not None and set(column.levels) <= _TICKS


def _lacks_its_zeros(column: Column) -> bool:
    """As a count does that was joined from a table of only those who have any."""
    if column.filled == len(column.home.ids):
        return False
    text = column.home.glance.cells.text(column.name)
    return "0" not in text and text.drop_nulls().mode().to_list() == ["1"]


def _words_for_unknown(column: Column) -> list[str]:
    cells = column.home.glance.cells
    if cells.frame[column.name].dtype != pl.String:
        return []
    text = cells.text(column.name).drop_nulls()
    words = text.filter(parsed(text, None).is_null())
    if len(words) > len(text) / 2:
        return []
    return sorted(word for word in words.unique() if names.says(word, f"^({names.UNKNOWN})$"))


def lacks_ages(tables: Sequence[People]) -> bool:
    """Whether there are dates of birth, and nothing else that tells an age."""
    has_births = any(birth_columns(table.glance.table.has) for table in tables)
    columns = (name for table in tables for name in table.glance.names)
    return has_births and not any(names.says(name, names.AGE) for name in columns)


def _doubts(tables: Sequence[People], features: Features, label: str) -> Iterator[str]:
    """What an expert would predict from, but the draft cannot simply list."""
    if features.open:
        found = "; ".join(f"{name!r} ({why})" for name, why in features.open.items())
        yield f"Add those of these that are known when a risk is predicted, if any: {found}."
    if lacks_ages(tables) and "age" not in features.predictors:
        yield "There are dates of birth but no ages. Add a column of ages, unless age is no matter."
    for table in tables:
        glance = table.glance
        wanted = [name for name in glance.table.columns if names.says(name, names.PREDICTOR)]
        wanted = [name for name in wanted if name not in features.predictors]
        twins = [name for name in wanted if len(glance.table.spellings(name)) > 1]
        if twins:
            yield f"{glance.path.name} has several columns named {twins[0]!r}. Rename all but one."
        if wanted and table.lacks_many_of(tables[0]) and not (label and glance.table.has(label)):
            yield (
                f"Add {listing(wanted)} only if you can lose the many people that "
                f"{glance.path.name} lacks, or give those people blank rows there."
            )


def guess_predictors(
    tables: Sequence[People], features: Features, label: str, has_genotypes: bool
) -> dict[str, Guess]:
    """The section, which stays open while a column that matters is in doubt."""
    section = {}
    doubts = list(_doubts(tables, features, label))
    if doubts:
        why = " ".join([*doubts, "Then delete the last word of the list."])
        section["columns"] = Guess([*features.predictors, placeholder("predictors")], why)
    elif features.predictors:
        why = "the other usable columns. Keep only what is known when a risk is predicted."
        section["columns"] = listed(features.predictors, why)
    elif not has_genotypes:
        why = "No column looks like a predictor. Name some, or add genotypes."
        section["columns"] = Guess([placeholder("predictors")], why)
    categorical = [name for name in features.categorical if name in features.predictors]
    if categorical:
        section["categorical"] = Guess(categorical, "their numbers look like codes.")
    return section
