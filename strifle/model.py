"""The saved model: all that is needed to predict a new person's risk."""

from typing import Literal

from pydantic import BaseModel

from strifle.method.options import FamilyName
from strifle.preprocessing.encoding import Coding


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
