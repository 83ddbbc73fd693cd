"""A few linear equations that stand in for a block's sequence-space Jacobians.

With inputs x and outputs y, all in deviations, a state d for the distribution and a forward-looking
state w for the news about future inputs:

    [y(t); d(t)] = past d(t-1) + now x(t) + ahead E w(t+1)
    w(t)         = discount E w(t+1) + news x(t)

Both states are balanced realisations (Kung, 1978): d of the fake-news matrix, whose rank is that of
the distribution's memory, and w of the responses to news at rising horizons.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from dsgepy.plugins.protocol import Array
from dsgepy.solve.sequence import accumulate

MOST_STATES = 60
_TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9)
GOOD_ENOUGH = 1e-5
_EXPLOSIVE = 100
"""States fitted to noise may explode, so a system that does must fit this many times better."""


@dataclass(frozen=True)
class Realisation:
    """`error` is the largest in the Jacobians, and `tail` the largest effect that is left at the
    horizon, both relative to the size of the Jacobians."""

    past: Array
    now: Array
    ahead: Array
    discount: Array
    news: Array
    error: float = 0.0
    tail: float = 0.0

    @property
    def explodes(self) -> bool:
        motion = self.past[len(self.past) - self.past.shape[1] :]
        return any(_radius(matrix) > 1 + 1e-6 for matrix in (motion, self.discount))

    def fake_news(self, horizon: int) -> Array:
        outputs = len(self.past) - self.past.shape[1]
        effects, carried = [self.now], self.news
        readings, reading = [], self.past[:outputs]
        for _ in range(horizon - 1):
            effects.append(self.ahead @ carried)
            readings.append(reading)
            carried, reading = self.discount @ carried, reading @ self.past[outputs:]
        by_date = np.stack(effects, axis=-1)
        later = np.einsum("tor,ris->oits", np.array(readings), by_date[outputs:], optimize=True)
        return np.concatenate([by_date[:outputs, :, None], later], axis=2)


def _radius(matrix: np.ndarray) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max(initial=0))


def _leading(matrix: Array) -> tuple[Array, Array, Array]:
    """The largest singular values and their vectors, from a fixed random sketch."""
    width = MOST_STATES + 20
    if min(matrix.shape) <= 2 * width:
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        return left, values, right
    basis = np.random.default_rng(0).standard_normal((matrix.shape[1], width))
    for factor in (matrix, matrix.T, matrix):
        basis = np.linalg.qr(factor @ basis)[0]
    left, values, right = np.linalg.svd(basis.T @ matrix, full_matrices=False)
    return basis @ left, values, right


def _realise(hankel: Array, rows: int, tolerance: float) -> tuple[Array, Array, Array]:
    """(C, A, B) such that the matrix's t-th block of `rows` rows is C A^t B."""
    left, values, right = _leading(hankel)
    rank = min(int(np.sum(values > tolerance)), MOST_STATES)
    left, root = left[:, :rank], np.sqrt(values[:rank])
    motion = np.linalg.lstsq(left[:-rows], left[rows:])[0] if rank else np.zeros((0, 0))
    if _radius(motion) > 1 - 1e-5:
        # Keep a unit root only if it is real, as in the wealth of an unconstrained saver.
        stable = left[:-rows].T @ left[rows:]
        misses = np.linalg.norm(
            (left[:-rows] @ np.array([stable, motion]) - left[rows:]) * root**2, axis=(1, 2)
        )
        motion = stable if misses[0] < 100 * max(misses[1], tolerance) else motion
    return left[:rows] * root, motion * root / root[:, None], root[:, None] * right[:rank]


def _reduce(news: Array, tolerance: float) -> Realisation:
    outputs, inputs, horizon, _ = news.shape
    later = news[:, :, 1:].transpose(2, 0, 1, 3).reshape(-1, inputs * horizon)
    # An input that is no news moves the distribution once, so its later positions are added:
    # without them, the states would not span what they turn into.
    lags = min(30, horizon // 10)
    rows = len(later) - lags * outputs
    shifted = [later[k * outputs :, ::horizon][:rows] for k in range(1, lags + 1)]
    reading, motion, loading = _realise(np.hstack([later[:rows], *shifted]), outputs, tolerance)
    loading = loading[:, : inputs * horizon].reshape(len(motion), inputs, horizon)
    # Weigh each state by its effect on the outputs, so that one tolerance serves both steps.
    weight = np.concatenate([np.ones(outputs), np.linalg.norm(loading, axis=(1, 2))])
    effects = np.concatenate([news[:, :, 0], loading])
    # The news enter through few inputs, so those index the rows that are shifted.
    weighted = (effects * weight[:, None, None])[:, :, 1:].transpose(2, 1, 0)
    depth = max(1, horizon // 3)
    windows = np.lib.stride_tricks.sliding_window_view(weighted, depth, axis=0)
    hankel = windows.transpose(0, 1, 3, 2).reshape(len(windows) * inputs, -1)
    heard, discount, acted = _realise(hankel, inputs, tolerance)
    ahead = acted[:, : len(weight)].T / weight[:, None]
    return Realisation(np.vstack([reading, motion]), effects[:, :, 0], ahead, discount.T, heard.T)


def realise(news: Array) -> Realisation:
    """The smallest system, of a few that are tried, whose Jacobians are good enough."""
    jacobians = accumulate(news)
    size = abs(jacobians).max(axis=(2, 3))
    by_input = np.where(size.max(axis=0) > 0, size.max(axis=0), 1)
    by_output = (size / by_input).max(axis=1)
    by_output = np.where(by_output > 1e-7, by_output, 1)  # an output that is only rounding noise
    by_input = np.maximum((size / by_output[:, None]).max(axis=0), 1e-7 * by_input)
    units = (by_output[:, None] * by_input)[:, :, None, None]
    tried = []
    for tolerance in _TOLERANCES:
        system = _reduce(news / units, tolerance)
        error = abs(accumulate(system.fake_news(news.shape[-1])) - jacobians / units).max()
        tried.append((float(error) * (_EXPLOSIVE if system.explodes else 1), float(error), system))
        if tried[-1][0] <= GOOD_ENOUGH:
            break
    _, error, system = min(tried, key=lambda entry: entry[0])
    rows = np.concatenate([by_output, np.ones(system.past.shape[1])])[:, None]
    tail = abs(news[..., -1:] / units).max()
    if error > _TOLERANCES[0]:  # an exact system carries even an endless memory past the horizon
        tail = max(tail, abs(news[:, :, -1:] / units).max())
    scaled = system.past * rows, system.now * rows * by_input, system.ahead * rows
    return Realisation(*scaled, system.discount, system.news * by_input, error, float(tail))
