"""The sections of the config about genotypes and published scores."""

import re
from os.path import commonprefix
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from strifle.limits import LEAST_IN_A_GWAS, MOST_COMPONENTS, MOST_SCREENED
from strifle.paths import expanded
from strifle.settings.base import OneOrMore, Settings, UserPath
from strifle.settings.preprocessing import SampleChecks, Thresholds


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
    whole_genome: bool = Field(
        False, description="Fit all the common variants together. It needs no list and no screen."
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


class GwasFile(Settings):
    path: UserPath = Field(description="Its summary statistics, for the whole genome.")
    population: str | None = Field(
        None,
        description="The cohort's population that is most like its people. It may be left out if "
        "the cohort has only one.",
    )
    n: int | None = Field(
        None,
        ge=LEAST_IN_A_GWAS,
        description="Its number of people, if the file does not say. With cases and controls, "
        "give 4 / (1/cases + 1/controls).",
    )
    columns: GwasColumns = GwasColumns()

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}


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
