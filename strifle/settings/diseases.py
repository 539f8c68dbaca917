"""The section of the config for many diseases at once."""

from typing import Any

from pydantic import Field, model_validator

from strifle.names import Name
from strifle.settings.base import OneOrMore, Settings, UserPath
from strifle.settings.cohort import Code

ALL = "all"


class Diseases(Settings):
    codes: UserPath = Field(
        description="A code list or a phecode map. Each feature is a disease, and its own anchor."
    )
    models: OneOrMore[str] = Field(
        [], description=f"The diseases that get risk models too, or {ALL}."
    )
    labels: dict[str, Name] = Field(
        {}, description="By disease, the column of its labels, unless `strifle review` made it."
    )
    male: Code | None = Field(
        None, description="The cohort's code for male, if its column of sex has no words."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"codes": value}
