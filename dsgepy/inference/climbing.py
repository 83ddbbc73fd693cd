"""Local maximisers for a function that is -inf in places, where scipy's line searches give up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Height = Callable[[np.ndarray], float]

_LONGEST_STEP = 2.0  # further out, a transformed parameter may land where all is flat
_GAIN = 1e-7  # in log points: a smaller expected gain ends the climb
_DIFFERENCE = 1e-5  # of a conditional standard deviation
_ITERATIONS = (15, 25, 50, 100, 200, 400, 400, 400)  # curvature learnt far from the top misleads


@dataclass(frozen=True)
class Summit:
    point: np.ndarray
    height: float
    converged: bool


def climb(
    height: Height, start: np.ndarray, rng: np.random.Generator, floor: float = -np.inf
) -> Summit:
    """BFGS, restarted while that helps, and an evolution strategy where it meets an edge.

    That strategy is slow, so a climb that meets an edge below `floor` is given up.
    """
    point, value = start, height(start)
    for iterations in _ITERATIONS:
        before = value
        scales = _scales(height, point, value)
        summit = _bfgs(height, point, value, scales, iterations)
        if summit.converged:
            return summit
        point, value = summit.point, summit.height
        if _beside_edge(height, point, scales):
            if value < floor:
                break
            point, value = _evolve(height, point, value, scales, rng)
        if value - before < 1e-4:
            return Summit(point, value, True)
    return Summit(point, value, False)


def _along_axes(height: Height, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.array([height(neighbour) for neighbour in point + np.diag(steps)])


def _scales(height: Height, point: np.ndarray, value: float) -> np.ndarray:
    """Each coordinate's conditional standard deviation, at most 1."""
    steps = np.full(len(point), 1e-3)
    bend = _along_axes(height, point, steps) + _along_axes(height, point, -steps) - 2 * value
    curvature = np.where(np.isfinite(bend), np.abs(bend) / steps**2, 100.0)
    return 1 / np.sqrt(np.maximum(curvature, 1.0))


def _beside_edge(height: Height, point: np.ndarray, scales: np.ndarray) -> bool:
    return any(np.isinf(_along_axes(height, point, s * scales)).any() for s in (0.01, -0.01))


def _gradient(height: Height, point: np.ndarray, value: float, steps: np.ndarray) -> np.ndarray:
    """Forward differences, and backward ones where the point ahead has no value."""
    slopes = (_along_axes(height, point, steps) - value) / steps
    for i in np.flatnonzero(np.isinf(slopes)):
        behind = point.copy()
        behind[i] -= steps[i]
        slopes[i] = (value - height(behind)) / steps[i]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _bfgs(
    height: Height, point: np.ndarray, value: float, scales: np.ndarray, iterations: int
) -> Summit:
    inverse, steps = np.diag(scales**2), _DIFFERENCE * scales
    gradient = _gradient(height, point, value, steps)
    for _ in range(iterations):
        direction = inverse @ gradient
        if direction @ gradient < _GAIN:
            return Summit(point, value, True)
        direction /= max(1.0, np.abs(direction).max() / _LONGEST_STEP)
        length, reached = _line_search(height, point, value, direction, direction @ gradient)
        if not reached > value:
            break
        step = length * direction
        point, value = point + step, reached
        previous, gradient = gradient, _gradient(height, point, value, steps)
        change = previous - gradient
        if (bend := step @ change) > 1e-12:
            projection = np.eye(len(point)) - np.outer(step, change) / bend
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / bend
    return Summit(point, value, False)


def _line_search(
    height: Height, point: np.ndarray, value: float, direction: np.ndarray, slope: float
) -> tuple[float, float]:
    """A step length with a sufficient gain (Armijo), and the height there; 0 if there is none."""
    length = 1.0
    while (reached := height(point + length * direction)) < value + 1e-4 * length * slope:
        length *= 0.3
        if length < 1e-6:
            return 0.0, value
    longest = _LONGEST_STEP / np.abs(direction).max()
    while reached - value > 0.7 * length * slope and 2 * length <= longest:
        if not (further := height(point + 2 * length * direction)) > reached:
            break
        length, reached = 2 * length, further
    return length, reached


def _evolve(
    height: Height, point: np.ndarray, value: float, scales: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The (1+1)-CMA-ES of Arnold and Hansen (2012), which learns to slide along an edge."""
    size = len(point)
    factor, sigma, success_rate = np.diag(scales), 0.1, 2 / 11
    path, edge = np.zeros(size), np.zeros(size)
    memory, learning = 2 / (size + 2), 2 / (size**2 + 6)
    for _ in range(300 * size + 500):
        noise = rng.standard_normal(size)
        trial = point + sigma * (factor @ noise)
        reached = height(trial)
        if reached == -np.inf:
            edge += (noise - edge) / (size + 2)
            factor -= 0.1 / (size + 2) * np.outer(factor @ edge, edge) / (edge @ edge)
            continue
        success_rate += ((reached > value) - success_rate) / 12
        sigma *= np.exp((success_rate - 2 / 11) / (9 / 11) / (1 + size / 2))
        if reached > value:
            point, value = trial, reached
            path = (1 - memory) * path + np.sqrt(memory * (2 - memory)) * noise
            stretch = np.sqrt(1 + learning * (path @ path) / (1 - learning)) - 1
            factor += stretch * np.outer(factor @ path, path) / (path @ path)
            factor *= np.sqrt(1 - learning)
        if sigma * np.abs(factor / scales[:, None]).max() < 1e-5:
            break
    return point, value
