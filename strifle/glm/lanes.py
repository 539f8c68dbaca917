"""A processor's vector of numbers, as a value in compiled code.

The compiler vectorises plain loops too, but checks for overlaps and remainders on every entry,
which costs as much as the sums do on 100 rows. Nothing here checks bounds: a matrix must come from
`padded_zeros`, whose rows are a whole number of vectors long.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_BYTES = 64 if "+avx512f" in codegen.get_host_cpu_features() else 32
# Each is given its arguments' types, and returns its signature and the code to emit.
_instruction: Any = extending.intrinsic


def padded_zeros(rows: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Rows of at least this length. Each starts a cache line, or every load would straddle two."""
    length += -length % (_CACHE_LINE // 4)
    size = rows * length * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, length)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, _BYTES * 8 // dtype.bitwidth
        super().__init__(f"{self.count} x {dtype}")


@extending.register_model(_Lanes)
class _Register(extending.models.PrimitiveModel):
    def __init__(self, models: Any, lanes: _Lanes) -> None:
        number = models.lookup(lanes.dtype).get_value_type()
        super().__init__(models, lanes, ir.VectorType(number, lanes.count))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, values[1:3])
    return builder.bitcast(first, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return builder.shuffle_vector(vector, vector, mask)


@_instruction
def width(_: Any, matrix: Any) -> Any:
    """How many of this matrix's numbers a vector holds."""
    count = _Lanes(matrix.dtype).count
    return types.intp(matrix), lambda context, *_: context.get_constant(types.intp, count)


@_instruction
def load(_: Any, matrix: Any, row: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _Lanes(matrix.dtype)(matrix, types.intp, types.intp), emit


@_instruction
def store(_: Any, matrix: Any, row: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=1)

    return types.void(matrix, types.intp, types.intp, _Lanes(matrix.dtype)), emit


@_instruction
def spread(_: Any, matrix: Any, number: Any) -> Any:
    """The number in every lane, at this matrix's precision."""
    lanes = _Lanes(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(lanes), None)
        first = builder.insert_element(empty, values[1], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * lanes.count)

    return lanes(matrix, matrix.dtype), emit


@_instruction
def total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            halves = (_shuffled(builder, vector, [*range(k, k + half)]) for k in (0, half))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), emit


@_instruction
def polynomial(_: Any, terms: Any, x: Any) -> Any:
    """Σ terms[k]·xᵏ, written out in full, so that a loop around it can be vectorised."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts, power = cgutils.unpack_tuple(builder, values[0]), values[1]
        while len(parts) > 1:  # Estrin's scheme, whose products need not wait for one another
            for k in range(len(parts) // 2):
                higher = builder.fmul(parts.pop(k + 1), power, flags=["contract"])
                parts[k] = builder.fadd(parts[k], higher, flags=["contract"])
            power = builder.fmul(power, power)
        return parts[0]

    return x(terms, x), emit


def _define(symbol: Any, instruction: str) -> None:
    @extending.type_callable(symbol)
    def typed(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) and a == b else None

    @extending.lower_builtin(symbol, _Lanes, _Lanes)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
