"""Putting the guesses together, in the shape of a config."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from strifle.cli.drafting import names
from strifle.cli.drafting.anchor import anchor_candidates, guess_anchor, guess_utilization
from strifle.cli.drafting.events import guess_event_columns
from strifle.cli.drafting.features import Features, guess_features
from strifle.cli.drafting.files import Sorted, sort_files
from strifle.cli.drafting.genome import guess_genome
from strifle.cli.drafting.guess import Guess, placeholder, runners_up
from strifle.cli.drafting.linking import Linked, link_tables, samples_found
from strifle.cli.drafting.outcome import Outcome, guess_outcome
from strifle.cli.drafting.populations import guess_populations
from strifle.cli.drafting.tables import Glance, People
from strifle.errors import collected_notes, listing
from strifle.readers.events.code_list import read_code_list
from strifle.readers.events.options import TOTAL
from strifle.readers.table import name_key

Section = dict[str, Any]

_SIGNS = {
    "codes": "it has the columns feature and code.",
    "variants": "it lists variants, or a GWAS's results.",
    "exclude": "it has one column, and is named like a list of people to leave out.",
    "priors": "weights for a score, or a saved model.",
    "genotypes": "known by the name's ending.",
}


@dataclass(frozen=True)
class Draft:
    settings: Section  # nested as a config is. A value may be a Guess, a Path or plain
    left_out: dict[str, list[str]]  # columns, by reason
    unused: dict[Path, str]  # files, with the reason
    notes: list[str]
    needs_review: bool  # the target has no labels yet, and there is no anchor to start from

    def guesses(self) -> Iterator[tuple[str, Guess]]:
        return _guesses("", self.settings)


def draft_config(paths: Sequence[Path]) -> Draft:
    # The readers' notes are about trial readings. `strifle check` gives those that count.
    with collected_notes():
        files = sort_files(paths)
        linked = link_tables(files.tables, files.rounds, list(files.genotypes.values()))
        events = _events(files, linked)
        listed = read_code_list(files.single.get("codes") if events else None)
        anchors = anchor_candidates(linked.people, listed)
        outcome = guess_outcome(linked.people, linked.rounds, anchors)
        label = outcome.column.name if outcome.column else ""
        anchors = [] if "family" in outcome.settings else [a for a in anchors if a != label]
        anchor = guess_anchor(anchors, label)
        if not anchor and not outcome.settings:
            why = f"the surrogate that stands for your disease.{runners_up(anchors, 'Candidates')}"
            anchor = Guess(placeholder("anchor"), why)
        populations, unlabelled = guess_populations(linked.people, outcome, bool(anchor))
        roles = {**populations, **_family(linked.people[0])}
        named = [roles["population"], roles.get("family"), *outcome.settings.values()]
        taken = [guess.value for guess in named if guess and isinstance(guess.value, str)]
        taken += [table.id for table in linked.people]
        features = guess_features(linked.people, len(linked.people[0].ids), outcome, taken)
        notes = list(_notes(files, linked))
    if anchors and not anchor:
        notes.append(f"Set surrogates.anchor if one of these is your disease: {listing(anchors)}.")
    elif anchor and not anchor.is_open and anchor.value not in listed.features:
        features.keep_as_surrogate(str(anchor.value))

    if any(one.get("date") or one["format"] != "table" for one in events):
        notes.append(
            "This draft models existing disease. To predict onset instead, add "
            "timeline: {index: A_COLUMN_OR_DATE, washout: 365, horizon: 1825}."
        )

    unused = files.unused | linked.unused
    if "codes" in files.single and not events:
        unused[files.single["codes"]] = "it is a code list, but no events were given"
    if "variants" in files.single and not files.genotypes:
        unused[files.single["variants"]] = "it lists variants, but no genotypes were given"
    genotypes: Section = {"path": Guess([*files.genotypes], _SIGNS["genotypes"])}
    sources, waiting = populations["sources"].value, populations["target"].value in unlabelled
    borrows = isinstance(sources, list) and bool(set(sources) - (unlabelled if anchor else set()))
    if files.genotypes:
        genotypes |= guess_genome(files, [*features.predictors], len(linked.people[0].ids), borrows)
    # The others need labels.
    rivals = [] if anchor and (waiting or not label) else [*["strifle"] * borrows, "sas", "sup"]
    settings = {
        "output": "results",
        "seed": 1,
        "cohort": _cohort(linked) | roles | _path_of(files, "exclude"),
        "outcome": outcome.settings,
        "predictors": _predictors(features, outcome, bool(files.genotypes)),
        "surrogates": _surrogates(features, files, bool(events), anchor, listed.features),
        "events": events,
        "genotypes": genotypes | _path_of(files, "variants") if files.genotypes else {},
        "priors": files.priors and Guess(files.priors, _SIGNS["priors"]),
        "methods": ["stack_plus", *rivals],
        "evaluation": {"repeats": 20},
    }
    given = {key: value for key, value in settings.items() if value}
    return Draft(given, features.left_out, unused, notes, waiting and not anchor)


def _path_of(files: Sorted, key: str) -> Section:
    return {key: Guess(files.single[key], _SIGNS[key])} if key in files.single else {}


def _own_id(linked: Linked, table: Glance) -> Section:
    """Nothing, if it is named as the cohort's is and matches it."""
    guess = linked.ids[table]
    same = name_key(str(guess.value)) == name_key(linked.people[0].id)
    return {} if same and table not in linked.unmatched else {"id": guess}


def _cohort(linked: Linked) -> Section:
    everyone = linked.people[0]
    entries: list[Path | Section] = []
    for table in (*linked.people, *linked.rounds):
        is_plain = table is everyone or table.glance not in linked.ids
        own = {} if is_plain else _own_id(linked, table.glance)
        entries.append({"path": table.glance.path, **own} if own else table.glance.path)
    why = f"a row for each person. {everyone.glance.path.name} is taken to list everyone."
    return {"path": Guess(entries, why), "id": linked.ids[everyone.glance]}


def _family(everyone: People) -> dict[str, Guess]:
    for column in everyone.columns:
        many = column.levels is None or len(column.levels) >= len(everyone.ids) / 10
        if names.says(column.name, names.FAMILY) and many:
            ids = everyone.glance.ids(column.name).drop_nulls()
            if ids.is_duplicated().any():
                return {"family": Guess(column.name, "it is named like a family ID, and repeats.")}
    return {}


def _predictors(features: Features, outcome: Outcome, has_genotypes: bool) -> Section:
    if not features.predictors:
        why = "no column looks like a predictor. Name some, or add genotypes."
        return {} if has_genotypes else {"columns": Guess([placeholder("predictors")], why)}
    why = "the other usable columns. Keep only what is known when a risk is predicted."
    if outcome.labels is None or outcome.labels["label"].has_nulls():
        why += " With the labels unknown, none was tested for leaking them."
    section = {"columns": _listed(features.predictors, why)}
    if features.categorical:
        section["categorical"] = Guess(features.categorical, "their numbers look like codes.")
    return section


def _surrogates(
    features: Features,
    files: Sorted,
    has_events: bool,
    anchor: Guess | None,
    counted: Sequence[str],
) -> Section:
    section: Section = {}
    if features.surrogates:
        why = "they are named like tests, drugs or codes, or follow the label closely."
        section["columns"] = _listed(features.surrogates, why)
    if has_events:
        why = (
            "no code list was given, so only each person's number of events is used. "
            "Add `codes: FILE`, or `discover: {anchors: [CODE]}` with your disease's codes."
        )
        section |= _path_of(files, "codes") or {"total": Guess(True, why)}
    if anchor:
        section["anchor"] = anchor
        if utilization := guess_utilization([*features.surrogates, *counted]):
            section["utilization"] = utilization
        elif has_events:
            section["total"] = True
            section["utilization"] = Guess(TOTAL, "each person's number of events.")
    return section


def _listed(remarks: dict[str, str], why: str) -> Guess:
    return Guess(list(remarks), why, {name: text for name, text in remarks.items() if text})


def _events(files: Sorted, linked: Linked) -> list[Section]:
    entries: list[Section] = [
        {"format": kind, "path": Guess(path, "its files are laid out as that format's are.")}
        for kind, path in files.exports
    ]
    listed = read_code_list(files.single.get("codes"))
    for table, key in linked.events.items():
        columns = guess_event_columns(table, key, listed)
        path = Guess(table.path, "its rows are events, since IDs recur or it holds only codes.")
        entries.append({"format": "table", "path": path} | _own_id(linked, table) | columns)
    return entries


def _notes(files: Sorted, linked: Linked) -> Iterator[str]:
    everyone = linked.people[0]
    for path, file in files.genotypes.items():
        if not samples_found(file, everyone.ids):
            yield f"The samples of {path.name} do not match the column {everyone.id!r}."
    for glance in linked.unmatched:
        yield f"No ID of {glance.path.name} is in the cohort. Mend that, and draft again."
    for table in linked.people:
        glance = table.glance
        if glance.table.has("year_of_birth") and not glance.table.has("age"):
            yield f"For ages, list {glance.path.name} as {{path: ..., age_at: YYYY-MM-DD}}."
        if any(len(glance.table.spellings(name)) > 1 for name in glance.table.columns):
            yield f"Columns of {glance.path.name} that share a name were left out. Rename them."


def _guesses(key: str, value: object) -> Iterator[tuple[str, Guess]]:
    if isinstance(value, Guess):
        yield key, value
        value = value.value
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _guesses(f"{key}.{name}" if key else name, inner)
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, dict):
                path: Any = getattr(item["path"], "value", item["path"])
                yield from _guesses(f"{key}[{path.name}]", item)
