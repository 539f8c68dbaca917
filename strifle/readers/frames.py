"""Taking numpy, pandas and polars objects in as if they were tables on disk."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from strifle.errors import InputError
from strifle.names import held
from strifle.readers.columns import Cells
from strifle.readers.table import ROW


def column_names(data: Any) -> list[str] | None:
    """A data frame's column names, if it has text ones."""
    names = list(getattr(data, "columns", [None]))
    return names if all(isinstance(name, str) for name in names) else None


def dense(data: Any) -> Any:
    return data.toarray() if hasattr(data, "toarray") else data


def table_cells(data: Any, origin: str, prefix: str) -> Cells:
    """Columns without names are called prefix0, prefix1 and so on."""
    if not isinstance(data, pl.DataFrame | pd.DataFrame):
        data = dense(data)
        if np.ndim(data) != 2:
            raise InputError(f"{origin} must be a table: a row for each person.")
        data = pd.DataFrame(data, copy=False)
    names = column_names(data) or [f"{prefix}{i}" for i in range(data.shape[1])]
    if len(set(names)) < len(names):
        raise InputError(f"{origin} has two columns with one name. Rename one.")
    columns = data if isinstance(data, pl.DataFrame) else (c for _, c in data.items())
    frame = pl.DataFrame({held(name): _series(c) for name, c in zip(names, columns, strict=True)})
    return Cells(frame.with_row_index(ROW), origin)


def vector_cells(data: Any, name: str) -> Cells:
    if isinstance(data, pl.Series | pd.Series):
        data = data.to_frame()
    elif np.ndim(data) == 1:
        data = pd.Series(data).to_frame()
    frame = table_cells(data, name, name).frame
    if frame.width != 2:
        raise InputError(f"{name} must have one value for each person.")
    return Cells(frame.rename({frame.columns[1]: name}), name)


def require_aligned(**arguments: Any) -> None:
    """Rows are paired by position, which would silently mix people up if their orders differed."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if len({len(value) for value in given.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(value):,}" for name, value in given.items())
        raise InputError(f"Every argument needs a row for each person, but {sizes}.")
    indexed = {n: v.index for n, v in given.items() if isinstance(v, pd.DataFrame | pd.Series)}
    first = next(iter(indexed), "")
    for name, index in indexed.items():
        if not index.equals(indexed[first]) and set(index) == set(indexed[first]):
            raise InputError(
                f"{first} and {name} index the same people in different orders. Sort them."
            )


def _series(column: Any) -> pl.Series:
    if isinstance(column, pl.Series):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pl.Series(column.astype("string")).cast(pl.Categorical)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype == object:
        kinds = {"boolean": "boolean", "integer": "Int64", "empty": "float64"}
        kinds |= dict.fromkeys(
            ["floating", "mixed-integer-float", "integer-na", "decimal"], "Float64"
        )
        column = column.astype(
            kinds.get(pd.api.types.infer_dtype(column), "object")
        ).infer_objects()
    return pl.Series(column.astype("string") if column.dtype == object else column)
