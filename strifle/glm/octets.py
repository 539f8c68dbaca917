"""Vectors of eight numbers, on any processor, for eight like computations in step."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from strifle.glm.lanes import _instruction, _Lanes, _loaded, _repeated

EIGHT = 8
_SINGLES = _Lanes(types.float32, EIGHT)


@_instruction
def eight(_: Any, matrix: Any, row: Any, start: Any) -> Any:
    return _Lanes(matrix.dtype, EIGHT)(matrix, types.intp, types.intp), _loaded


@_instruction
def eight_down(_: Any, matrix: Any, first: Any, column: Any) -> Any:
    """From one column, in the row `first` and the next seven."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        vector = ir.Constant(context.get_value_type(_SINGLES), None)
        for lane in range(EIGHT):
            place = [builder.add(values[1], values[1].type(lane)), values[2]]
            number = builder.load(cgutils.get_item_pointer(context, builder, matrix, array, place))
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    return _SINGLES(matrix, types.intp, types.intp), emit


@_instruction
def eight_of(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(context, builder, _SINGLES, values[0])

    return _SINGLES(types.float32), emit


def _called(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@_instruction
def root(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _called(builder, "llvm.sqrt.v8f32", values[0])

    return _SINGLES(_SINGLES), emit


@_instruction
def exceeding(_: Any, first: Any, second: Any) -> Any:
    """A bit for each lane in which the first is the larger."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(EIGHT))
        return builder.zext(bits, context.get_value_type(types.intp))

    return types.intp(_SINGLES, _SINGLES), emit


@_instruction
def bits_in(_: Any, words: Any) -> Any:
    """How many are set in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _called(builder, "llvm.ctpop.v8i64", values[0])

    return words(words), emit
