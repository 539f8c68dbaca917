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
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or _BYTES * 8 // dtype.bitwidth
        super().__init__(f"{self.count} x {dtype}")

    def spelled(self, instruction: str) -> str:
        return f"f{instruction}" if isinstance(self.dtype, types.Float) else instruction


@extending.register_model(_Lanes)
class _Register(extending.models.PrimitiveModel):
    def __init__(self, models: Any, lanes: _Lanes) -> None:
        number = models.lookup(lanes.dtype).get_value_type()
        super().__init__(models, lanes, ir.VectorType(number, lanes.count))


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: _Lanes) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, values[1:3])
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


def _loaded(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values, signature.return_type)
    return builder.load(address, align=1)


def _repeated(context: Any, builder: Any, lanes: _Lanes, number: Any) -> Any:
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * lanes.count)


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
    return _Lanes(matrix.dtype)(matrix, types.intp, types.intp), _loaded


@_instruction
def store(_: Any, matrix: Any, row: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values, vector), align=1)

    return types.void(matrix, types.intp, types.intp, vector), emit


@_instruction
def spread(_: Any, matrix: Any, number: Any) -> Any:
    """The number in every lane, at this matrix's precision."""
    lanes = _Lanes(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(context, builder, lanes, values[1])

    return lanes(matrix, matrix.dtype), emit


@_instruction
def total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            halves = (_shuffled(builder, vector, [*range(k, k + half)]) for k in (0, half))
            vector = getattr(builder, lanes.spelled("add"))(*halves)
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
    """For two vectors, or for a vector and then a number."""

    @extending.type_callable(symbol)
    def typed(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            fits = isinstance(a, _Lanes) and (a == b or isinstance(b, types.Number))
            return a if fits else None

        return result

    @extending.lower_builtin(symbol, _Lanes, _Lanes)
    @extending.lower_builtin(symbol, _Lanes, types.Number)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, kind = signature.args
        first, second = values
        if kind != lanes:
            number = context.cast(builder, second, kind, lanes.dtype)
            second = _repeated(context, builder, lanes, number)
        if symbol is larger:
            return builder.select(builder.fcmp_ordered(">", first, second), first, second)
        flags = ["contract"] if isinstance(lanes.dtype, types.Float) else []
        return getattr(builder, lanes.spelled(instruction))(first, second, flags=flags)


def larger(first: Any, second: Any) -> Any:
    """In each lane. It exists only in compiled code."""
    raise NotImplementedError


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(larger, "")
