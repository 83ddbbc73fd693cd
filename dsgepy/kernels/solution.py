"""The first-order solution by structure-preserving doubling.

With s the m lagged variables and f the forward-looking ones, guess f(t+1) = X s(t) + g(t+1) and
solve the model for the current variables. That leaves the reduced system

    s(t) = E s(t-1) + Y g(t+1)
    g(t) = R s(t-1) + F g(t+1)

X is right if the residual R is zero. The model's roots are then those of E and the inverses of
those of F. Otherwise doubling eliminates every other period again and again, until R has become
the correction to X.

`shape` is (variables, shocks, lagged, forward-looking). `both` holds the model with the columns
[current, lagged, forward-looking, shocks].
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dsgepy.kernels.compiling import kernel
from dsgepy.kernels.dense import Array, assign, clear, copy, multiply, norm, solve

Integers = NDArray[np.int64]
Shape = tuple[int, int, int, int]

SOLVED, EXPLOSIVE, INDETERMINATE, IN_DOUBT = range(4)
ZERO, X, E, Y, R, F, FIRST, SECOND, THIRD, FOURTH, MATRICES = range(11)
"""The places of the matrices in `work`. Those from FIRST on are scratch."""


@kernel("void(V, i8[:, ::1], i8, M)")
def equilibrate(entries: Array, places: Integers, n: int, scales: Array) -> None:
    """Factors for equations (scales[0]) and variables (scales[1]) that bring entries near one.

    `places` has a row (equation, column of `both`, variable or -1 for a shock) per entry.
    """
    for i in range(n):
        scales[0, i] = scales[1, i] = 1.0
    for _ in range(4):
        for i in range(n):
            scales[2, i] = scales[3, i] = 0.0
        for j in range(len(entries)):
            row, variable = places[j, 0], places[j, 2]
            if variable >= 0:
                size = abs(entries[j]) * scales[0, row] * scales[1, variable]
                scales[2, row] = max(scales[2, row], size)
                scales[3, variable] = max(scales[3, variable], size)
        for side in range(2):
            for i in range(n):
                if scales[2 + side, i] > 0.0:
                    scales[side, i] /= np.sqrt(scales[2 + side, i])


@kernel("void(V, i8[:, ::1], M, i8[::1], UniTuple(i8, 4), M, M)")
def _assemble(
    entries: Array,
    places: Integers,
    scales: Array,
    states: Integers,
    shape: Shape,
    guess: Array,
    both: Array,
) -> None:
    """Fill `both` with the scaled model under the guess, signed so that solving gives y(t)."""
    n, k, m, f = shape
    clear(both, n, n + m + f + k)
    for j in range(len(entries)):
        row, column, variable = places[j, 0], places[j, 1], places[j, 2]
        value = entries[j] * scales[0, row] * (scales[1, variable] if variable >= 0 else 1.0)
        both[row, column] += value if column < n else -value
        if n + m <= column < n + m + f:
            for i in range(m):
                both[row, states[i]] += value * guess[column - n - m, i]


@kernel("void(M, i8[::1], i8[::1], i8, f8[:, :, ::1])")
def _reduce(both: Array, states: Integers, forward: Integers, n: int, work: Array) -> None:
    m, f = len(states), len(forward)
    for i in range(m):
        for j in range(m):
            work[E, i, j] = both[states[i], n + j]
        for j in range(f):
            work[Y, i, j] = both[states[i], n + m + j]
    for i in range(f):
        for j in range(m):
            work[R, i, j] = both[forward[i], n + j] - work[X, i, j]
        for j in range(f):
            work[F, i, j] = both[forward[i], n + m + j]


@kernel("b1(f8[:, :, ::1], i8, i8, M)")
def _double(work: Array, m: int, f: int, both: Array) -> bool:
    """Add the correction to X. False if it does not converge. With [G H] = (I - RY)^-1 [RE F]:

    E <- E (E + YG),    Y <- Y + EYH,    R <- R + FG,    F <- FH.
    """
    zero, e, y, r, lead = work[ZERO], work[E], work[Y], work[R], work[F]
    g, h, a, b = work[FIRST], work[SECOND], work[THIRD], work[FOURTH]
    for _ in range(24):
        multiply(a, zero, r, y, (f, m, f))
        multiply(b, zero, r, e, (f, m, m))
        for i in range(f):
            for j in range(f):
                both[i, j] = (1.0 if i == j else 0.0) - a[i, j]
                both[i, f + m + j] = lead[i, j]
            for j in range(m):
                both[i, f + j] = b[i, j]
        if not solve(both, f, 2 * f + m):
            return False
        copy(g, 1.0, both, (f, m, f))
        copy(h, 1.0, both, (f, f, f + m))
        multiply(r, r, lead, g, (f, f, m))
        change = norm(lead, f, f) * norm(g, f, m)
        if not change < 1e30:
            return False
        if change < 1e-14:
            for i in range(f):
                for j in range(m):
                    work[X, i, j] += r[i, j]
            return True
        multiply(a, zero, y, h, (m, f, f))
        multiply(b, e, y, g, (m, f, m))
        multiply(y, y, e, a, (m, m, f))
        multiply(a, zero, e, b, (m, m, m))
        assign(e, a, m, m)
        multiply(a, zero, lead, h, (f, f, f))
        assign(lead, a, f, f)
    return False


@kernel("b1(M, i8, f8, f8[:, :, ::1])")
def _roots_below(matrix: Array, size: int, bound: float, work: Array) -> bool:
    """True if some power of matrix / bound has a norm below one, which proves the claim."""
    power, spare = work[FIRST], work[SECOND]
    copy(power, 1.0 / bound, matrix, (size, size, 0))
    for _ in range(27):
        length = norm(power, size, size)
        if not 0.5 < length < 1e8:
            return length < 1.0
        multiply(spare, work[ZERO], power, power, (size, size, size))
        power, spare = spare, power
    return False


@kernel("i8(f8[:, :, ::1], i8, i8, f8, M)")
def _count_roots(work: Array, m: int, f: int, bound: float, both: Array) -> int:
    """EXPLOSIVE or INDETERMINATE if the count of roots below the bound says so, else IN_DOUBT.

    The Cayley transform sends those roots to the left half plane. The trace of the matrix sign
    function, found by Newton's iteration S <- (S + S^-1) / 2, counts them.
    """
    size, sign = m + f, work[FIRST]
    for i in range(size):
        for j in range(size):
            unit = 1.0 if i == j else 0.0
            if j < m:
                now, later = work[E, i, j] if i < m else -work[R, i - m, j], unit
            else:
                now, later = unit, -work[Y, i, j - m] if i < m else work[F, i - m, j - m]
            both[i, j], both[i, size + j] = now + bound * later, now - bound * later
    if not solve(both, size, 2 * size):
        return IN_DOUBT
    copy(sign, 1.0, both, (size, size, size))
    for _ in range(28):
        for i in range(size):
            for j in range(size):
                both[i, j], both[i, size + j] = sign[i, j], 1.0 if i == j else 0.0
        if not solve(both, size, 2 * size):
            return IN_DOUBT
        change = trace = 0.0
        for i in range(size):
            for j in range(size):
                step = 0.5 * (both[i, size + j] - sign[i, j])
                sign[i, j] += step
                change += step * step
            trace += sign[i, i]
        if change < 1e-6:
            excess = 0.5 * (size - trace) - m
            if abs(excess) < 0.5 or abs(excess - np.rint(excess)) > 1e-3:
                return IN_DOUBT
            return INDETERMINATE if excess > 0 else EXPLOSIVE
    return IN_DOUBT


@kernel("void(M, i8, i8, b1)")
def _first_guess(guess: Array, m: int, f: int, irregular: bool) -> None:
    """Zero keeps the model sparse. An irregular guess serves where zero leaves no pivot."""
    for i in range(f):
        for j in range(m):
            guess[i, j] = np.sin(1.0 + (i * m + j) ** 2) / m if irregular else 0.0


@kernel("void(M, M, i8[::1], UniTuple(i8, 4))")
def _restore_units(both: Array, scales: Array, states: Integers, shape: Shape) -> None:
    n, k, m, f = shape
    for i in range(n):
        for j in range(m):
            both[i, n + j] *= scales[1, i] / scales[1, states[j]]
        for j in range(n + m + f, n + m + f + k):
            both[i, j] *= scales[1, i]


@kernel("i8(V, i8[:, ::1], i8[::1], i8[::1], UniTuple(i8, 4), UniTuple(f8, 2), M, M, f8[:,:,::1])")
def solve_model(
    entries: Array,
    places: Integers,
    states: Integers,
    forward: Integers,
    shape: Shape,
    bounds: tuple[float, float],
    scales: Array,
    both: Array,
    work: Array,
) -> int:
    """The verdict. If SOLVED, the lagged and shock columns of `both` hold the decision rule.

    Roots below bounds[0] are stable. A solution with a root above bounds[1] is left in doubt.
    """
    n, k, m, f = shape
    equilibrate(entries, places, n, scales)
    guess, width = work[X], n + m + f + k
    for irregular in (False, True):
        _first_guess(guess, m, f, irregular)
        for corrections in range(4):
            _assemble(entries, places, scales, states, shape, guess, both)
            if not solve(both, n, width):
                break
            _reduce(both, states, forward, n, work)
            size = 1.0 + norm(guess, f, m)
            if norm(work[R], f, m) <= (1e-14 if corrections < 2 else 1e-12) * size:
                stable = size < 1e7 and _roots_below(work[E], m, bounds[1], work)
                if stable and _roots_below(work[F], f, 1.0 / bounds[0], work):
                    _restore_units(both, scales, states, shape)
                    return SOLVED
                break
            if not _double(work, m, f, both):
                break
        _first_guess(guess, m, f, irregular)
        _assemble(entries, places, scales, states, shape, guess, both)
        if solve(both, n, width):
            _reduce(both, states, forward, n, work)
            verdict = _count_roots(work, m, f, bounds[0], both)
            if verdict != IN_DOUBT:
                return verdict
    return IN_DOUBT
