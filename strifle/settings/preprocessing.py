"""The preprocessing settings. The config and the estimators both use these definitions."""

from typing import Literal

from pydantic import Field

from strifle.settings.base import Settings

Standardize = Literal["per_population", "target", "none"]
Log1p = Literal["auto", "all", "none"] | list[str]

LISTED_MIN_MAF = 0.001  # whoever lists a rare variant has a reason to
NEAR_COPY = 0.95  # an absolute correlation
MIN_IMPUTATION_R2 = 0.3


class SampleChecks(Settings):
    min_sample_call_rate: float = Field(
        0.9,
        ge=0,
        le=1,
        description="The least number of calls in a sample, as a share of the usual sample's.",
    )
    wrong_sexes: bool = Field(
        False,
        description="The sexes in the genotype files are known to be wrong, though their IDs are "
        "right. They are not compared with the cohort's.",
    )


class Thresholds(Settings):
    min_call_rate: float = Field(
        0.9, ge=0, le=1, description="The share of people called, in every population."
    )
    min_imputation_r2: float = Field(
        MIN_IMPUTATION_R2,
        ge=0,
        le=1,
        description="The least imputation quality: the file's R2, DR2 or INFO, or else that which "
        "the dosages show.",
    )
    min_maf: float = Field(
        0.01,
        ge=0,
        le=0.5,
        description="The least minor allele frequency. With genotypes.variants the default is "
        f"{LISTED_MIN_MAF}. The paper has 0.08.",
    )
    maf_in: Literal["target", "all"] = Field(
        "target", description="The populations in which a variant must reach min_maf."
    )
    max_correlation: float | None = Field(
        None,
        gt=0,
        le=1,
        description="No kept pair has a larger absolute r in any population. The paper has 0.5. "
        f"If it is left out, the limit is {NEAR_COPY}, in the target alone.",
    )
    include_x: bool = Field(
        False, description="Keep chromosome X too. A male's single allele counts as 0 or 2."
    )
