"""The method's settings. The config and the estimators both use these definitions."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from strifle.settings.base import FamilyName, Settings

NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Folds = Annotated[int, Field(ge=2)]
Margin = Literal["auto"] | NonNegative


class PenaltyOptions(Settings):
    name: Literal["lasso", "ridge", "elastic_net", "scad", "mcp"] = Field(
        "lasso", description="The penalty. Its level is tuned by cross-validation."
    )
    l1_ratio: float = Field(0.5, ge=0, le=1, description="The elastic net's share of lasso.")
    gamma: Annotated[float, Field(gt=1)] | None = Field(
        None, description="The concavity of SCAD (3.7 if not given) or MCP (3)."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _shape_fits_name(self) -> Self:
        if self.gamma is not None and self.name not in ("scad", "mcp"):
            raise ValueError(f"gamma belongs to scad and mcp, not to {self.name}")
        if self.gamma is not None and self.name == "scad" and self.gamma <= 2:
            raise ValueError("SCAD's gamma must be above 2")
        if self.l1_ratio != 0.5 and self.name != "elastic_net":
            raise ValueError(f"l1_ratio belongs to elastic_net, not to {self.name}")
        return self


class Penalties(Settings):
    imputation: PenaltyOptions = Field(
        PenaltyOptions(), description="For the target-only and pooled imputation models."
    )
    bias_correction: PenaltyOptions = Field(
        PenaltyOptions(), description="For meta-learning's correction of the pooled model."
    )
    outcome: PenaltyOptions = Field(
        PenaltyOptions(), description="For the outcome model of the methods that impute."
    )
    baselines: PenaltyOptions = Field(
        PenaltyOptions(), description="For cs, sup_trans, sup and sup_source."
    )

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, value: Any) -> Any:
        single = isinstance(value, str) or (isinstance(value, dict) and "name" in value)
        return dict.fromkeys(cls.model_fields, value) if single else value


class DensityRatioOptions(Settings):
    method: Literal["tilting", "logistic", "neural_network", "none"] = Field(
        "tilting", description="The tilting loss, a cross-fitted classifier, or equal weights."
    )
    penalty: Literal["ridge", "lasso"] = Field("ridge", description="For the tilting loss.")
    strength: Literal["auto"] | Positive = Field(
        "auto",
        description="That penalty's level. auto: 0.1 for ridge, and for lasso "
        "√(2·log(terms)·(1/target people + 1/source people)).",
    )
    threshold: Literal["auto"] | NonNegative = Field(
        "auto",
        description="Smaller tilting coefficients become 0. "
        "auto: 10·√(log(terms)/people) for ridge, and 0 for lasso.",
    )
    products: Literal["auto"] | Annotated[int, Field(ge=0)] = Field(
        "auto",
        description="Pairwise products added to the tilting basis. "
        "auto: 50 under per-population standardisation, otherwise 0.",
    )
    clip: Positive = Field(5.0, description="Terms are bounded at this many SDs.")
    max_people: int = Field(
        100_000, ge=100, description="A larger population is sampled down to this many for the fit."
    )
    min_ess: float = Field(
        0.25,
        ge=0,
        le=1,
        description="The weights are shrunk until their effective sample size is this share of "
        "the labelled source.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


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
        description="The paper's variant that imputes 0 or 1, cut at the labelled target's "
        "prevalence.",
    )


class FitSettings(Settings):
    """All that the steps after the density ratio need to know, named as in the config."""

    family: FamilyName = "binomial"
    seed: Seed = 0
    tuning: Tuning = Tuning()
    penalty: Penalties = Penalties()
    transfer: Transfer = Transfer()
    imputation: Imputation = Imputation()
