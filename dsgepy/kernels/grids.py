"""Searches and interpolation on rising grids, fastest where the points sought rise too."""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from dsgepy.kernels.compiling import kernel

Array = NDArray[np.float64]


@register_jitable(inline="always")
def _segment(points: Array, x: float, near: int) -> int:
    """The last i with points[i] <= x, kept within the segments. `near` is tried first."""
    last = len(points) - 2
    if near == 0 and x < points[1]:
        return 0
    if points[near] <= x:
        for i in range(near, min(near + 3, last)):
            if x < points[i + 1]:
                return i
    low, high = 0, last
    while low < high:
        middle = (low + high + 1) // 2
        if points[middle] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@kernel("void(V, V, i8[::1], V)")
def bracket(points: Array, x: Array, below: NDArray[np.int64], share: Array) -> None:
    i = 0
    for j in range(len(x)):
        i = _segment(points, x[j], i)
        below[j] = i
        share[j] = (x[j] - points[i]) / (points[i + 1] - points[i])


@kernel("void(M, M, M, M)")
def interpolate(points: Array, values: Array, x: Array, result: Array) -> None:
    """An argument with one row serves all rows of the result."""
    for row in range(len(result)):
        knots, heights, at = points[row % len(points)], values[row % len(values)], x[row % len(x)]
        i = 0
        for j in range(len(at)):
            i = _segment(knots, at[j], i)
            slope = (heights[i + 1] - heights[i]) / (knots[i + 1] - knots[i])
            result[row, j] = heights[i] + slope * (at[j] - knots[i])


@kernel("void(V, M, i8[:, ::1], M)")
def split(points: Array, choices: Array, destinations: NDArray[np.int64], weights: Array) -> None:
    """Each choice's two neighbours on the grid, in the copy of the grid that its row stands for."""
    i, j = 0, 0
    for row in range(len(choices)):
        for x in choices[row]:
            i = _segment(points, x, i)
            share = (x - points[i]) / (points[i + 1] - points[i])
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            destinations[0, j], destinations[1, j] = (
                row * len(points) + i,
                row * len(points) + i + 1,
            )
            weights[0, j], weights[1, j] = 1 - share, share
            j += 1


@kernel("b1(i8[:, ::1], M, V, V, b1)")
def move(
    destinations: NDArray[np.int64], weights: Array, given: Array, result: Array, forward: bool
) -> bool:
    """Add P' given, or else P given, to `result`. False if a destination is off the grid."""
    for k in range(len(weights)):
        for j in range(len(given)):
            there = destinations[k, j]
            if not 0 <= there < len(given):
                return False
            if forward:
                result[there] += weights[k, j] * given[j]
            else:
                result[j] += weights[k, j] * given[there]
    return True
