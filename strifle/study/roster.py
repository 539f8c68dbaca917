"""Who is in the biobank. The roster knows no label and no target, so all its studies share it."""

from collections.abc import Callable

import polars as pl

from strifle.cohort.features import cell_rules, read_features
from strifle.cohort.populations import OTHER, assign_populations, population_keys
from strifle.cohort.sex import stated_sex
from strifle.cohort.subgroups import cells_of
from strifle.config import Config
from strifle.errors import InputError, collected_notes
from strifle.readers.columns import Cells
from strifle.readers.database.people import with_stand_ins
from strifle.readers.person_table import PersonTable, open_table, read_list
from strifle.readers.table import missing_column
from strifle.settings.cohort import EVERYONE, JOINED, Cohort
from strifle.study.tables import Sections
from strifle.timeline.given_dates import given_dates

SEX = "sex: "  # begins the name of the roster's column of sexes, which ends with the user's name


def read_roster(config: Config) -> pl.DataFrame:
    """A row for each person who has a population and has not withdrawn, in the order of the IDs.

    Its columns are `id` and `group`, which is the population in one spelling, and then whichever
    of the `family`, the sex and the timeline's dates the passes need.
    """
    cohort = config.cohort
    people = listed_people(cohort)
    if config.diseases:  # everyone has a phenotype
        people = people.with_columns(pl.col("group").fill_null(OTHER))
    people = people.drop_nulls("group")
    if config.databases and not config.diseases:  # their snapshots hold nobody else
        people = people.filter(pl.col("population") != OTHER)
    roster = _not_withdrawn(people, cohort).select("id", "group")
    columns = Sections.of(config).columns()
    if cohort.family:
        home = columns.home[cohort.family]
        cells = cells_of(columns.tables[home], columns.ids[home], [cohort.family], roster["id"])
        roster = roster.with_columns(family=cells.text(cohort.family))
    sexes = stated_sex(columns.tables, columns.ids) if config.genotypes else None
    if sexes is not None:
        sexes = sexes.select("id", pl.nth(1).name.prefix(SEX))
        roster = roster.join(sexes, "id", "left", maintain_order="left")
    if config.timeline:
        roster = roster.with_columns(given_dates(cohort, config.timeline, roster["id"]))
    return roster


def sexes_in(roster: pl.DataFrame) -> pl.DataFrame | None:
    """As `stated_sex` gives them."""
    for name in roster.columns:
        if name.startswith(SEX):
            return roster[["id", name]].rename({name: name.removeprefix(SEX)})
    return None


def roster_predictors(
    config: Config, ids: pl.Series, chosen: Callable[[str], object] = bool
) -> pl.DataFrame:
    """These people's raw values of the `chosen` predictors of the tables."""
    cohort = config.cohort
    columns = Sections.of(config).columns()
    found: dict[str, pl.Series] = {}
    for i, table in enumerate(columns.tables):
        names = [name for name in columns.read_from(i, columns.predictors) if chosen(name)]
        if names:
            missing = [cohort.missing, columns.entries[i].missing]
            rules = cell_rules(names, missing, cohort.blank_is_zero)
            found |= read_features(cells_of(table, columns.ids[i], names, ids), names, rules, ())
    return pl.DataFrame(found)


def stated_sample_ids(cohort: Cohort, ids: pl.Series) -> pl.DataFrame:
    """`FID`, `IID` and `id`, by the cohort alone. With no family, PLINK 2 gives 0."""
    families = pl.repeat(None, len(ids), dtype=pl.String, eager=True)
    for entry in cohort.path:
        table = open_table(entry)
        if table.has("FID"):
            id_column = table.require(entry.id or cohort.id, "cohort.id")
            families = cells_of(table, id_column, ["FID"], ids).text("FID")
            break
    return pl.DataFrame({"FID": families.fill_null("0"), "IID": ids, "id": ids})


def studied_ids(cohort: Cohort, everyone: bool) -> pl.Series:
    """Those who have not withdrawn: `everyone`, or those of the target and the sources."""
    people = listed_people(cohort).filter((pl.col("population") != OTHER) | everyone)
    return _not_withdrawn(people, cohort)["id"]


def listed_people(cohort: Cohort) -> pl.DataFrame:
    """As `with_populations`, from the first table that has the column of populations, if any."""
    tables = [open_table(entry) for entry in cohort.path]
    names = [cohort.population] if cohort.population else []
    for entry, table in zip(cohort.path, tables, strict=True):
        if all(map(table.has, names)):
            id_column = table.require(entry.id or cohort.id, "cohort.id")
            with collected_notes():  # the study gives them
                frame = table.people(id_column, names)
                return with_populations(frame[id_column], frame, table, cohort)
    raise missing_column(tables, names[0], "cohort.population")


def with_populations(
    ids: pl.Series, frame: pl.DataFrame, table: PersonTable, cohort: Cohort
) -> pl.DataFrame:
    """Everyone's `id`, their `population` as the config names it or `OTHER`, and their `group`.

    `written` is their population as the table has it, or as the config pools it.
    """
    written = population = pl.repeat(EVERYONE, len(ids), eager=True)
    if cohort.population:
        written = Cells(frame, str(table.path)).codes(cohort.population)
        population = assign_populations(
            written,
            cohort.populations,
            f"{table.path}, column {cohort.population!r}",
            table.codes_behind(cohort.population),
        )
    written = population.zip_with(population.str.contains(JOINED, literal=True), written)
    columns = {"population": population, "group": population_keys(written), "written": written}
    people = pl.DataFrame({"id": ids, **columns})
    return people.sort(pl.col("id").str.len_bytes(), "id")  # 9 comes before 10


def withdrawn_ids(cohort: Cohort, ids: pl.Series) -> pl.Series:
    """Those whom `cohort.exclude` lists, as these IDs may spell them."""
    if not cohort.exclude:
        return ids.clear()
    return with_stand_ins(read_list(cohort.exclude), ids)


def _not_withdrawn(people: pl.DataFrame, cohort: Cohort) -> pl.DataFrame:
    people = people.filter(~people["id"].is_in(withdrawn_ids(cohort, people["id"]).implode()))
    if not len(people):
        raise InputError(f"{cohort.exclude} leaves nobody in the study. Check that file.")
    return people
