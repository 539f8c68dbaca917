"""Every key of the config: the source of its validation, defaults, schema and reference."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from strifle.method.catalog import METHODS, MethodName, steps_for
from strifle.method.options import (
    DensityRatioOptions,
    FamilyName,
    Margin,
    NonNegative,
    Penalties,
    Seed,
)
from strifle.preprocessing.options import Log1p, Standardize, Thresholds
from strifle.settings import OneOrMore, Settings
from strifle.simulation.options import Simulation


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    return (folder / path.expanduser()).resolve()


def _as_code(value: Any) -> Any:
    """YAML reads a bare yes or no as a boolean."""
    return str(value).lower() if isinstance(value, bool) else value


UserPath = Annotated[Path, AfterValidator(_from_config_folder)]
Code = Annotated[str, BeforeValidator(_as_code)]


class CohortTable(Settings):
    path: UserPath = Field(description="The table.")
    id: str | None = Field(None, description="Its ID column, if that is not cohort.id.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}


class Cohort(Settings):
    path: OneOrMore[CohortTable] = Field(
        min_length=1, description="A table with a row for each person, or several to join on ID."
    )
    id: str = Field(description="The ID column.")
    population: str = Field(description="The column that names each person's population.")
    target: str = Field(description="The population that the model is for.")
    sources: OneOrMore[str] = Field(
        [], description="The populations to borrow from. Everyone else is counted and left out."
    )
    exclude: UserPath | None = Field(None, description="A file of IDs to leave out, one a line.")

    @model_validator(mode="after")
    def _distinct_populations(self) -> Self:
        names = [name.casefold() for name in (self.target, *self.sources)]
        if len(set(names)) < len(names):
            raise ValueError("a population is named twice in target and sources. Name each once")
        return self


class Outcome(Settings):
    column: str = Field(description="The labels. An empty cell means not reviewed.")
    family: FamilyName = Field("binomial", description="Binary, continuous or a count.")
    cases: OneOrMore[Code] = Field(
        [], description="The codes for a case, if not 1, yes or the like."
    )
    controls: OneOrMore[Code] = Field([], description="The codes for a control. Goes with cases.")
    missing: OneOrMore[Code] = Field([], description="More codes that mean not reviewed.")

    @model_validator(mode="after")
    def _whole_coding(self) -> Self:
        if bool(self.cases) != bool(self.controls):
            raise ValueError("cases and controls go together. Give both")
        if self.cases and self.family != "binomial":
            raise ValueError("cases and controls are for a binomial outcome. Remove them")
        codes = [code.casefold() for code in (*self.cases, *self.controls, *self.missing)]
        if len(set(codes)) < len(codes):
            raise ValueError(
                "a code is listed twice in cases, controls and missing. List each once"
            )
        return self


class Predictors(Settings):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    categorical: OneOrMore[str] = Field(
        [], description="Columns to code as categories although they hold numbers."
    )
    unpenalized: OneOrMore[str] = Field(
        [], description="Columns that are always in the model and never shrunk, such as age."
    )


class Surrogates(Settings):
    columns: OneOrMore[str] = Field([], description="Names or globs of cohort columns.")
    log1p: Log1p = Field(
        "auto",
        description="The columns to take log(1+x) of. auto: those of non-negative whole numbers.",
    )


class Genotypes(Thresholds):
    path: UserPath = Field(description="A PLINK .bed file.")
    build: str | None = Field(None, description="The genome build, recorded in the models.")


class Tuning(Settings):
    folds: int = Field(10, ge=2, description="Folds of the cross-validation that chooses each λ.")


class Transfer(Settings):
    margin: Margin = Field(
        "auto",
        description="How far the source must lower the held-out loss to be used. "
        "auto: one standard error.",
    )


class Imputation(Settings):
    binarize: bool = Field(
        False,
        description="Impute 0 or 1, cut at the target's prevalence, in place of a probability.",
    )


class Evaluation(Settings):
    folds: int = Field(10, ge=2, description="Folds of the target's labels.")
    repeats: int = Field(20, ge=0, description="How often to repeat them. 0 skips the evaluation.")


class Report(Settings):
    title: str | None = Field(None, description="Names the data, on every plot and table.")
    coefficient_threshold: NonNegative = Field(
        0.1, description="The coefficient plot shows predictors with an estimate above this size."
    )


class Config(Settings):
    output: UserPath = Field(
        Path("results"), validate_default=True, description="The folder for all results."
    )
    seed: Seed = Field(1, description="Seeds every random choice.")
    cohort: Cohort
    outcome: Outcome
    predictors: Predictors = Predictors()
    surrogates: Surrogates = Surrogates()
    genotypes: Genotypes | None = None
    standardize: Standardize = Field(
        "per_population", description="Whose mean and SD each person's features are scaled by."
    )
    methods: OneOrMore[MethodName] = Field(
        list(METHODS), min_length=1, description="The methods to fit, the primary one first."
    )
    penalty: Penalties = Field(Penalties(), description="One penalty, or one for each stage.")
    tuning: Tuning = Tuning()
    density_ratio: DensityRatioOptions = DensityRatioOptions()
    transfer: Transfer = Transfer()
    imputation: Imputation = Imputation()
    evaluation: Evaluation = Evaluation()
    report: Report = Report()
    simulation: Simulation = Field(Simulation(), description="For the target `simulate` alone.")

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.predictors.columns and self.genotypes is None:
            raise ValueError(
                "there is nothing to predict from. Give predictors.columns or genotypes"
            )
        if "source" in steps_for(self.methods) and not self.cohort.sources:
            raise ValueError("cohort.sources is empty. Name a source, or set methods: [sas, sup]")
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods names one method twice. Name each once")
        if self.imputation.binarize and self.outcome.family != "binomial":
            raise ValueError("imputation.binarize is for a binomial outcome. Remove it")
        return self
