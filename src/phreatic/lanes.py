"""Eight single-precision numbers that a kernel treats as one, so that it works on eight cells at once.

Arithmetic, `abs`, `min`, `max` and comparisons act lane by lane, and a plain number counts in every lane. A
comparison gives 1 or 0. The compiler finds such vector instructions by itself, but not around table look-ups.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any  # exists inside kernels only

_INTEGER = ir.IntType(32)
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INTEGER, LANES)
_HALF = ir.VectorType(ir.FloatType(), LANES // 2)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INTEGER, len(order)), order))


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    def spread(value: Any, kind: Any) -> Any:
        one = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), _INTEGER(0))
        return _shuffle(builder, one, one, [0] * LANES)

    return [
        value if kind == _lanes else spread(value, kind) for value, kind in zip(values, signature.args, strict=True)
    ]


def _teach(function: Any, build: Callable[..., Any], operands: int = 2) -> None:
    """Let a built-in function or operator take lanes."""

    def of_two(first: Any, second: Any) -> Any:
        return _lanes if _lanes in (first, second) else None

    def of_one(only: Any) -> Any:
        return _lanes if only == _lanes else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_as_lanes(context, builder, signature, values))

    type_callable(function)(lambda _: of_two if operands == 2 else of_one)
    mixed = [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]
    for kinds in mixed if operands == 2 else [(_lanes,)]:
        lower_builtin(function, *kinds)(generate)


def _choice(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), _FLOATS(1.0), _FLOATS(0.0))


for _name in ("add", "sub", "mul", "truediv"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _teach(_operator, getattr(ir.IRBuilder, f"f{_name.removeprefix('true')}"))
_teach(operator.neg, ir.IRBuilder.fneg, 1)
_teach(abs, lambda builder, a: _choice(">")(builder, a, builder.fneg(a)), 1)
_teach(min, _choice("<"))
_teach(max, _choice(">"))
_teach(operator.lt, _comparison("<"))
_teach(operator.gt, _comparison(">"))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, to: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, to.as_pointer())


@intrinsic
def everywhere(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), lambda *arguments: _as_lanes(*arguments)[0]


@intrinsic
def load(_: Any, row: Any) -> Any:
    """From a contiguous row of eight."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, row, values[0], _FLOATS), align=4)

    return (_lanes(row), generate) if row.dtype == types.float32 else None


@intrinsic
def store(_: Any, row: Any, lanes: Any) -> Any:
    """Into a contiguous row of eight."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[1], _pointer(context, builder, row, values[0], _FLOATS), align=4)
        return context.get_dummy_value()

    return (types.void(row, _lanes), generate) if row.dtype == types.float32 else None


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, first, second = _as_lanes(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("!=", test, _FLOATS(0.0)), first, second)

    return _lanes(_lanes, chosen, otherwise), generate


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", values[0], _FLOATS(0.0)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes), generate


@intrinsic
def octave_part(_: Any, lanes: Any, bits: Any) -> Any:
    """A cheap logarithm: which of the 2**bits equal parts of each octave holds a number, counted from 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = builder.ashr(builder.bitcast(values[0], _INTEGERS), _INTEGERS(_MANTISSA_BITS - bits.literal_value))
        return builder.sitofp(builder.sub(part, _INTEGERS(_EXPONENT_BIAS << bits.literal_value)), _FLOATS)

    return (_lanes(_lanes, bits), generate) if isinstance(bits, types.IntegerLiteral) else None


@intrinsic
def gather(_: Any, table: Any, starts: Any, offset: Any) -> Any:
    """Each lane takes row `start + offset` of a table of eight columns. Returns the columns; checks no bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = _pointer(context, builder, table, values[0], _HALF)
        rows = builder.load(_pointer(context, builder, starts, values[1], _INTEGERS), align=4)
        rows = builder.add(rows, builder.fptosi(_as_lanes_at(context, builder, offset, values[2]), _INTEGERS))
        rows = builder.add(rows, rows)
        firsts = [builder.zext(builder.extract_element(rows, _INTEGER(k)), cgutils.intp_t) for k in range(LANES)]
        columns = []
        for side in (0, 1):
            parts = [builder.load(builder.gep(builder.gep(halves, [at]), [_INTEGER(side)]), align=4) for at in firsts]
            columns += _transposed(builder, parts)
        return context.make_tuple(builder, signature.return_type, columns)

    fits = table.dtype == types.float32 and starts.dtype == types.int32
    return (types.UniTuple(_lanes, LANES)(table, starts, offset), generate) if fits else None


def _as_lanes_at(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return _as_lanes(context, builder, types.void(kind), [value])[0]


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
def scratch(_: Any, dtype: Any) -> Any:
    """An unset record on the stack, so each thread has its own. It lasts until its function returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        space = cgutils.alloca_once(builder, _FLOATS, size=-(-dtype.dtype.size // (4 * LANES)))
        return builder.bitcast(space, context.get_value_type(dtype.dtype))

    return dtype.dtype(dtype), generate
