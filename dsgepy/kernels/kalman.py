"""The Kalman filter on the m lagged variables s, with p observables z:

    s(t) = T s(t-1) + noise,    z(t) = Z s(t-1) + noise.

`work` holds these matrices and the forecast of the coming period, at the places named below.
"""

from __future__ import annotations

import numpy as np

from dsgepy.kernels.compiling import kernel
from dsgepy.kernels.dense import Array, clear, copy, multiply, multiply_transposed, norm, transpose
from dsgepy.kernels.simd import add_row
from dsgepy.kernels.solution import Integers, Shape

ZERO, T, Z, NOISE_ZZ, NOISE_ZS, NOISE_SS = range(6)
"""T and Z are stored transposed. NOISE_ZZ includes the measurement errors."""
ZZ, ZS, SS, MEAN_Z, MEAN_S = range(6, 11)
"""The forecast's covariances and, each in its first row, its means."""
FIRST, SECOND, THIRD, FOURTH, MATRICES = range(11, 16)

DOUBTFUL_SHARE = 1e-9
"""Less than this share of an observable's forecast variance left is for the plain filter."""
CONVERGED = 1e-11
LOG_TWO_PI = float(np.log(2 * np.pi))


@kernel("void(M, UniTuple(i8, 4), i8[::1], i8[::1], M, M, f8[:, :, ::1])")
def load_system(
    both: Array,
    shape: Shape,
    states: Integers,
    observed: Integers,
    shock_covariance: Array,
    error_covariance: Array,
    work: Array,
) -> None:
    """Fill in the system from the decision rule that `solve_model` left in `both`."""
    n, k, m, f = shape
    p, zero, spare = len(observed), work[ZERO], work[THIRD]
    for rows, slope, impact in ((states, T, FIRST), (observed, Z, SECOND)):
        for i in range(len(rows)):
            for j in range(m):
                work[slope, j, i] = both[rows[i], n + j]
            for j in range(k):
                work[impact, j, i] = both[rows[i], n + m + f + j]
    copy(work[FOURTH], 1.0, shock_covariance, (k, k, 0))
    copy(work[NOISE_ZZ], 1.0, error_covariance, (p, p, 0))
    multiply(spare, zero, work[FOURTH], work[FIRST], (k, k, m))
    multiply_transposed(work[NOISE_SS], zero, work[FIRST], spare, (m, k, m))
    multiply_transposed(work[NOISE_ZS], zero, work[SECOND], spare, (p, k, m))
    multiply(spare, zero, work[FOURTH], work[SECOND], (k, k, p))
    multiply_transposed(work[NOISE_ZZ], work[NOISE_ZZ], work[SECOND], spare, (p, k, p))


@kernel("void(f8[:, :, ::1], i8, i8)")
def _predict_covariances(work: Array, m: int, p: int) -> None:
    """From the covariance of s(t-1) in SS to the forecast covariances of period t."""
    zero, spare = work[ZERO], work[FIRST]
    multiply(spare, zero, work[SS], work[Z], (m, m, p))
    multiply_transposed(work[ZZ], work[NOISE_ZZ], work[Z], spare, (p, m, p))
    multiply(spare, zero, work[SS], work[T], (m, m, m))
    multiply_transposed(work[ZS], work[NOISE_ZS], work[Z], spare, (p, m, m))
    multiply_transposed(work[SS], work[NOISE_SS], work[T], spare, (m, m, m))


@kernel("b1(f8[:, :, ::1], i8, i8)")
def start_stationary(work: Array, m: int, p: int) -> bool:
    """Forecast the first period by the unconditional distribution, found by doubling."""
    zero, total, power, spare = work[ZERO], work[SS], work[SECOND], work[THIRD]
    clear(work[MEAN_Z], 1, p)
    clear(work[MEAN_S], 1, m)
    copy(total, 1.0, work[NOISE_SS], (m, m, 0))
    copy(power, 1.0, work[T], (m, m, 0))
    for _ in range(40):
        if norm(power, m, m) < 1e-14:
            _predict_covariances(work, m, p)
            return True
        multiply(spare, zero, total, power, (m, m, m))
        multiply_transposed(total, total, power, spare, (m, m, m))
        multiply(spare, zero, power, power, (m, m, m))
        power, spare = spare, power
    return False


@kernel("f8(f8[:, :, ::1], i8, V, M)")
def _update_covariances(work: Array, m: int, values: Array, notes: Array) -> float:
    """Condition on the observables one by one. Returns log det(2 pi F), or NaN if in doubt.

    Afterwards ZZ has the multipliers of F = L D L' above its diagonal, notes[0] has 1 / D (0 for
    a missing value), SECOND has minus the gains and SS the covariance of s(t). notes[1] has the
    least D to trust.
    """
    p, forecast, cross, gains = len(values), work[ZZ], work[ZS], work[SECOND]
    total, product = 0.0, 1.0
    for j in range(p):
        notes[0, j] = max(DOUBTFUL_SHARE * forecast[j, j], notes[1, j])
    for j in range(p):
        inverse = 0.0
        if not np.isnan(values[j]):
            if not forecast[j, j] > notes[0, j]:
                return np.nan
            inverse = 1.0 / forecast[j, j]
            total += LOG_TWO_PI
            product *= forecast[j, j]
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
        notes[0, j] = inverse
        for i in range(j + 1, p):
            factor = -inverse * forecast[j, i]
            add_row(forecast, i, factor, forecast, j, (i, p))
            add_row(cross, i, factor, cross, j, (0, m))
        for i in range(m):
            gains[j, i] = -inverse * cross[j, i]
    multiply_transposed(work[SS], work[SS], cross, gains, (m, p, m))
    return total + np.log(product)


@kernel("f8(f8[:, :, ::1], i8, V, M)")
def _advance_means(work: Array, m: int, values: Array, notes: Array) -> float:
    """Update the mean of s and forecast the next period. Returns v' F^-1 v."""
    p, zero, excess, mean = len(values), work[ZERO], work[MEAN_Z], work[THIRD]
    squares = 0.0
    for j in range(p):
        own = 0.0 if np.isnan(values[j]) else excess[0, j] - values[j]
        for i in range(j):
            own -= work[ZZ, i, j] * notes[2, i]
        excess[0, j], notes[2, j] = own, own * notes[0, j]
        squares += own * notes[2, j]
    multiply(mean, work[MEAN_S], excess, work[SECOND], (1, p, m))
    multiply(excess, zero, mean, work[Z], (1, m, p))
    multiply(work[MEAN_S], zero, mean, work[T], (1, m, m))
    return squares


@kernel("f8(f8[:, :, ::1], i8, M, i8, M)")
def run_filter(work: Array, m: int, data: Array, presample: int, notes: Array) -> float:
    """The log likelihood from the forecast in `work`, or NaN if in doubt.

    The covariances are frozen once F has stood still over more than m complete periods, after
    which no change can be on its way through the lags. A missing value thaws them.
    """
    p = data.shape[1]
    total, constant, calm, patience = 0.0, 0.0, 0, max(m + 1, 8)
    for t in range(len(data)):
        values, complete = data[t], True
        for j in range(p):
            complete &= not np.isnan(values[j])
        if calm < patience or not complete:
            if t % 4 == 1:
                transpose(work[FIRST], work[SS], m, m)
                for i in range(m):
                    for j in range(m):
                        work[SS, i, j] = 0.5 * (work[SS, i, j] + work[FIRST, i, j])
            if t:
                _predict_covariances(work, m, p)
            constant = _update_covariances(work, m, values, notes)
            if np.isnan(constant):
                return np.nan
            still = complete and t > 0
            for j in range(p):
                still &= abs(notes[0, j] - notes[3, j]) <= CONVERGED * notes[0, j]
            calm = calm + 1 if still else 0
            if not still:
                for j in range(p):
                    notes[3, j] = notes[0, j]
        squares = _advance_means(work, m, values, notes)
        if t >= presample:
            total -= 0.5 * (constant + squares)
    return total
