"""Two-sided filters of simulated paths, with a period in each row."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from dsgepy.errors import ModelError
from dsgepy.solve.qz import Matrix

_BAXTER_KING_LEADS = 12


def hp_cycle(paths: Matrix, smoothing: float) -> Matrix:
    """y - trend, where (I + λ D'D) trend = y and D takes second differences."""
    ones = np.ones(len(paths) - 2)
    bands = np.zeros((3, len(paths)))
    bands[0] = 1 + smoothing * np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = smoothing * np.convolve(ones, [-2, -2])
    bands[2, :-2] = smoothing
    return np.asarray(paths - scipy.linalg.solveh_banded(bands, paths, lower=True))


def baxter_king(paths: Matrix, shortest: float, longest: float) -> Matrix:
    """The band-pass filter of Baxter and King (1999), which loses 12 periods at each end."""
    lags = np.arange(-_BAXTER_KING_LEADS, _BAXTER_KING_LEADS + 1)
    if len(paths) <= len(lags):
        cause = f"The band-pass filter needs more than {len(lags)} periods."
        raise ModelError(cause, remedy="Simulate more periods.")
    weights = sum(s * 2 / p * np.sinc(2 * lags / p) for s, p in ((1, shortest), (-1, longest)))
    windows = np.lib.stride_tricks.sliding_window_view(paths, len(lags), axis=0)
    return np.asarray(windows @ (weights - np.mean(weights)))
