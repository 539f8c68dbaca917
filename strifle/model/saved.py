"""The saved model: all that is needed to predict a new person's risk."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl
from pydantic import BaseModel, ValidationError, model_serializer, model_validator

from strifle.errors import InputError
from strifle.model.ancestry import Ancestry, ScoreDistribution
from strifle.model.terms import MOST_LISTED, Term, VariantTerm, VariantTerms, as_columns, compressed
from strifle.model.timeline import SavedTimeline
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.settings.base import FamilyName

FORMAT_VERSION = 3
_FIRST_WITH_CHECKSUM = 3
_CHECKSUM = "checksum"
_OPTIONAL_PARTS = ("ancestry", "score_distribution", "timeline", "sex")


class RiskModel(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A saved model. Its linear predictor is `intercept` plus each coefficient times its value.

    Attributes
    ----------
    format_version : the version of the file's layout. From 3 on, the file has a checksum.
    strifle_version : the release that fitted it.
    title : the name of the data, from `report.title`, or None.
    method : the method's name, as in the config's `methods`.
    outcome : the column that held the labels.
    family : binomial, gaussian or poisson, whose links are the logit, the identity and the log.
    population : the target population, for whom it is meant.
    id_column : the column in which `score` looks for IDs unless it is told another.
    build : the genome build of the variants' positions, or None if none was stated.
    intercept : the linear predictor of someone whose features are all 0.
    columns : how each cohort column becomes features.
    covariates : a `Term` for each of those features, in order.
    variants : a `VariantTerm` for each variant: the study's own, and then the priors'.
    ancestry : which covariates are principal components and how to compute them, or None.
    score_distribution : the genetic score's mean and variance in the fit, given those components.
        None if the variants' own means tell them well enough.
    timeline : the horizon and the code lists, or None for a model of existing disease.
    sex : for a disease of one sex, the cohort column and its code for that sex. Otherwise None.
    """

    format_version: Literal[1, 2, 3] = 3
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
    variants: VariantTerms
    ancestry: Ancestry | None = None
    score_distribution: ScoreDistribution | None = None
    timeline: SavedTimeline | None = None
    sex: dict[str, str] | None = None

    @property
    def components(self) -> list[str]:
        """The covariates that are principal components."""
        return self.ancestry.columns if self.ancestry else []

    @property
    def computed_columns(self) -> list[str]:
        """The covariates that come from genotypes, and not from a cohort table."""
        return self.ancestry.columns if self.ancestry and self.ancestry.loadings else []

    @property
    def weighted_variants(self) -> list[VariantTerm]:
        """Those whose coefficient is not 0, which are all that scoring needs."""
        return [term for term in self.variants if term.coefficient]

    @property
    def weighted_columns(self) -> list[Coding]:
        """Those of which some feature has a coefficient other than 0, and the components."""
        weighted = {term.name for term in self.covariates if term.coefficient}
        weighted.update(self.components)
        return [coding for coding in self.columns if weighted.intersection(coding.features)]

    @property
    def needed_columns(self) -> list[Coding]:
        """The weighted columns that a table of new people must hold."""
        return [one for one in self.weighted_columns if one.column not in self.computed_columns]

    def variant_table(self) -> pl.DataFrame:
        """The variants that have a weight, with that and their mean."""
        weighted = as_columns(self.variants).filter(pl.col("coefficient") != 0)
        locus = pl.col("chromosome", "position", "effect_allele", "other_allele")
        table = weighted.select(
            pl.col("name").alias("id"), locus, weight="coefficient", mean="mean"
        )
        # A fit counts the allele that its genotypes count, which is ALT if they keep the order.
        return table.with_columns(effect_is_ref=False)

    @model_serializer(mode="wrap", when_used="json")
    def _with_checksum(self, plain: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that `model_dump_json` also gives a file that opens."""
        content = plain(self)
        if self.format_version >= _FIRST_WITH_CHECKSUM:
            content[_CHECKSUM] = _checksum(content)
        return content

    @model_validator(mode="before")
    @classmethod
    def _without_checksum(cls, given: Any) -> Any:
        """It belongs to a file, and `load_model` checks it."""
        return _sealed_part(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _terms_follow_columns(self) -> Self:
        if feature_names(self.columns) != [term.name for term in self.covariates]:
            raise ValueError("its covariates are not those that its columns give")
        components = self.components
        spread = self.score_distribution
        sizes = {len(spread.centre), len(spread.mean) - 1} if spread else {len(components)}
        if sizes != {len(components)} or {*components} - {term.name for term in self.covariates}:
            raise ValueError("its components are not the same throughout")
        return self


def save_model(model: RiskModel, path: str | os.PathLike[str]) -> None:
    """Write a model with a new checksum, as is needed after any change to it.

    Parameters
    ----------
    model : a model from `load_model`, or a changed copy from its `model_copy(update=...)`.
    path : the JSON file to write.
    """
    absent = {name for name in _OPTIONAL_PARTS if getattr(model, name) is None}
    changes: dict[str, Any] = {"format_version": FORMAT_VERSION}
    is_large = len(model.variants) > MOST_LISTED
    if is_large:
        changes["variants"] = []
    content = model.model_copy(update=changes).model_dump(mode="json", exclude=absent)
    if is_large:
        content["variants"] = compressed(as_columns(model.variants))
        content[_CHECKSUM] = _checksum(content)
    Path(path).write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8")


def load_model(path: str | os.PathLike[str]) -> RiskModel:
    """Read a saved model, to give to `score` or to inspect.

    Parameters
    ----------
    path : a JSON file from summary/models/, made by this release or an earlier one.

    Raises
    ------
    InputError : if the file cannot be read, is damaged or edited, or comes from a newer format.
    """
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
    is_sealed = version >= _FIRST_WITH_CHECKSUM or _CHECKSUM in content
    if is_sealed and content.get(_CHECKSUM) != _checksum(content):
        raise InputError(
            f"{path} is damaged, or was changed after it was saved: it does not match its "
            "checksum. Copy it again. To change a model on purpose, use strifle.save_model."
        )
    try:
        return RiskModel.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the model"
        raise InputError(f"{path} is damaged ({where}: {first['msg']}). Copy it again.") from None


def _checksum(content: dict[str, Any]) -> str:
    """Of what the file says, whatever its layout, its order of keys and its spelling of numbers."""
    # Other programs write 1.0 as 1, and -0.0 as 0.
    numbers = json.loads(
        json.dumps(_sealed_part(content)), parse_int=float, parse_float=lambda n: float(n) + 0.0
    )
    return hashlib.sha256(json.dumps(numbers, sort_keys=True).encode()).hexdigest()


def _sealed_part(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key != _CHECKSUM}
