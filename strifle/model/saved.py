"""The saved model: all that is needed to predict a new person's risk."""

import json
import os
from pathlib import Path
from typing import Literal, Self

import polars as pl
from pydantic import BaseModel, ValidationError, model_validator

from strifle.errors import InputError
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.readers.genotypes.variants import SCHEMA
from strifle.settings import FamilyName

FORMAT_VERSION = 1


class Term(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """One feature. A missing value is taken as `mean`, the target's mean in training."""

    name: str
    coefficient: float
    mean: float


class VariantTerm(Term, frozen=True):
    """A feature that counts copies of the effect allele."""

    chromosome: str
    position: int
    effect_allele: str
    other_allele: str


class RiskModel(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The linear predictor is `intercept` plus each term's coefficient times its raw value."""

    format_version: Literal[1] = 1
    strifle_version: str
    title: str | None
    method: str
    outcome: str
    family: FamilyName
    population: str
    id_column: str
    build: str | None
    intercept: float
    columns: list[Coding]
    covariates: list[Term]
    variants: list[VariantTerm]

    @property
    def weighted_variants(self) -> list[VariantTerm]:
        return [term for term in self.variants if term.coefficient]

    def variant_table(self) -> pl.DataFrame:
        """The variants that have a weight, with that and their mean."""
        rows = [
            (
                t.name,
                t.chromosome,
                t.position,
                t.effect_allele,
                t.other_allele,
                t.coefficient,
                t.mean,
            )
            for t in self.weighted_variants
        ]
        schema = pl.Schema(SCHEMA | {"weight": pl.Float64, "mean": pl.Float64})
        return pl.DataFrame(rows, schema, orient="row")

    @model_validator(mode="after")
    def _terms_follow_columns(self) -> Self:
        if feature_names(self.columns) != [term.name for term in self.covariates]:
            raise ValueError("its covariates are not those that its columns give")
        return self


def load_model(path: str | os.PathLike[str]) -> RiskModel:
    """Read a model from summary/models/."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Models are in summary/models/.") from None
    except ValueError:
        raise InputError(f"{path} is damaged, or is not JSON. Copy the model again.") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not a strifle model. Give a file from summary/models/.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, from a newer strifle. "
            f"This one reads up to {FORMAT_VERSION}: upgrade it."
        )
    try:
        return RiskModel.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the model"
        raise InputError(f"{path} is damaged ({where}: {first['msg']}). Copy it again.") from None
