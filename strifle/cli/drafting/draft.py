"""Putting the guesses together, in the shape of a config."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from strifle.cli.drafting import names
from strifle.cli.drafting.diseases import diseases_section, guess_for_diseases, lists_diseases
from strifle.cli.drafting.events import guess_event_columns
from strifle.cli.drafting.features import Features, guess_predictors, lacks_ages
from strifle.cli.drafting.files import Sorted, sort_files
from strifle.cli.drafting.genome import guess_genome, guess_gwas
from strifle.cli.drafting.guess import Guess, listed, placeholder, question
from strifle.cli.drafting.linking import Linked, link_tables, samples_found
from strifle.cli.drafting.study import guess_study
from strifle.cli.drafting.tables import Glance, People
from strifle.errors import collected_notes, listing
from strifle.readers.events.code_list import CodeList, read_code_list
from strifle.readers.events.disease_list import read_diseases
from strifle.readers.table import name_key

Section = dict[str, Any]

_SIGNS = {
    "codes": "it has the columns feature and code.",
    "diseases": "it is a map of phecodes, or lists many diseases.",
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


def draft_config(paths: Sequence[Path]) -> Draft:
    # The readers' notes are about trial readings. `strifle check` gives those that count.
    with collected_notes():
        files = sort_files(paths)
        linked = link_tables(files.tables, files.rounds, list(files.genotypes.values()))
        events = _events(files, linked)
        study = guess_study(linked, events, files.single.get("codes") if events else None)
        is_of_one = study.outcome.settings or "diseases" in files.single
        if "codes" in files.single and not is_of_one and lists_diseases(files.single["codes"]):
            files.take("diseases", files.single.pop("codes"))
        diseases = _path_of(files, "diseases").get("diseases") if events else None
        if diseases:
            study = guess_for_diseases(linked.people)
        notes = list(_notes(files, linked))
    features = study.features
    everyone = linked.people[0]
    is_dated = not diseases and any(one.get("date") or one["format"] != "table" for one in events)
    timeline = _timeline(everyone) if is_dated and study.outcome.is_binary else {}
    if timeline and lacks_ages(linked.people):
        features.predictors["age"] = "at the index date, from the date of birth"
    if is_dated and not timeline:
        notes.append(
            "This draft models existing disease. To predict onset instead, add "
            "timeline: {index: A_COLUMN_OR_DATE, washout: 365, horizon: 1825}."
        )

    named = (study.roles[key] for key in ("target", "targets", "sources") if key in study.roles)
    populations = [name for guess in named for name in guess.names]
    gwas = guess_gwas(files, populations)
    unused = files.unused | linked.unused | {one.path: "it has one column" for one in files.lists}
    for key in () if events else files.single.keys() & {"codes", "diseases"}:
        unused[files.single[key]] = "it is a code list, but no events were given"
    if "variants" in files.single and not files.genotypes:
        unused[files.single["variants"]] = "it lists variants, but no genotypes were given"
    has_sources = "sources" in study.roles and bool(study.roles["sources"].value)
    genotypes: Section = {}
    if files.genotypes:
        genotypes["path"] = Guess([*files.genotypes], _SIGNS["genotypes"])
        genotypes |= guess_genome(files, [*features.predictors], bool(gwas))
        genotypes |= _path_of(files, "variants")
    # With an anchor, the rivals that matter are evaluated unasked, and the others need labels.
    rivals = ["strifle", "sas", "sup"] if has_sources else ["sas", "sup"]
    settings = {
        "output": "results",
        "seed": 1,
        "cohort": _cohort(linked) | study.roles | _cells(features) | _exclude(files, everyone),
        "outcome": study.outcome.settings,
        "diseases": diseases and diseases_section(diseases),
        "timeline": timeline,
        "predictors": guess_predictors(
            linked.people, features, study.outcome.name, bool(genotypes)
        ),
        "surrogates": _surrogates(features, files, bool(events)) | study.surrogates,
        "events": events,
        "genotypes": genotypes,
        "gwas": gwas,
        "priors": files.priors and Guess(files.priors, _SIGNS["priors"]),
        "methods": ["stack_plus"] if study.surrogates else ["stack_plus", *rivals],
        "evaluation": {"repeats": 20},
    }
    if diseases:  # which settles the surrogates and the method
        settings |= {"surrogates": _path_of(files, "codes"), "methods": None}
    given = {key: value for key, value in settings.items() if value}
    return Draft(given, features.left_out, unused, notes, study.needs_review)


def _path_of(files: Sorted, key: str) -> Section:
    if key in files.second:
        both = f"{files.single[key].name} and {files.second[key].name}"
        return {key: question("file", f"It takes one file. Choose from {both}, or merge them.")}
    return {key: Guess(files.single[key], _SIGNS[key])} if key in files.single else {}


def _exclude(files: Sorted, everyone: People) -> Section:
    for table in files.lists:
        if table.ids(table.names[0]).is_in(everyone.ids.implode()).any():
            why = f"Does {table.path.name} list people to leave out? If not, delete this key."
            return {"exclude": question("file", why)}
    return _path_of(files, "exclude")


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


def _cells(features: Features) -> Section:
    section: Section = {}
    if features.missing:
        why = "these words stand among numbers."
        section["missing"] = {name: Guess(words, why) for name, words in features.missing.items()}
    if features.blank_is_zero:
        why = "they have blanks, and never a 0 or a no."
        section["blank_is_zero"] = Guess(features.blank_is_zero, why)
    return section


def _timeline(everyone: People) -> Section:
    for name in everyone.glance.names:
        if names.says(name, "index|landmark") and name in everyone.glance.dates:
            asked = (
                "Within how many days of the index date is the onset to be predicted? To model "
                "existing disease instead, delete the section timeline."
            )
            return {
                "index": Guess(name, "it is named like an index date, and the events are dated."),
                "horizon": question("days", asked),
            }
    return {}


def _surrogates(features: Features, files: Sorted, has_events: bool) -> Section:
    section: Section = {}
    if features.open:
        found = listing(features.open, len(features.open))
        why = f"Add those of these that follow from having the disease, if any: {found}."
        section["columns"] = Guess([*features.surrogates, placeholder("surrogates")], why)
    elif features.surrogates:
        why = "they are named like tests, drugs or codes, or follow the disease closely."
        section["columns"] = listed(features.surrogates, why)
    if has_events:
        section |= _path_of(files, "codes") or {
            "total": Guess(True, "each person's number of events.")
        }
    return section


def _events(files: Sorted, linked: Linked) -> list[Section]:
    entries: list[Section] = [
        {"format": kind, "path": Guess(path, "its files are laid out as that format's are.")}
        for kind, path in files.exports
    ]
    codes = read_code_list(files.single.get("codes"))
    if "diseases" in files.single:
        codes += CodeList.of(read_diseases(files.single["diseases"]).rows)
    for table, key in linked.events.items():
        columns = guess_event_columns(table, key, codes)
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
