"""Two vector operations written in LLVM's portable vector types.

At a few dozen rows, calling BLAS or entering a compiler-vectorised loop costs more than the
arithmetic. These operations instead work on whole blocks of LANES columns and check no bounds, so
every matrix is padded: see `padded`. They overwrite the padding, but no entry that counts ever
depends on it.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
TILE_ROWS = 4

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


def padded(size: int) -> int:
    """Room for `size` rows or columns: an odd number of blocks, so rows spread over the cache."""
    return (-(-size // LANES) | 1) * LANES


class _Emitter:
    """Writes the instructions of one operation. `arguments` has arrays as (pointer, row length)."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.arguments: list[Any] = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                value = (array.data, builder.extract_value(array.shape, 1))
            self.arguments.append(value)

    def entry(self, matrix: Any, row: Any, column: Any) -> Any:
        data, length = matrix
        return self.builder.gep(data, [self.builder.add(self.builder.mul(row, length), column)])

    def block(self, matrix: Any, row: Any, column: Any) -> Any:
        return self.builder.bitcast(self.entry(matrix, row, column), _VECTOR.as_pointer())

    def load(self, matrix: Any, row: Any, column: Any) -> Any:
        return self.builder.load(self.block(matrix, row, column), align=8, typ=_VECTOR)

    def store(self, value: Any, matrix: Any, row: Any, column: Any) -> None:
        self.builder.store(value, self.block(matrix, row, column), align=8)

    def spread(self, scalar: Any) -> Any:
        first = self.builder.insert_element(_VECTOR(ir.Undefined), scalar, _LANE(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))

    def multiply_add(self, x: Any, y: Any, z: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [x, y, z])


@intrinsic
def product_tile(_: Any, out: Any, base: Any, left: Any, right: Any, where: Any) -> Any:
    """One tile of out = base + left right, with where = (row, column, inner size, transposed).

    `left` is read transposed if the last of these is 1.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Emitter(context, builder, signature, values)
        out, base, left, right, where = code.arguments
        row, column, inner, transposed = cgutils.unpack_tuple(builder, where)
        flipped = builder.icmp_signed("!=", transposed, _INDEX(0))
        down = builder.select(flipped, _INDEX(1), left[1])
        across = builder.select(flipped, left[1], _INDEX(1))
        rows = [builder.add(row, _INDEX(offset)) for offset in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
        with cgutils.for_range(builder, inner) as loop:
            block, along = code.load(right, loop.index, column), builder.mul(loop.index, across)
            for i, total in zip(rows, sums, strict=True):
                factor = builder.load(code.entry((left[0], down), i, along), typ=_DOUBLE)
                added = code.multiply_add(code.spread(factor), block, builder.load(total))
                builder.store(added, total)
        for i, total in zip(rows, sums, strict=True):
            result = builder.fadd(code.load(base, i, column), builder.load(total))
            code.store(result, out, i, column)

    return types.void(out, base, left, right, types.UniTuple(types.int64, 4)), emit


@intrinsic
def add_row(_: Any, out: Any, row: Any, factor: Any, source: Any, other: Any, span: Any) -> Any:
    """out[row] += factor source[other], over the blocks that hold columns span[0] to span[1]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Emitter(context, builder, signature, values)
        out, row, factor, source, other, span = code.arguments
        start, stop = cgutils.unpack_tuple(builder, span)
        start, factors = builder.and_(start, _INDEX(-LANES)), code.spread(factor)
        with cgutils.for_range_slice(builder, start, stop, _INDEX(LANES)) as (j, _count):
            total = code.multiply_add(factors, code.load(source, other, j), code.load(out, row, j))
            code.store(total, out, row, j)

    index = types.int64
    return types.void(out, index, types.float64, source, index, types.UniTuple(index, 2)), emit
