"""The sections of the config that say who is in the study, and what their labels are."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from strifle.names import Name
from strifle.settings.base import FamilyName, OneOrMore, Settings, UserPath
from strifle.settings.databases import NO_PATH, Located

JOINED = " + "  # between the values of a population that has several
EVERYONE = "study"  # the population, if no column names any


def population_name(values: object) -> object:
    return JOINED.join(map(str, values)) if isinstance(values, list | tuple) else values


def _as_code(value: Any) -> Any:
    """YAML reads a bare yes or no as a boolean."""
    return str(value).lower() if isinstance(value, bool) else value


Code = Annotated[str, BeforeValidator(_as_code)]
Population = Annotated[str, BeforeValidator(population_name)]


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


class Cohort(Settings):
    path: OneOrMore[CohortTable] = Field(
        min_length=1, description="A table with a row for each person, or several to join on ID."
    )
    id: Name = Field(description="The ID column.")
    population: Name | None = Field(
        None,
        description="The column that names each person's population. Without it, everyone is one.",
    )
    target: Population = Field(
        "", description="The population that the model is for, or a list of its values."
    )
    targets: OneOrMore[Population] = Field(
        [], description="Or several, each of which gets a model and borrows from the others."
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

    @property
    def populations(self) -> list[str]:
        """Those that are named, the target first."""
        return [self.target, *self.sources] if self.target else self.sources

    def for_target(self, target: str) -> Self:
        """The order of the sources does not depend on which of them are targets too."""
        others = {name.casefold(): name for name in (*self.populations, *self.targets)}
        del others[target.casefold()]
        sources = sorted(others.values()) if self.targets else self.sources
        return self.model_copy(update={"target": target, "targets": [], "sources": sources})

    @model_validator(mode="after")
    def _populations_agree(self) -> Self:
        """With several targets, `target` and `sources` become those of the first."""
        if not self.population:
            if self.targets or self.sources or self.target not in ("", EVERYONE):
                raise ValueError("populations are named, but not their column. Add population")
            object.__setattr__(self, "target", EVERYONE)
        if self.targets:
            if self.target not in ("", self.targets[0]):
                raise ValueError("target and targets say the same. Keep one")
            if len({name.casefold() for name in self.targets}) < len(self.targets):
                raise ValueError("a population is named twice in targets. Name each once")
            object.__setattr__(self, "sources", self.for_target(self.targets[0]).sources)
            object.__setattr__(self, "target", self.targets[0])
        names = [name.casefold() for name in self.populations]
        if len(set(names)) < len(names):
            raise ValueError("a population is named twice in target and sources. Name each once")
        return self


class Outcome(Settings):
    column: Name | None = Field(
        None,
        description="The labels. An empty cell means not reviewed. With an anchor, it may be left "
        "out.",
    )
    name: str | None = Field(None, description="What titles, exports and reviews call it.")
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
    def label(self) -> str:
        """The labels' column in the files of `strifle review`."""
        return self.column or "label"

    @property
    def one_sex(self) -> dict[str, str] | None:
        return self.sex if isinstance(self.sex, dict) else None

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
