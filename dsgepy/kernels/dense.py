"""Linear algebra on the top-left corners of padded matrices, whose sizes are passed along."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dsgepy.kernels import simd
from dsgepy.kernels.compiling import kernel
from dsgepy.kernels.simd import LANES, add_row, padded

Array = NDArray[np.float64]
Size = tuple[int, int, int]

SMALLEST_PIVOT = 1e-9


def workspace(count: int, rows: int, columns: int) -> Array:
    """`count` padded matrices of zeros, with each row at the start of a cache line."""
    shape = (count, padded(rows), padded(columns))
    length = shape[0] * shape[1] * shape[2]
    memory = np.zeros(length + LANES)
    skip = -(memory.ctypes.data // 8) % LANES
    return memory[skip : skip + length].reshape(shape)


@kernel("void(M, M, M, M, UniTuple(i8, 3))")
def multiply(out: Array, base: Array, left: Array, right: Array, size: Size) -> None:
    """out = base + left right, for size = (rows, inner, columns). `out` may be `base`."""
    simd.plus_product(out, base, left, right, size)


@kernel("void(M, M, M, M, UniTuple(i8, 3))")
def multiply_transposed(out: Array, base: Array, left: Array, right: Array, size: Size) -> None:
    """out = base + left' right, for size = (rows, inner, columns). `out` may be `base`."""
    simd.plus_transposed_product(out, base, left, right, size)


@kernel("void(M, M, M, M, UniTuple(i8, 3))")
def subtract_transposed(out: Array, base: Array, left: Array, right: Array, size: Size) -> None:
    """out = base - left' right, for size = (rows, inner, columns). `out` may be `base`."""
    simd.minus_transposed_product(out, base, left, right, size)


@kernel("void(M, M, M, M, i8, i8)")
def multiply_row(out: Array, base: Array, row: Array, right: Array, inner: int, width: int) -> None:
    """out[0] = base[0] + row[0] right."""
    simd.plus_row_product(out, base, row, right, (1, inner, width))


@kernel("void(M, i8, i8)")
def clear(out: Array, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            out[i, j] = 0.0


@kernel("void(M, f8, M, UniTuple(i8, 3))")
def copy(out: Array, factor: float, source: Array, size: Size) -> None:
    """out = factor source[:, first:], for size = (rows, columns, first)."""
    for i in range(size[0]):
        for j in range(size[1]):
            out[i, j] = factor * source[i, np.uint64(size[2] + j)]


@kernel("void(M, M, i8, i8)")
def assign(out: Array, source: Array, rows: int, columns: int) -> None:
    for i in range(rows):
        simd.set_row(out, i, 1.0, source, i, (0, columns))


@kernel("void(M, i8)")
def symmetrise(matrix: Array, size: int) -> None:
    for i in range(size):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])


@kernel("f8(M, i8, i8)")
def norm(matrix: Array, rows: int, columns: int) -> float:
    """The Frobenius norm. It is NaN if an entry is."""
    total = 0.0
    for i in range(rows):
        own = 0.0
        for j in range(columns):
            own += matrix[i, j] * matrix[i, j]
        total += own
    return np.sqrt(total)


@kernel("b1(M, i8, i8)")
def solve(both: Array, size: int, width: int) -> bool:
    """Turn [A B], `width` columns in all, into [scratch, A^-1 B]. False if A looks singular.

    Gaussian elimination with partial pivoting, which skips the zeros of a sparse A.
    """
    for k in range(size):
        best, largest = k, 0.0
        for i in range(k, size):
            if abs(both[i, k]) > largest:
                best, largest = i, abs(both[i, k])
        if not largest > SMALLEST_PIVOT:
            return False
        inverse = 1.0 / both[best, k]
        for j in range(np.uint64(k), np.uint64(width)):
            value = both[best, j] * inverse
            both[best, j] = both[k, j]
            both[k, j] = value
        for i in range(k + 1, size):
            if both[i, k] != 0.0:
                add_row(both, i, -both[i, k], both, k, (k, width))
    for k in range(size - 1, 0, -1):
        for j in range(size // LANES * LANES, size):
            both[k, j] = 0.0
        for i in range(k):
            if both[i, k] != 0.0:
                add_row(both, i, -both[i, k], both, k, (size, width))
    return True
