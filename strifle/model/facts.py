"""What the user states of new people's data, to settle a doubt that scoring has raised."""

from collections.abc import Iterable
from typing import Annotated, Self

import polars as pl
from pydantic import Field

from strifle.errors import InputError, suggestion
from strifle.model.saved import RiskModel
from strifle.names import Name
from strifle.settings.base import OneOrMore, Settings

# These stand for all the variants, and for all the codes.
GENOTYPES = "genotypes"
EVENTS = "events"


class Facts(Settings):
    """The arguments of `score` that have these names."""

    factor: dict[Name, Annotated[float, Field(gt=0, allow_inf_nan=False)]] = Field({})
    unknown: dict[Name, OneOrMore[str]] = Field({})
    unmeasured: OneOrMore[Name] = Field([])
    same_coding: OneOrMore[Name] = Field([])
    other_strand: OneOrMore[str] = Field([])
    absent_is_reference: bool = False
    wrong_sexes: bool = False

    @classmethod
    def about(cls, model: RiskModel, **given: object) -> Self:
        """Every name must be one of the model's, since a misspelt fact would settle nothing."""
        facts = cls.checked({key: value for key, value in given.items() if value}, "scoring")
        columns = [coding.column for coding in model.columns]
        numbers = [coding.column for coding in model.columns if coding.levels is None]
        named = [*facts.unmeasured, *facts.same_coding, *facts.other_strand]
        variants = model.variant_table().filter(pl.col("id").is_in(named))["id"].to_list()
        _require("--factor", facts.factor, numbers, "numeric column")
        _require("--unknown", facts.unknown, columns, "column")
        _require("--other-strand", facts.other_strand, variants, "weighted variant")
        either = "column or weighted variant"
        _require("--unmeasured", facts.unmeasured, [*columns, *variants], either)
        known = [*columns, *variants, GENOTYPES, EVENTS]
        _require("--same-coding", facts.same_coding, known, either)
        return facts


def _require(flag: str, names: Iterable[str], known: list[str], kind: str) -> None:
    for name in names:
        if name not in known:
            advice = suggestion(name, known) if known else "Check its name."
            raise InputError(f"{flag}: the model has no {kind} named {name!r}. {advice}")
