"""A model's terms. A genome's worth of variants is held, and stored, as columns."""

import base64
import hashlib
import io
from collections import UserList
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any

import polars as pl
from pydantic import BaseModel, WrapSerializer, WrapValidator

from strifle.names import Name

MOST_LISTED = 50_000  # variants that a model's file spells out
_MEAN_DECIMALS = 6
COLUMNS = pl.Schema(
    {
        "name": pl.String,
        "coefficient": pl.Float64,
        "mean": pl.Float64,
        "chromosome": pl.String,
        "position": pl.Int64,
        "effect_allele": pl.String,
        "other_allele": pl.String,
    }
)


class Term(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """One feature of a model.

    Attributes
    ----------
    name : a column's name, `column=level` for a level of a category, or a variant's ID.
    coefficient : what one unit of the raw value adds to the linear predictor.
    mean : the target's mean in training, which stands in for a missing value.
    """

    name: Name
    coefficient: float
    mean: float


class VariantTerm(Term, frozen=True):
    """A feature that counts copies of a variant's effect allele.

    Attributes
    ----------
    chromosome, position : its place in the model's `build`. A position of 0 means unknown.
    effect_allele, other_allele : the allele that is counted, and the one that is not.
    """

    name: str
    chromosome: str
    position: int
    effect_allele: str
    other_allele: str


class _ManyVariants(UserList[VariantTerm]):
    """A list whose items are made only if someone asks for them."""

    columns: pl.DataFrame

    def __init__(self, terms: pl.DataFrame | Iterable[VariantTerm] = ()) -> None:
        if isinstance(terms, pl.DataFrame):
            self.columns = terms
        else:
            self.data = list(terms)

    @cached_property
    def data(self) -> list[VariantTerm]:  # type: ignore[override]
        return [VariantTerm(**row) for row in self.columns.iter_rows(named=True)]

    @property
    def is_made(self) -> bool:
        """From then on the items count, since they may have been changed."""
        return "data" in vars(self)

    def __len__(self) -> int:
        return len(self.data if self.is_made else self.columns)

    def __copy__(self) -> "_ManyVariants":
        return _ManyVariants(self.data if self.is_made else self.columns)

    def __repr__(self) -> str:
        return f"[{len(self):,} variants]"


def as_columns(terms: Sequence[VariantTerm]) -> pl.DataFrame:
    """With a column for each field of `VariantTerm`."""
    if isinstance(terms, _ManyVariants) and not terms.is_made:
        return terms.columns
    return pl.DataFrame([*map(attrgetter(*COLUMNS), terms)], COLUMNS, orient="row")


def as_terms(columns: pl.DataFrame) -> Sequence[VariantTerm]:
    """The reverse of `as_columns`."""
    if lacking := [name for name in COLUMNS if name not in columns]:
        raise ValueError(f"they lack the column {lacking[0]}")
    columns = columns.select(*COLUMNS).cast(COLUMNS)
    for column in columns:
        if column.has_nulls() or (column.dtype.is_float() and not column.is_finite().all()):
            raise ValueError(f"a {column.name} is missing or infinite")
    terms = _ManyVariants(columns)
    return terms if len(terms) > MOST_LISTED else terms.data


def compressed(columns: pl.DataFrame) -> dict[str, Any]:
    """A Parquet file, as text. Means keep 6 decimals, and other fractions 7 digits."""
    import pyarrow.parquet as pq

    columns = columns.with_columns(pl.col("mean").round(_MEAN_DECIMALS))
    encodings = {"name": "DELTA_LENGTH_BYTE_ARRAY", "position": "DELTA_BINARY_PACKED"}
    encodings |= {column.name: "BYTE_STREAM_SPLIT" for column in columns if column.dtype.is_float()}
    pq.write_table(
        columns.cast({pl.Float64: pl.Float32}).to_arrow(compat_level=pl.CompatLevel.oldest()),
        stream := io.BytesIO(),
        compression="zstd",
        use_dictionary=[name for name in columns.columns if name not in encodings],
        column_encoding=encodings,
        store_schema=False,
    )
    return {
        "count": len(columns),
        "sha256": hashlib.sha256(stream.getvalue()).hexdigest(),
        "parquet": base64.b64encode(stream.getvalue()).decode(),
    }


def expanded(stored: Mapping[str, Any]) -> pl.DataFrame:
    """The reverse of `compressed`."""
    content = base64.b64decode(str(stored.get("parquet")))
    if hashlib.sha256(content).hexdigest() != stored.get("sha256"):
        raise ValueError("they do not match their checksum")
    try:
        columns = pl.read_parquet(content)
        return columns.with_columns(pl.col("mean").cast(pl.Float64).round(_MEAN_DECIMALS))
    except pl.exceptions.PolarsError:
        raise ValueError("they are not a table of variants") from None


def _validated(given: Any, as_list: Any) -> Any:
    if isinstance(given, Mapping):
        return as_terms(expanded(given))
    if isinstance(given, _ManyVariants):
        given = as_columns(given)
    return as_terms(given) if isinstance(given, pl.DataFrame) else as_list(given)


# It takes a list, a frame of `COLUMNS`, or what `compressed` gives.
VariantTerms = Annotated[
    list[VariantTerm],
    WrapValidator(_validated),
    WrapSerializer(lambda terms, as_list: as_list(list(terms))),
]
