"""Eight numbers that a kernel treats as one, so that it works on eight cells at once.

Arithmetic, `abs`, `min`, `max` and comparisons act lane by lane, in double precision if either side has it. A plain
number counts in every lane, and a comparison gives 1 or 0. The compiler finds such vector instructions by itself,
but not around table look-ups.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from phreatic.model.arrays import CACHE_LINE

LANES = 8
Lanes = Any  # exists inside kernels only
intrinsic: Callable[[Any], Any] = extending.intrinsic  # callers leave out its function's first argument

_INTEGER, _BYTE = ir.IntType(32), ir.IntType(8)
_INTEGERS, _HALF_ROW = ir.VectorType(_INTEGER, LANES), ir.VectorType(ir.FloatType(), LANES // 2)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_ROW_BYTES = 32


class _LanesType(types.Type):
    def __init__(self, number: Any, element: Any) -> None:
        self.number, self.vector = number, ir.VectorType(element, LANES)
        super().__init__(f"Lanes({number})")


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
_SINGLES, _DOUBLES = _LanesType(types.float32, ir.FloatType()), _LanesType(types.float64, ir.DoubleType())
_OF_NUMBER = {types.float32: _SINGLES, types.float64: _DOUBLES}


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in (_DOUBLES, _SINGLES) if kind in kinds), None)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INTEGER, len(order)), order))


def _cast(context: Any, builder: Any, value: Any, kind: Any, to: Any) -> Any:
    if isinstance(kind, _LanesType):
        return (builder.fpext if to == _DOUBLES else builder.fptrunc)(value, to.vector)
    one = builder.insert_element(to.vector(None), context.cast(builder, value, kind, to.number), _INTEGER(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _lane_by_lane(build: Callable[..., Any]) -> Callable[..., Any]:
    """Code that first gives all its arguments the result's type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_cast(context, builder, value, kind, signature.return_type) for value, kind in pairs))

    return generate


def _choice(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a.type(1.0), a.type(0.0))


def _holds(builder: Any, condition: Any) -> Any:
    return builder.fcmp_ordered("!=", condition, condition.type(0.0))


_BINARY: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((operator.add, operator.iadd), ir.IRBuilder.fadd),
    **dict.fromkeys((operator.sub, operator.isub), ir.IRBuilder.fsub),
    **dict.fromkeys((operator.mul, operator.imul), ir.IRBuilder.fmul),
    operator.truediv: ir.IRBuilder.fdiv,
    operator.lt: _comparison("<"),
    operator.gt: _comparison(">"),
    min: _choice("<"),
    max: _choice(">"),
}
_UNARY: dict[Any, Callable[..., Any]] = {
    operator.neg: ir.IRBuilder.fneg,
    abs: lambda builder, a: _choice(">")(builder, a, builder.fneg(a)),
}
for _function, _build in _BINARY.items():
    type_callable(_function)(lambda _: lambda first, second: _widest(first, second))
    for _kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(_function, *_kinds)(_lane_by_lane(_build))
for _function, _build in _UNARY.items():
    type_callable(_function)(lambda _: lambda only: _widest(only))
    lower_builtin(_function, _LanesType)(_lane_by_lane(_build))


@intrinsic
def singles(_: Any, value: Any) -> Any:
    """A number or lanes, in single precision."""
    return _SINGLES(value), _lane_by_lane(lambda _, lanes: lanes)


@intrinsic
def doubles(_: Any, value: Any) -> Any:
    return _DOUBLES(value), _lane_by_lane(lambda _, lanes: lanes)


@intrinsic
def whole(_: Any, lanes: Any) -> Any:
    """Rounded towards zero."""
    return lanes(lanes), _lane_by_lane(lambda builder, a: builder.sitofp(builder.fptosi(a, _INTEGERS), a.type))


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    kind = _widest(chosen, otherwise) or condition
    generate = _lane_by_lane(lambda builder, test, a, b: builder.select(_holds(builder, test), a, b))
    return kind(condition, chosen, otherwise), generate


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(_holds(builder, values[0]), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), generate


@intrinsic
def octave_part(_: Any, lanes: Any, bits: Any) -> Any:
    """A cheap logarithm: which of the 2**bits equal parts of each octave holds a number, counted from 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = builder.ashr(builder.bitcast(values[0], _INTEGERS), _INTEGERS(_MANTISSA_BITS - bits.literal_value))
        return builder.sitofp(builder.sub(part, _INTEGERS(_EXPONENT_BIAS << bits.literal_value)), _SINGLES.vector)

    return (_SINGLES(_SINGLES, bits), generate) if isinstance(bits, types.IntegerLiteral) else None


def _pointer(context: Any, builder: Any, kind: Any, array: Any, to: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, to.as_pointer())


@intrinsic
def load(_: Any, row: Any) -> Any:
    """From a contiguous row of eight."""
    kind = _OF_NUMBER[row.dtype]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, row, values[0], kind.vector), align=4)

    return kind(row), generate


@intrinsic
def store(_: Any, row: Any, lanes: Any) -> Any:
    """Into a contiguous row of eight."""
    kind = _OF_NUMBER[row.dtype]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _cast(context, builder, values[1], lanes, kind)
        builder.store(value, _pointer(context, builder, row, values[0], kind.vector), align=4)
        return context.get_dummy_value()

    return types.void(row, lanes), generate


def _copy_part(context: Any, builder: Any, signature: Any, values: Any, space: Any, inward: bool) -> None:
    """Between eight doubles and an array from some index on, which may end sooner."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    part = builder.bitcast(builder.gep(array.data, [values[1]]), space.type)
    target, source = (space, part) if inward else (part, space)
    left = builder.sub(array.nitems, values[1])
    with builder.if_else(builder.icmp_signed(">=", left, left.type(LANES)), likely=True) as (full, short):
        with full:
            builder.store(builder.load(source, align=8), target, align=8)
        with short:
            cgutils.raw_memcpy(builder, target, source, left, itemsize=8)


@intrinsic
def load_part(_: Any, array: Any, first: Any) -> Any:
    """Doubles from an index on. Lanes past the array's end are 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        space = cgutils.alloca_once_value(builder, _DOUBLES.vector(None))
        _copy_part(context, builder, signature, values, space, inward=True)
        return builder.load(space)

    return (_DOUBLES(array, types.intp), generate) if array.dtype == types.float64 else None


@intrinsic
def store_part(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        space = cgutils.alloca_once_value(builder, _cast(context, builder, values[2], lanes, _DOUBLES))
        _copy_part(context, builder, signature, values, space, inward=False)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes), generate) if array.dtype == types.float64 else None


@intrinsic
def aim(_: Any, places: Any, starts: Any, offsets: Any) -> Any:
    """Note in `places` where each lane's row `start + offset` lies, for a later `gather`.

    Apart from the gathering, so that the processor need not wait for the places and can load rows far ahead.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = builder.load(_pointer(context, builder, starts, values[1], _INTEGERS), align=4)
        in_bytes = builder.mul(builder.add(rows, builder.fptosi(values[2], _INTEGERS)), _INTEGERS(_ROW_BYTES))
        builder.store(in_bytes, _pointer(context, builder, places, values[0], _INTEGERS), align=4)
        return context.get_dummy_value()

    return (types.void(places, starts, _SINGLES), generate) if places.dtype == starts.dtype == types.int32 else None


@intrinsic
def gather(_: Any, table: Any, places: Any, further: Any) -> Any:
    """Each lane takes the row so many after its place, in a table of eight columns. Checks no bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table_bytes = _pointer(context, builder, table, values[0], _BYTE)
        start = builder.gep(table_bytes, [builder.mul(values[2], cgutils.intp_t(_ROW_BYTES))])
        noted = _pointer(context, builder, places, values[1], _INTEGER)
        firsts = [builder.zext(builder.load(builder.gep(noted, [_INTEGER(k)])), cgutils.intp_t) for k in range(LANES)]
        halves = [builder.bitcast(builder.gep(start, [first]), _HALF_ROW.as_pointer()) for first in firsts]
        columns = []
        for side in (0, 1):
            parts = [builder.load(builder.gep(half, [_INTEGER(side)]), align=4) for half in halves]
            columns += _transposed(builder, parts)
        return context.make_tuple(builder, signature.return_type, columns)

    fits = table.dtype == types.float32 and places.dtype == types.int32
    return (types.UniTuple(_SINGLES, LANES)(table, places, types.intp), generate) if fits else None


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Eight rows of four as four columns of eight, by the shuffles that processors do fastest."""
    a, b, c, d = (_shuffle(builder, rows[k], rows[k + 4], list(range(LANES))) for k in range(4))
    columns = []
    for pairs in ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]):
        upper, lower = _shuffle(builder, a, b, pairs), _shuffle(builder, c, d, pairs)
        columns += [
            _shuffle(builder, upper, lower, [k, k + 1, k + 8, k + 9, k + 4, k + 5, k + 12, k + 13]) for k in (0, 2)
        ]
    return columns


@intrinsic
def prefetch_next(_: Any, record: Any, part: Any) -> Any:
    """While other work goes on, fetch an eighth of the next record of an array. More at once would be dropped."""
    lines = -(-record.size // (8 * CACHE_LINE))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = builder.mul(values[1], cgutils.intp_t(lines * CACHE_LINE))
        start = builder.gep(builder.bitcast(values[0], _BYTE.as_pointer()), [passed])
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[_INTEGER] * 3])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [start.type], kind)
        for_reading, keep_near, is_data = map(_INTEGER, (0, 3, 1))
        for line in range(lines):
            place = builder.gep(start, [_INTEGER(record.size + line * CACHE_LINE)])
            builder.call(fetch, [place, for_reading, keep_near, is_data])
        return context.get_dummy_value()

    return types.void(record, types.intp), generate


@intrinsic
def scratch(_: Any, dtype: Any) -> Any:
    """An unset record on the stack, so each thread has its own. It lasts until its function returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        space = cgutils.alloca_once(builder, _SINGLES.vector, size=-(-dtype.dtype.size // _ROW_BYTES))
        return builder.bitcast(space, context.get_value_type(dtype.dtype))

    return dtype.dtype(dtype), generate
