"""The borrower of Corbae and D'Erasmo (2017, 2024), who takes more risk when loans are dearer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dsgepy.plugins import Array, PluginError

_SEARCH = np.linspace(0.0, 1.0, 257)
_FLAT = -1e-100
_HOPELESS = 8.0
"""Standard deviations below the threshold at which a project as good as never succeeds."""


@dataclass(frozen=True)
class Project:
    """The borrower's choice. Arrays have the shape of the loan rates; `success` and its slope have
    one more axis, the last, for the state at the period's end.
    """

    scale: Array
    """R, the return that the borrower aims at."""
    value: Array
    """v(r), the expected payoff. Its derivative is -E p, over the states in which R pays."""
    success: Array
    """p(R, z'), the share of loans that is repaid."""
    success_slope: Array
    """dp/dr = dp/dR * dR/dr, the effect of risk shifting."""


@dataclass(frozen=True)
class Borrower:
    """Solves v(r) = max over R of E[p(R, z') max(gain(z') R - r, 0)], where

    p(R, z') = Phi(threshold(z') - slope R^power).

    The arrays run over the states z'. If states persist, make a borrower for each of today's.
    """

    probability: Array
    gain: Array
    threshold: Array
    slope: float
    power: float = 1.0

    def __post_init__(self) -> None:
        if not (self.slope > 0 and self.power > 0 and np.all(self.gain > 0)):
            raise PluginError(
                "The borrower has no best project: the risk must rise with the project's scale and "
                f"success must pay, but the slope is {self.slope:g}, the power {self.power:g} and "
                f"the lowest gain {np.min(self.gain):g}.",
                remedy="Set the borrower's parameters so that all three are positive.",
            )

    def choose(self, rate: ArrayLike) -> Project:
        """The best project at each net loan rate, by a search over all scales and then Newton."""
        rates = np.asarray(rate, dtype=float)
        low, high = self._bracket(rates)
        scale = (low + high) / 2
        for _ in range(60):
            gradient, curvature, _ = self._derivatives(scale, rates)
            low, high = np.where(gradient > 0, scale, low), np.where(gradient > 0, high, scale)
            newton = scale - gradient / curvature
            trusted = (curvature < _FLAT) & (newton >= low) & (newton <= high)
            step = np.where(trusted, newton, (low + high) / 2) - scale
            scale = scale + step
            if np.all(np.abs(step) <= 1e-13 * scale):
                break
        _, curvature, risk = self._derivatives(scale, rates)
        pays = self._payoff(scale, rates) > 0
        shift = ((risk * pays) @ self.probability) / curvature
        return Project(
            scale, self.value(scale, rates), self.success(scale), risk * shift[..., None]
        )

    def success(self, scale: ArrayLike) -> Array:
        """p(R, z') for any scale, with the state as the last axis."""
        return np.asarray(ndtr(self._index(np.asarray(scale, dtype=float))))

    def value(self, scale: Array, rate: Array) -> Array:
        """The expected payoff of any scale."""
        return np.asarray((self.success(scale) * self._payoff(scale, rate)) @ self.probability)

    def _index(self, scale: Array) -> Array:
        return self.threshold - self.slope * scale[..., None] ** self.power

    def _payoff(self, scale: Array, rate: Array) -> Array:
        return np.maximum(self.gain * scale[..., None] - rate[..., None], 0.0)

    def _bracket(self, rates: Array) -> tuple[Array, Array]:
        """The neighbours of the best scale on a grid that starts where the loan can be repaid."""
        width = ((max(np.max(self.threshold), 0.0) + _HOPELESS) / self.slope) ** (1 / self.power)
        start = np.maximum(rates, 0.0) / np.max(self.gain)
        values = self.value(start[..., None] + width * _SEARCH, rates[..., None])
        best = np.clip(np.argmax(values, axis=-1), 1, len(_SEARCH) - 2)
        return start + width * _SEARCH[best - 1], start + width * _SEARCH[best + 1]

    def _derivatives(self, scale: Array, rates: Array) -> tuple[Array, Array, Array]:
        """The payoff's first and second derivatives in R, the latter kept negative, and dp/dR."""
        index, payoff = self._index(scale), self._payoff(scale, rates)
        steepness = (self.slope * self.power * scale ** (self.power - 1))[..., None]
        risk = -steepness * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        bend = risk * (index * steepness + (self.power - 1) / scale[..., None])
        gain = self.gain * (payoff > 0)
        gradient = (ndtr(index) * gain + risk * payoff) @ self.probability
        curvature = (2 * risk * gain + bend * payoff) @ self.probability
        return gradient, np.minimum(curvature, _FLAT), risk
