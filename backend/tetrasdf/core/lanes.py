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


_LANES, _INDEX, _BITS = _Lanes(), ir.IntType(32), ir.IntType(WIDTH)
_Build = Callable[..., Any]  # from LLVM's builder and the operands to the result


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), places))


def _spread(builder: Any, value: Any) -> Any:
    if value.type != ir.DoubleType():
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _typed(build: _Build, result: Any, *operands: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_spread(builder, value) for value in values))

    return result(*operands), generate


def _lanes_or_float(kind: Any) -> Any:
    return kind if kind == _LANES else types.float64


def _unary(build: _Build, result: Any = _LANES) -> Any:
    return intrinsic(lambda context, a: _typed(build, result, _lanes_or_float(a)))


def _binary(build: _Build, result: Any = _LANES) -> Any:
    return intrinsic(lambda context, a, b: _typed(build, result, *map(_lanes_or_float, (a, b))))


def _bits_where(comparison: str) -> _Build:
    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(comparison, a, b), _BITS)
        return builder.zext(bits, ir.IntType(64))

    return build


def _first_if(comparison: str) -> _Build:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _turned(by: int) -> _Build:
    return lambda builder, a: _shuffled(builder, a, [(i + by) % WIDTH for i in range(WIDTH)])


def _reduced(combine: _Build) -> _Build:
    def build(builder: Any, a: Any) -> Any:
        for by in (4, 2, 1):
            a = combine(builder, a, _turned(by)(builder, a))
        return builder.extract_element(a, _INDEX(0))

    return build


def _choose(builder: Any, bits: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.trunc(bits, _BITS), ir.VectorType(ir.IntType(1), WIDTH))
    return builder.select(mask, a, b)


def _row_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    first = builder.gep(data, [builder.mul(values[1], values[1].type(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _has_rows(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


def _load(context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_of(context, builder, signature, values), align=8)

    return (_LANES(array, types.intp), generate) if _has_rows(array) else None


def _store(context: Any, array: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_of(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _has_rows(array) else None


def _where(context: Any, bits: Any, a: Any, b: Any) -> Any:
    return _typed(_choose, _LANES, types.int64, _lanes_or_float(a), _lanes_or_float(b))


def _lane(context: Any, lanes: Any, index: Any) -> Any:
    return _typed(ir.IRBuilder.extract_element, types.float64, _LANES, types.intp)


def _lowest_bit(context: Any, bits: Any) -> Any:
    return _typed(lambda builder, a: builder.cttz(a, cgutils.true_bit), types.int64, types.int64)


spread = _unary(lambda builder, a: a)
plus, minus = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fsub)
times, over = _binary(ir.IRBuilder.fmul), _binary(ir.IRBuilder.fdiv)
lesser, greater = _binary(_first_if("<")), _binary(_first_if(">"))
# A bit for each lane in which that holds.
below, at_most = _binary(_bits_where("<"), types.int64), _binary(_bits_where("<="), types.int64)
# Each lane takes its neighbour's value, in a ring.
following, preceding = _unary(_turned(1)), _unary(_turned(-1))
# Over all lanes.
least = _unary(_reduced(_first_if("<")), types.float64)
most = _unary(_reduced(_first_if(">")), types.float64)
total = _unary(_reduced(ir.IRBuilder.fadd), types.float64)

load: Any = intrinsic(_load)  # (array, row), where the array's last axis is WIDTH long
store: Any = intrinsic(_store)  # (array, row, lanes)
where: Any = intrinsic(_where)  # (bits, a, b): a in the lanes with a bit, and b in the others
lane: Any = intrinsic(_lane)  # (lanes, index)
lowest_bit: Any = intrinsic(_lowest_bit)  # (bits): the place of that; there must be one
