"""The sections of the config that say where the data are and what each column is."""

import re
from collections.abc import Mapping
from datetime import date
from os.path import commonprefix
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from strifle.cohort.populations import population_name
from strifle.limits import MOST_COMPONENTS, MOST_SCREENED
from strifle.names import Name
from strifle.preprocessing.options import Log1p, SampleChecks, Thresholds
from strifle.readers.database.address import NO_PATH, Located
from strifle.readers.events.options import TOTAL, Counting
from strifle.readers.shards import expanded
from strifle.settings import FamilyName, OneOrMore, Settings, UserPath

if TYPE_CHECKING:
    from strifle.readers.person_table import PersonTable


def _as_code(value: Any) -> Any:
    """YAML reads a bare yes or no as a boolean."""
    return str(value).lower() if isinstance(value, bool) else value


Code = Annotated[str, BeforeValidator(_as_code)]
Population = Annotated[str, BeforeValidator(population_name)]
DateOrColumn = Annotated[date | str, Field(union_mode="left_to_right")]
_MOST_DAYS = 36_525


def _by_column(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"*": value}


Missing = Annotated[dict[str, OneOrMore[Code]], BeforeValidator(_by_column)]


class CohortTable(Located):
    path: UserPath = Field(
        NO_PATH, description="The table, or the folder of an OMOP export. Or give url."
    )
    id: str | None = Field(None, description="Its ID column, if that is not cohort.id.")
    sheet: str | None = Field(None, description="A workbook's sheet, if not the first.")
    age_at: date | None = Field(
        None, description="Adds the column age, at this date, to an OMOP person table."
    )
    date_format: str | None = Field(
        None, description="The layout of all its dates, if that is not timeline.date_format."
    )
    missing: Missing = Field({}, description="As cohort.missing, for this table alone.")
    ignore: OneOrMore[str] = Field(
        [], description="Its columns that are not those of the same name in another table."
    )
    adjudicated: bool = Field(
        False, description="Its labels are final, and replace those of the other tables."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}

    @model_validator(mode="after")
    def _url_has_table(self) -> Self:
        if self.url and not self.table:
            raise ValueError("a url needs a table. Name it")
        return self

    def open(self) -> "PersonTable":
        from strifle.readers.person_table import PersonTable  # planning needs no polars

        return PersonTable(self.path, self.sheet, self.age_at, self.ignore, self.date_format)


class Cohort(Settings):
    path: OneOrMore[CohortTable] = Field(
        min_length=1, description="A table with a row for each person, or several to join on ID."
    )
    id: Name = Field(description="The ID column.")
    population: Name = Field(description="The column that names each person's population.")
    target: Population = Field(
        description="The population that the model is for, or a list of its values."
    )
    sources: OneOrMore[Population] = Field(
        [], description="The populations to borrow from. Everyone else is counted and left out."
    )
    exclude: UserPath | None = Field(
        None, description="A file of IDs, one a line, to drop before anything is computed."
    )
    exclude_same_ids: bool = Field(
        False, description="That file has this cohort's kind of ID, though it lists nobody here."
    )
    missing: Missing = Field(
        {},
        description="Codes that mean unknown in predictors and surrogates, or in each column.",
    )
    real_values: Missing = Field(
        {}, description="Values, by column, that look like codes for unknown but are real."
    )
    same_units: OneOrMore[str] = Field(
        [], description="Columns that are in one unit for everyone, though they do not look it."
    )
    blank_is_zero: OneOrMore[str] = Field(
        [], description="Columns in which a blank means no, or none. The outcome may be one."
    )
    family: Name | None = Field(
        None, description="A column of family IDs. The evaluation keeps relatives in one fold."
    )

    @model_validator(mode="after")
    def _distinct_populations(self) -> Self:
        names = [name.casefold() for name in (self.target, *self.sources)]
        if len(set(names)) < len(names):
            raise ValueError("a population is named twice in target and sources. Name each once")
        return self


class Outcome(Settings):
    column: Name | None = Field(
        None,
        description="The labels. An empty cell means not reviewed. With an anchor, it may be left "
        "out.",
    )
    family: FamilyName = Field("binomial", description="Binary, continuous or a count.")
    cases: OneOrMore[Code] = Field(
        [], description="The codes for a case, if not 1, yes or the like."
    )
    controls: OneOrMore[Code] = Field([], description="The codes for a control. Goes with cases.")
    missing: OneOrMore[Code] = Field([], description="More codes that mean not reviewed.")
    ineligible: OneOrMore[Code] = Field(
        [], description="Verdicts that mean that a person should not be in this study."
    )
    sex: Literal["both"] | Annotated[dict[Name, Code], Field(min_length=1, max_length=1)] | None = (
        Field(None, description="Who can have the disease: both, or one sex, as in {sex: male}.")
    )
    forms_finished: bool = Field(
        False, description="Every chart that has a label was read, though its form does not say so."
    )
    review_probability: Name | None = Field(
        None, description="A column: each labelled person's inclusion probability in the review."
    )
    review_strata: Name | None = Field(
        None, description="Or a column within whose levels the charts were drawn at random."
    )
    random_sample: bool = Field(
        False,
        description="The charts that have no probability are a simple random sample, though they "
        "do not look it.",
    )

    @property
    def name(self) -> str:
        """The labels' column in the files of `strifle review`."""
        return self.column or "label"

    @property
    def states_design(self) -> bool:
        return bool(self.review_probability or self.review_strata or self.random_sample)

    @model_validator(mode="after")
    def _whole_coding(self) -> Self:
        if self.review_probability and self.review_strata:
            raise ValueError("review_probability and review_strata say the same. Keep one")
        if bool(self.cases) != bool(self.controls):
            raise ValueError("cases and controls go together. Give both")
        if self.cases and self.family != "binomial":
            raise ValueError("cases and controls are for a binomial outcome. Remove them")
        listed = self.cases + self.controls + self.missing + self.ineligible
        codes = [code.casefold() for code in listed]
        if len(set(codes)) < len(codes):
            raise ValueError(
                "a code is listed twice in cases, controls, missing and ineligible. List each once"
            )
        return self


class Timeline(Settings):
    index: DateOrColumn = Field(
        description="The day from which risk is predicted: a cohort column, or one date."
    )
    washout: int = Field(
        0, ge=0, le=_MOST_DAYS, description="Days of records needed before the index date."
    )
    horizon: int = Field(
        ge=1, le=_MOST_DAYS, description="Days after it in which the outcome counts."
    )
    start: DateOrColumn | None = Field(
        None,
        description="The first day of records, if not that of the events: a column, or one date.",
    )
    end: DateOrColumn | None = Field(
        None,
        description="The last day of follow-up, if not that of the records: a column, or one date.",
    )
    death: str | None = Field(
        None, description="A cohort column of dates of death, if the events do not give them."
    )
    exclude: UserPath | None = Field(
        None, description="A code list. Any of these before the index date leaves a person out."
    )
    date_format: str | None = Field(
        None, description="As that of events, for every date in the cohort's tables, births too."
    )
    undated: Literal["refuse", "omit"] = Field(
        "refuse", description="What becomes of events whose date is blank or a placeholder."
    )

    @property
    def dates(self) -> dict[str, date | str]:
        given = {"index": self.index, "start": self.start, "end": self.end, "death": self.death}
        return {role: value for role, value in given.items() if value}

    @property
    def within(self) -> str:
        return within(self.horizon)


def within(days: int) -> str:
    """A horizon in words."""
    years = round(days / 365.25)
    if not years or abs(days - 365.25 * years) > years / 4 + 1:
        return f"within {days:,} day{'s' * (days > 1)}"
    return f"within {years} year{'s' * (years > 1)}"


class Predictors(Settings):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    codes: UserPath | None = Field(
        None, description="A code list, whose events are counted before the index date."
    )
    measurements: UserPath | None = Field(
        None, description="A code list, whose last value before the index date is taken."
    )
    categorical: OneOrMore[str] = Field(
        [], description="Columns to code as categories although they hold numbers."
    )
    unpenalized: OneOrMore[str] = Field(
        [], description="Columns that are always in the model and never shrunk, such as age."
    )
    confirmed: OneOrMore[str] = Field(
        [], description="True predictors, though they behave as signs of the disease itself."
    )

    @property
    def code_lists(self) -> list[Path]:
        return [*filter(None, [self.codes, self.measurements])]


class Surrogates(Counting):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    anchor: OneOrMore[str] = Field(
        [],
        description="The surrogates that stand for the disease itself, such as the count of its "
        "diagnosis code. If it is left out, discover.anchors serve.",
    )
    anchor_rare_in: OneOrMore[Population] = Field(
        [], description="Populations in which the anchor truly is absent, or nearly so."
    )
    present: dict[str, OneOrMore[Code]] = Field(
        {}, description="By column, the codes that mean yes. Its other codes then mean no."
    )
    utilization: str | None = Field(
        None,
        description="The surrogate that measures healthcare utilisation, such as a count of "
        f"visits. If it is left out, {TOTAL} serves, where that is counted.",
    )
    measured: OneOrMore[str] = Field(
        [], description="Columns whose having been measured at all is a surrogate too."
    )
    log1p: Log1p = Field(
        "auto",
        description="The columns to take log(1+x) of. auto: those of non-negative whole numbers.",
    )


class VariantColumns(Settings):
    id: str | None = Field(None, description="The variants' IDs, by the column's name or number.")
    chromosome: str | None = Field(None, description="Their chromosomes.")
    position: str | None = Field(None, description="Their positions.")
    effect_allele: str | None = Field(None, description="The allele that a weight is for.")
    other_allele: str | None = Field(None, description="The variant's other allele.")
    weight: str | None = Field(None, description="The weights, or a GWAS's effects.")

    @property
    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class GwasColumns(VariantColumns):
    standard_error: str | None = Field(None, description="The effects' standard errors.")
    p: str | None = Field(None, description="The p-values.")
    log10_p: str | None = Field(None, description="Their logarithms to base 10, of either sign.")
    z: str | None = Field(None, description="The z-scores.")


class Genotypes(SampleChecks, Thresholds):
    path: OneOrMore[UserPath] = Field(
        min_length=1, description="A .bed, .pgen, .vcf, .bcf, .bgen or .raw file, a list or a glob."
    )
    variants: UserPath | None = Field(
        None,
        description="Candidates: a list of IDs or positions, a PGS Catalog scoring file, or a "
        "GWAS's summary statistics, which are clumped.",
    )
    columns: GwasColumns = GwasColumns()
    partial: bool = Field(
        False,
        description="The genotypes lack most of the variants in variants, though the build is "
        "the same.",
    )
    screen: int | None = Field(
        None,
        ge=1,
        le=MOST_SCREENED,
        description="Choose this many candidates by scanning the whole genome in the sources, or "
        "from the summary statistics in variants.",
    )
    pcs: Annotated[int, Field(ge=0, le=MOST_COMPONENTS, strict=True)] | list[str] | None = Field(
        None,
        description="How many principal components of ancestry to compute and adjust for, or the "
        "cohort columns that hold them. 0 says that none are needed.",
    )
    build: str | None = Field(None, description="The genome build, recorded in the models.")

    @field_validator("pcs", mode="before")
    @classmethod
    def _one_glob(cls, value: Any) -> Any:
        return value if not isinstance(value, str) else int(value) if value.isdigit() else [value]


class VariantsInUse(SampleChecks):
    """What decides whether one of several genotype files matters, and which samples serve."""

    candidates: list[Path] = Field([])
    columns: GwasColumns = GwasColumns()
    include_x: bool = False


class PriorFile(Settings):
    path: UserPath | Annotated[list[UserPath], Field(min_length=1)] = Field(
        description="A file of weights or a strifle model, or a list or glob of one score's files."
    )
    name: str | None = Field(None, description="Its name in the report, if not the file's.")
    columns: VariantColumns = VariantColumns()
    weight_type: Literal["beta", "ratio"] | None = Field(
        None, description="Whether the weights are effects or ratios, if the file does not say."
    )
    partial: bool = Field(
        False,
        description="The genotypes lack the variants with most of the score's variance.",
    )
    other_people: bool = Field(
        False, description="A model that holds this study's own means was fitted to other people."
    )

    @property
    def files(self) -> list[Path]:
        return expanded(self._paths)

    @property
    def layout(self) -> dict[str, Any]:
        """What the user has said of the files' content."""
        columns = self.columns.given
        return {"columns": columns, "weight_type": self.weight_type, "partial": self.partial}

    @property
    def label(self) -> str:
        stems = [Path(path.name.removesuffix(".gz")).stem for path in self._paths]
        if self.name or (len(stems) == 1 and not {*"*?"} & {*stems[0]}):
            return self.name or stems[0]
        shared = re.split(r"[*?\[]", commonprefix(stems))[0]  # noqa: RUF071
        return re.sub(r"(?i)[\W_]*(chr(om)?\d*)?[\W_]*$", "", shared) or self._paths[0].parent.name

    @property
    def _paths(self) -> list[Path]:
        return self.path if isinstance(self.path, list) else [self.path]

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}
