"""Eight float64s at once, for kernels. numba vectorises only long loops.

LLVM maps them to whatever vectors the processor has, and each lane rounds as a single number does.
Wherever two operands are taken, either may be a float, which then stands in every lane.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, WIDTH), None))


def _operation(build: Callable[[Any, Any, Any], Any], result: Any) -> Callable[..., Any]:
    def typed(context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, _spread(builder, values[0]), _spread(builder, values[1]))

        return result(*(x if isinstance(x, _Lanes) else types.float64 for x in (a, b))), generate

    return intrinsic(typed)


def _bits_at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


plus = _operation(lambda builder, a, b: builder.fadd(a, b), _Lanes())
minus = _operation(lambda builder, a, b: builder.fsub(a, b), _Lanes())
times = _operation(lambda builder, a, b: builder.fmul(a, b), _Lanes())
least = _operation(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), _Lanes()
)
most = _operation(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), _Lanes()
)
at_most = _operation(_bits_at_most, types.int64)  # a bit for each lane in which a <= b


@intrinsic
def _load(context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        first = builder.gep(data, [builder.mul(values[1], values[1].type(WIDTH))])
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)

    fits = array.dtype == types.float64 and array.layout == "C"
    return (_Lanes()(array, types.intp), generate) if fits else None


@intrinsic
def _lane(context: Any, lanes: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(lanes, types.intp), generate


@intrinsic
def _lowest_bit(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), generate


load: Callable[..., Any] = _load  # (array, row): of an array whose rows are WIDTH long
lane: Callable[..., Any] = _lane  # (lanes, index)
lowest_bit: Callable[..., Any] = _lowest_bit  # the place of that; there must be one
