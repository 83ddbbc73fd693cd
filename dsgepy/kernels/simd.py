"""Matrix products and row operations, written in LLVM's portable vector types.

At a few dozen rows, calling BLAS or entering a compiler-vectorised loop costs more than the
arithmetic. These operations instead work on whole blocks of LANES columns and check no bounds, so
every matrix is padded: see `padded`. They overwrite the padding, but no entry that counts ever
depends on it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


def padded(size: int) -> int:
    """Room for `size` rows or columns: an odd number of blocks, so rows spread over the cache."""
    return (-(-size // LANES) | 1) * LANES


class _Form(NamedTuple):
    transposed: bool = False
    subtracted: bool = False
    tile_rows: int = 4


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


def _emit_tile(code: _Emitter, rows: list[Any], columns: list[Any], form: _Form) -> None:
    """Some rows and blocks of columns of a product, summed in registers."""
    builder, (out, base, left, right, size) = code.builder, code.arguments
    sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in columns] for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(size, 1)) as loop:
        vectors = [code.load(right, loop.index, j) for j in columns]
        for i, totals in zip(rows, sums, strict=True):
            place = (loop.index, i) if form.transposed else (i, loop.index)
            factor = code.spread(builder.load(code.entry(left, *place), typ=_DOUBLE))
            for vector, total in zip(vectors, totals, strict=True):
                builder.store(code.multiply_add(factor, vector, builder.load(total)), total)
    combine = builder.fsub if form.subtracted else builder.fadd
    for i, totals in zip(rows, sums, strict=True):
        for j, total in zip(columns, totals, strict=True):
            code.store(combine(code.load(base, i, j), builder.load(total)), out, i, j)


def _product(form: _Form) -> Any:
    """The operation out = base + left right in some form, for size = (rows, inner, columns).

    The widest tiles that fit in the registers go first. Their width does not change the result.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Emitter(context, builder, signature, values)
        height, _, width = cgutils.unpack_tuple(builder, code.arguments[4])
        roomy = form.tile_rows == 1 or "+avx512f" in context.codegen().magic_tuple()[2]
        start = _INDEX(0)
        for blocks in range(3 if roomy else 1, 0, -1):
            across, down = _INDEX(blocks * LANES), _INDEX(form.tile_rows)
            remaining = builder.add(builder.sub(width, start), _INDEX(LANES - 1))
            stop = builder.add(start, builder.mul(builder.sdiv(remaining, across), across))
            with (
                cgutils.for_range_slice(builder, start, stop, across) as (column, _),
                cgutils.for_range_slice(builder, _INDEX(0), height, down) as (row, _),
            ):
                rows = [builder.add(row, _INDEX(i)) for i in range(form.tile_rows)]
                columns = [builder.add(column, _INDEX(j * LANES)) for j in range(blocks)]
                _emit_tile(code, rows, columns, form)
            start = stop

    def product(_: Any, out: Any, base: Any, left: Any, right: Any, size: Any) -> Any:
        return types.void(out, base, left, right, types.UniTuple(types.int64, 3)), emit

    return intrinsic(product)


plus_product = _product(_Form())
plus_row_product = _product(_Form(tile_rows=1))
plus_transposed_product = _product(_Form(transposed=True))
minus_transposed_product = _product(_Form(transposed=True, subtracted=True))


def _row_operation(accumulate: bool) -> Any:
    """out[row] = or += factor source[other], over the blocks that hold the columns in `span`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Emitter(context, builder, signature, values)
        out, row, factor, source, other, span = code.arguments
        start, stop = cgutils.unpack_tuple(builder, span)
        start, factors = builder.and_(start, _INDEX(-LANES)), code.spread(factor)
        with cgutils.for_range_slice(builder, start, stop, _INDEX(LANES)) as (j, _):
            block = code.load(source, other, j)
            if accumulate:
                code.store(code.multiply_add(factors, block, code.load(out, row, j)), out, row, j)
            else:
                code.store(builder.fmul(factors, block), out, row, j)

    def operation(_: Any, out: Any, row: Any, factor: Any, source: Any, i: Any, span: Any) -> Any:
        index = types.int64
        return types.void(out, index, types.float64, source, index, types.UniTuple(index, 2)), emit

    return intrinsic(operation)


add_row = _row_operation(accumulate=True)
set_row = _row_operation(accumulate=False)
