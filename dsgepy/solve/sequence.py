"""Sequence-space Jacobians of a block, by the fake-news algorithm.

Auclert, Bardóczy, Rognlie and Straub (2021) show that J[t, s] = F[t, s] + J[t-1, s-1], where
F[0, s] is the effect on today's outcomes of news about the input s periods ahead, and
F[t, s] = E[t-1]' D[s] is the later effect of the distribution that this news moves.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dsgepy.plugins.protocol import Array, Block, Decisions

_STEP = 1e-6
"""Of the differences, relative to the size of what is moved."""


@dataclass(frozen=True)
class Stationary:
    """A block with the steady values of its inputs, and the outcomes that the file uses."""

    block: Block
    inputs: Mapping[str, float]
    outputs: Sequence[str]

    def aggregates(self, decisions: Decisions, distribution: Array) -> Array:
        return np.array([(decisions.outcomes[o] * distribution).sum() for o in self.outputs])

    def paths(self, inputs: Array, distribution: Array) -> Array:
        """(period, output) under the foreseen (period, input), from this distribution."""
        value, plans = self.block.value, []
        for row in inputs[::-1]:
            plans.append(self.block.backward(value, dict(zip(self.inputs, row, strict=True))))
            value = plans[-1].value
        outputs = np.empty((len(inputs), len(self.outputs)))
        for t, decisions in enumerate(reversed(plans)):
            outputs[t] = self.aggregates(decisions, distribution)
            distribution = decisions.movement.forward(distribution)
        return outputs


def _news_about(steady: Stationary, name: str, masses: Array) -> Array:
    """The effects of news s periods ahead by (s, output), and in `masses` by (s, next state).

    The input itself is moved both ways. Each later step takes one difference, to alternating
    sides, so that the errors of successive steps cancel.
    """
    block, horizon = steady.block, len(masses)
    size = abs(block.value)
    weights = 1 / np.maximum(size, 0.01 * np.median(size) or size.max() or 1.0)

    def step(value: Array, inputs: Mapping[str, float]) -> tuple[Array, Array, Array]:
        decisions = block.backward(value, inputs)
        masses = decisions.movement.forward(block.distribution).ravel()
        return decisions.value, steady.aggregates(decisions, block.distribution), masses

    outcomes, masses[:] = np.zeros((horizon, len(steady.outputs))), 0
    level, h = steady.inputs[name], _STEP * max(abs(steady.inputs[name]), 0.1)
    up, down = (step(block.value, {**steady.inputs, name: level + side}) for side in (h, -h))
    change, outcomes[0], masses[0] = ((a - b) / (2 * h) for a, b in zip(up, down, strict=True))
    centre = step(block.value, steady.inputs)
    for s in range(1, horizon):
        if not (largest := abs(change * weights).max()) > 1e-100:
            outcomes[s] = 0 * largest  # nothing is left of the news, or it is NaN
            break
        h = (-1) ** s * _STEP / largest
        moved = step(block.value + h * change, steady.inputs)
        change, outcomes[s] = (moved[0] - centre[0]) * (1 / h), (moved[1] - centre[1]) / h
        np.multiply(moved[2] - centre[2], 1 / h, out=masses[s])
    return outcomes


def fake_news(steady: Stationary, horizon: int) -> Array:
    """F by (output, input, period, date of the input)."""
    block, outputs = steady.block, len(steady.outputs)
    decisions = block.backward(block.value, steady.inputs)
    expected = np.empty((outputs, horizon - 1, *block.distribution.shape))
    for rows, name in zip(expected, steady.outputs, strict=True):
        rows[0] = decisions.outcomes[name]
        for t in range(1, horizon - 1):
            rows[t] = decisions.movement.expectation(rows[t - 1])
    news = np.empty((outputs, len(steady.inputs), horizon, horizon))
    masses = np.empty((horizon, block.distribution.size))
    for i, name in enumerate(steady.inputs):
        news[:, i, 0] = _news_about(steady, name, masses).T
        later = expected.reshape(-1, masses.shape[1]) @ masses.T
        news[:, i, 1:] = later.reshape(outputs, -1, horizon)
    return news


def accumulate(news: Array) -> Array:
    """The Jacobians J from F, along the last two axes."""
    jacobians = news.copy()
    for t in range(1, news.shape[-2]):
        jacobians[..., t, 1:] += jacobians[..., t - 1, :-1]
    return jacobians
