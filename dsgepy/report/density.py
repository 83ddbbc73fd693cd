"""Kernel density estimates that respect a prior's bounds and survive long tails."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

LogDensity = Callable[[np.ndarray], np.ndarray]

_BINS = 1024
_TAIL = 0.002


def prior_density(log_prior: LogDensity, x: np.ndarray) -> np.ndarray:
    """The prior's density, with zero outside its support and at a pole."""
    with np.errstate(all="ignore"):
        height = np.exp(np.broadcast_to(np.asarray(log_prior(x), dtype=float), x.shape))
    return np.where(np.isfinite(height), height, 0.0)


def _bulk(sample: np.ndarray) -> tuple[float, float]:
    """The range of the draws less their far tails, which would squeeze the rest into a spike."""
    low, first, third, high = np.quantile(sample, [_TAIL, 0.25, 0.75, 1 - _TAIL])
    wide_low, wide_high = np.quantile(sample, [0.025, 0.975])
    reach = 5 * (third - first)
    low, high = max(low, min(first - reach, wide_low)), min(high, max(third + reach, wide_high))
    return (low, high) if high > low else (sample.min(), sample.max())


def _edge(log_prior: LogDensity | None, inside: float, outside: float) -> float:
    """How far the prior's support reaches from `inside` towards `outside`."""
    if log_prior is None:
        return outside
    for _ in range(3):
        x = np.linspace(inside, outside, 65)
        with np.errstate(all="ignore"):
            barred = ~(np.broadcast_to(log_prior(x), x.shape) > -np.inf)
        barred[0] = False
        if not barred.any():
            return outside
        first = int(barred.argmax())
        inside, outside = x[first - 1], x[first]
    return inside


def density(sample: np.ndarray, log_prior: LogDensity | None) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian kernel estimate on a grid, reflected at the bounds of the prior's support.

    The bandwidth is Silverman's (1986) 0.9 min(sd, IQR / 1.34) n^(-1/5). Draws of a chain repeat
    and depend on each other, so n counts the distinct ones, and at most 2000.
    """
    first, third = np.quantile(sample, [0.25, 0.75])
    spread = min(sample.std(), (third - first) / 1.34) or sample.std()
    bandwidth = 0.9 * spread * min(len(np.unique(sample)), 2000) ** -0.2
    low, high = _bulk(sample)
    margin = 4 * bandwidth + 0.25 * (high - low)
    low, high = _edge(log_prior, low, low - margin), _edge(log_prior, high, high + margin)
    counts, edges = np.histogram(sample, _BINS, (low, high))
    step = (high - low) / _BINS
    width = max(bandwidth / step, 1.0)
    reach = int(4 * width)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = np.convolve(np.pad(counts, reach, mode="symmetric"), kernel / kernel.sum(), "valid")
    return (edges[1:] + edges[:-1]) / 2, smooth / (len(sample) * step)


def visible_range(
    sample: np.ndarray, log_prior: LogDensity | None, mode: float | None
) -> tuple[float, float]:
    """The posterior's bulk and the mode, with as much of the prior as leaves them legible."""
    low, high = _bulk(sample)
    if mode is not None and np.isfinite(mode):
        low, high = min(low, mode), max(high, mode)
    size = max(abs(low), abs(high))
    width = high - low if high - low > 1e-12 * size else 0.2 * size or 1.0
    start, end = low - 0.1 * width, high + 0.1 * width
    if log_prior is not None:
        x = np.linspace(low - 2 * width, high + 2 * width, 500)
        height = prior_density(log_prior, x)
        if height.any():
            body = x[height >= 0.1 * np.quantile(height[height > 0], 0.95)]
            start, end = min(start, body[0]), max(end, body[-1])
    start, end = _edge(log_prior, low, start), _edge(log_prior, high, end)
    return (start, end) if end > start else (low - width, high + width)
