"""The studies of a config that has several: one for each disease with a model, in each target."""

import re

from strifle.cohort.sex import male_code, stated_sex
from strifle.config import Config
from strifle.errors import InputError, listing, suggestion
from strifle.readers.events.disease_list import read_diseases
from strifle.readers.person_table import open_table
from strifle.readers.round_columns import round_columns
from strifle.settings.cohort import CohortTable
from strifle.settings.diseases import ALL
from strifle.settings.events import anchor_feature


def studies_of(config: Config) -> dict[str, Config]:
    """Each one's own config, by its folder DISEASE/TARGET. A config of one study has none."""
    if not config.has_overview:
        return {}
    diseases = (
        [_of_disease(config, name) for name in modelled(config)] if config.diseases else [config]
    )
    if config.diseases and diseases:
        _require_rounds_of_diseases(config)
    studies: dict[str, Config] = {}
    for own in diseases:
        for target in config.cohort.targets or [config.cohort.target]:
            key = f"{_folder(own.short_name)}/{_folder(target)}"
            if key.casefold() in map(str.casefold, studies):
                raise InputError(f"Two studies would have the folder {key}. Rename one's disease.")
            studies[key] = own.model_copy(update={"cohort": own.cohort.for_target(target)})
    return studies


def modelled(config: Config) -> list[str]:
    """The diseases that get models, as their list spells them."""
    assert config.diseases
    if not config.diseases.models and not config.diseases.labels:
        return []
    listed = read_diseases(config.diseases.codes)
    known = {title.casefold(): name for name, title in listed.titles.items()}
    known |= {name.casefold(): name for name in listed.names}
    known |= {name: name for name in listed.names}
    for name in [*config.diseases.models, *config.diseases.labels]:
        if name.casefold() not in known and name != ALL:
            raise InputError(
                f"diseases: {config.diseases.codes.name} has no disease {name!r}. "
                + suggestion(name, listed.names)
            )
    if config.diseases.models == [ALL] and ALL not in listed.names:
        return listed.names
    found = (known.get(name) or known.get(name.casefold()) for name in config.diseases.models)
    return list(dict.fromkeys(filter(None, found)))


def _of_disease(config: Config, name: str) -> Config:
    assert config.diseases
    listed = read_diseases(config.diseases.codes)
    names = {name.casefold(), listed.titles.get(name, name).casefold()}
    stated = (column for one, column in config.diseases.labels.items() if one.casefold() in names)
    column = next(stated, config.outcome.column)
    # So that a round of charts for one disease is no change to another.
    tables = [one for one in config.cohort.path if _serves(one, column or name, config)]
    if not column and any(map(_is_round, tables)):
        column = name
    sex = _sex(config, listed.sexes[name]) if name in listed.sexes else config.outcome.sex
    outcome = {"column": column, "name": listed.titles.get(name, name), "sex": sex}
    repeats = config.evaluation.repeats if column else min(config.evaluation.repeats, 1)
    changes = {
        "cohort": config.cohort.model_copy(update={"path": tables}),
        "outcome": config.outcome.model_copy(update=outcome),
        "diseases": config.diseases.model_copy(update={"models": [name], "labels": {}}),
        "surrogates": config.surrogates.model_copy(update={"anchor": [anchor_feature(name)]}),
        "evaluation": config.evaluation.model_copy(update={"repeats": repeats}),
    }
    return config.model_copy(update=changes)


def _require_rounds_of_diseases(config: Config) -> None:
    """Or else a round's labels would be passed over."""
    assert config.diseases
    columns = [*read_diseases(config.diseases.codes).names, *config.diseases.labels.values()]
    columns += filter(None, [config.outcome.column])
    for entry in filter(_is_round, config.cohort.path[1:]):
        if not open_table(entry).first_of(*columns):
            raise InputError(
                f"{entry.path.name} is a round of charts, but no column says of which disease. "
                "Give its column of labels the disease's name, or name it under diseases.labels."
            )


def _is_round(entry: CohortTable) -> bool:
    return entry.path.is_file() and bool(round_columns(open_table(entry)))


def _serves(entry: CohortTable, label: str, config: Config) -> bool:
    """A round may have been merged into the table of people."""
    return entry is config.cohort.path[0] or not _is_round(entry) or open_table(entry).has(label)


def _sex(config: Config, sex: str) -> dict[str, str] | None:
    """As `outcome.sex` states it, unless the cohort has no column of sex."""
    assert config.diseases
    entries = [one for one in config.cohort.path if one.path.exists() and not _is_round(one)]
    tables = [open_table(entry) for entry in entries]
    sexes = stated_sex(tables, [entry.id or config.cohort.id for entry in entries])
    if sexes is None:
        return None
    column = sexes.to_series(1)
    codes = sorted(column.drop_nulls().unique())
    male = male_code(column, config.diseases.male)
    if male is None:
        raise InputError(
            f"A disease in diseases.models is of one sex, and the codes {listing(codes)} of "
            f"{column.name!r} do not say which that is. Give the code for male as diseases.male."
        )
    return {column.name: male if sex == "male" else next((c for c in codes if c != male), sex)}


def _folder(name: str) -> str:
    return re.sub(r"^\.|[^\w.+-]+", "_", name.strip())[:80]
