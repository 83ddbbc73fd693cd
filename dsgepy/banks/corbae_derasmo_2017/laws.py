"""What banks believe about the fringe: the log-linear laws of the paper's appendix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsgepy.plugins import Array

_RIDGE = 1e-3
"""A state whose log varies by less than this, given the other regressors, gets no slope."""


@dataclass(frozen=True)
class Laws:
    """With x the logs of mean capital and of the mass, and g the good state's indicator less its
    frequency,

        x' - centre = motion (g, g', x - centre),
        log(fringe's loans / (mass * average bank's loans)) = bias (1, g, x[0] - centre[0]).
    """

    centre: Array
    motion: Array
    bias: Array
    frequency: float

    def forecast(self, shock: ArrayLike, following: ArrayLike, logs: Array) -> Array:
        """x', with the two states as the last axis."""
        today = np.multiply.outer(np.subtract(shock, self.frequency), self.motion[:, 0])
        tomorrow = np.multiply.outer(np.subtract(following, self.frequency), self.motion[:, 1])
        inherited = (logs - self.centre) @ self.motion[:, 2:].T
        return np.asarray(self.centre + today + tomorrow + inherited)

    def correction(self, shock: ArrayLike, logs: Array) -> Array:
        """The factor on the average bank's loans."""
        good, capital = np.subtract(shock, self.frequency), logs[..., 0] - self.centre[0]
        return np.asarray(np.exp(self.bias[0] + self.bias[1] * good + self.bias[2] * capital))


def fit(shocks: Array, logs: Array, shortfall: Array, frequency: float) -> Laws:
    """Least squares on a history of T + 1 shocks and states, and T log ratios of loans."""
    good, mean = shocks - frequency, logs.mean(axis=0)
    known = np.column_stack([np.ones(len(shortfall)), good[:-1], good[1:], logs[:-1] - mean])
    motion = _regress(known, logs[1:] - mean, states=2).T
    shift = np.linalg.lstsq(np.eye(2) - motion[:, 3:], motion[:, 0], rcond=1e-3)[0]
    bias = _regress(known[:, [0, 1, 3]], shortfall, states=1)
    bias[0] += bias[2] * shift[0]
    return Laws(mean + shift, motion[:, 1:], bias, frequency)


def _regress(x: Array, y: Array, states: int) -> Array:
    penalty = np.diag([0.0] * (x.shape[1] - states) + [len(x) * _RIDGE**2] * states)
    return np.asarray(np.linalg.lstsq(x.T @ x + penalty, x.T @ y)[0])


def accuracy(laws: Laws, shocks: Array, logs: Array) -> dict[str, float]:
    """Errors in logs one year ahead, ten years ahead, and when the laws run on by themselves
    through the whole history (Den Haan, 2010)."""
    years = len(shocks) - 1
    ahead, errors = logs, {}
    for step in range(1, 11):
        ahead = laws.forecast(shocks[step - 1 : years], shocks[step:], ahead[:-1])
        if step in (1, 10):
            errors[f"{step}-year"] = ahead - logs[step:]
    alone = logs.copy()
    for t in range(years):
        alone[t + 1] = laws.forecast(shocks[t], shocks[t + 1], alone[t])
    errors["unaided"] = alone - logs
    report = {}
    for i, name in enumerate(("mean capital", "mass")):
        unexplained = np.mean(errors["1-year"][:, i] ** 2) / max(logs[:, i].var(), 1e-16)
        report[f"{name}: 1 - R2"] = float(unexplained)
        for horizon, error in errors.items():
            report[f"{name}: {horizon} error, mean"] = float(np.abs(error[:, i]).mean())
            report[f"{name}: {horizon} error, largest"] = float(np.abs(error[:, i]).max())
    return report
