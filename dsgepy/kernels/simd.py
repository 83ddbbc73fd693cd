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


def _emit_tile(code: _Emitter, row: Any, column: Any, blocks: int) -> None:
    """TILE_ROWS rows by `blocks` blocks of a product, summed in registers."""
    builder, (out, base, left, right, size, transposed) = code.builder, code.arguments
    down = builder.select(transposed, _INDEX(1), left[1])
    across = builder.select(transposed, left[1], _INDEX(1))
    rows = [builder.add(row, _INDEX(offset)) for offset in range(TILE_ROWS)]
    columns = [builder.add(column, _INDEX(block * LANES)) for block in range(blocks)]
    sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in columns] for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(size, 1)) as loop:
        vectors = [code.load(right, loop.index, j) for j in columns]
        along = builder.mul(loop.index, across)
        for i, totals in zip(rows, sums, strict=True):
            factor = code.spread(builder.load(code.entry((left[0], down), i, along), typ=_DOUBLE))
            for vector, total in zip(vectors, totals, strict=True):
                builder.store(code.multiply_add(factor, vector, builder.load(total)), total)
    for i, totals in zip(rows, sums, strict=True):
        for j, total in zip(columns, totals, strict=True):
            code.store(builder.fadd(code.load(base, i, j), builder.load(total)), out, i, j)


@intrinsic
def product(_: Any, out: Any, base: Any, left: Any, right: Any, size: Any, transposed: Any) -> Any:
    """out = base + left right (or left' right), for size = (rows, inner, columns).

    The widest tiles that fit in the registers go first. Their width does not change the result.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Emitter(context, builder, signature, values)
        rows, _inner, columns = cgutils.unpack_tuple(builder, code.arguments[4])
        widest = 3 if "+avx512f" in context.codegen().magic_tuple()[2] else 1
        start = _INDEX(0)
        for blocks in range(widest, 0, -1):
            step = _INDEX(blocks * LANES)
            left_over = builder.add(builder.sub(columns, start), _INDEX(LANES - 1))
            stop = builder.add(start, builder.mul(builder.sdiv(left_over, step), step))
            with (
                cgutils.for_range_slice(builder, start, stop, step) as (column, _),
                cgutils.for_range_slice(builder, _INDEX(0), rows, _INDEX(TILE_ROWS)) as (row, _),
            ):
                _emit_tile(code, row, column, blocks)
            start = stop

    return types.void(out, base, left, right, types.UniTuple(types.int64, 3), types.boolean), emit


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
