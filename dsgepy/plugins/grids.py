"""Grids, Markov chains for AR(1) processes, and interpolation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from dsgepy.errors import PluginError
from dsgepy.plugins.protocol import Array


def grid(low: float, high: float, points: int, curvature: float = 1.0) -> Array:
    """low + (high - low) u^curvature for evenly spaced u: dense near `low` if curvature > 1."""
    if not (low < high and points >= 2 and curvature > 0):
        cause = f"A grid cannot have {points} points from {low:g} to {high:g}."
        raise PluginError(cause, remedy="Give two points or more, and a positive curvature.")
    return low + (high - low) * np.linspace(0, 1, points) ** curvature


class Chain(NamedTuple):
    """`transition[i, j]` is the probability of going from state i to state j."""

    states: Array
    transition: Array

    @property
    def stationary(self) -> Array:
        """The distribution p with p' transition = p'."""
        size = len(self.states)
        system = np.vstack([self.transition.T - np.eye(size), np.ones(size)])
        masses, _, rank, _ = np.linalg.lstsq(system, np.eye(size + 1)[-1])
        if rank < size:
            cause = "The Markov chain has several stationary distributions."
            raise PluginError(cause, remedy="Lower its persistence, or use more states.")
        return np.asarray(np.maximum(masses, 0) / np.maximum(masses, 0).sum())


def _unconditional_std(persistence: float, std: float, points: int) -> float:
    if not (abs(persistence) < 1 and std >= 0 and points >= 1):
        raise PluginError(
            f"No chain of {points} states has persistence {persistence:g} and innovations of "
            f"standard deviation {std:g}.",
            remedy="Give a persistence between -1 and 1, and a standard deviation from 0.",
        )
    return float(std / np.sqrt(1 - persistence**2))


def rouwenhorst(persistence: float, std: float, points: int, mean: float = 0.0) -> Chain:
    """For x' = mean + persistence (x - mean) + std e, with exactly its variance and persistence.

    The state counts how many of points - 1 independent switches are on (Rouwenhorst, 1995).
    """
    reach = _unconditional_std(persistence, std, points) * np.sqrt(points - 1)
    stay = (1 + persistence) / 2
    on, off = (np.polynomial.Polynomial(p) for p in ([1 - stay, stay], [stay, 1 - stay]))
    rows = [(on**i * off ** (points - 1 - i)).coef for i in range(points)]
    return Chain(mean + np.linspace(-reach, reach, points), np.array(rows))


def tauchen(
    persistence: float, std: float, points: int, mean: float = 0.0, width: float = 3.0
) -> Chain:
    """For the same process, on `width` unconditional standard deviations (Tauchen, 1986)."""
    reach = width * _unconditional_std(persistence, std, points) * (points > 1)
    states = np.linspace(-reach, reach, points)
    if not reach:
        return Chain(mean + states, np.full((points, points), 1 / points))
    edges = np.concatenate([[-np.inf], (states[1:] + states[:-1]) / 2, [np.inf]])
    return Chain(mean + states, np.diff(ndtr((edges - persistence * states[:, None]) / std)))


def bracket(points: Array, x: ArrayLike) -> tuple[NDArray[np.intp], Array]:
    """(i, w) with x = (1 - w) points[i] + w points[i + 1]. Beyond the ends w leaves [0, 1]."""
    below = np.clip(np.searchsorted(points, x, side="right") - 1, 0, len(points) - 2)
    return below, (np.asarray(x) - points[below]) / (points[below + 1] - points[below])


def interpolate(points: Array, values: Array, x: ArrayLike) -> Array:
    """Linear interpolation along the last axis, which extends the first and last segments.

    Any leading axes of the three arguments are broadcast, so each row may have its own points.
    """
    x = np.atleast_1d(np.asarray(x, dtype=float))
    shape = np.broadcast_shapes(points.shape[:-1], values.shape[:-1], x.shape[:-1])
    result = np.empty((*shape, x.shape[-1]))
    rows = (np.broadcast_to(a, (*shape, a.shape[-1])) for a in (points, values, x))
    flat = (a.reshape(-1, a.shape[-1]) for a in (*rows, result))
    for knots, heights, at, row in zip(*flat, strict=True):
        row[:] = np.interp(at, knots, heights)
        for end, inner, beyond in ((0, 1, at < knots[0]), (-1, -2, at > knots[-1])):
            if beyond.any():
                slope = (heights[end] - heights[inner]) / (knots[end] - knots[inner])
                row[beyond] += slope * (at[beyond] - knots[end])
    return result
