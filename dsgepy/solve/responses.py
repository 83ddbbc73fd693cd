"""Paths of a solved model: impulse responses and simulations, as deviations."""

from __future__ import annotations

import numpy as np

from dsgepy.solve.qz import DecisionRule, Indices, Matrix


def shock_factor(covariance: Matrix) -> Matrix:
    """The lower-triangular L with L L' = covariance, which may be singular.

    Column j is the impulse of one standard deviation in shock j, given the shocks before it.
    """
    factor = np.zeros_like(covariance)
    for j in range(len(covariance)):
        rest = covariance[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > 1e-13 * covariance[j, j]:
            factor[j:, j] = rest / np.sqrt(rest[0])
    return factor


def unit_impulses(factor: Matrix) -> Matrix:
    """The factor's columns, scaled to 1 in their own shock, even if that has no variance."""
    own = np.diag(factor)
    return np.asarray(factor / np.where(own > 0, own, 1) + np.diag(own == 0))


def is_covariance(matrix: Matrix) -> bool:
    """Whether the matrix is positive semidefinite, up to rounding."""
    std = np.sqrt(np.maximum(np.diag(matrix), 0))
    factor = shock_factor(matrix)
    return bool((abs(factor @ factor.T - matrix) <= 1e-6 * np.outer(std, std)).all())


def impulse_responses(
    rule: DecisionRule, impulses: Matrix, periods: int, chosen: Indices
) -> Matrix:
    """(impulse, variable, period), for the impulses in the columns of `impulses`."""
    paths = np.empty((impulses.shape[1], len(chosen), periods))
    now = rule.impact @ impulses
    for t in range(periods):
        paths[:, :, t] = now[chosen].T
        now = rule.transition @ now[rule.states]
    return paths


def simulate(rule: DecisionRule, shocks: Matrix, start: Matrix | None, chosen: Indices) -> Matrix:
    """(period, chosen variable), from the deviations `start` in period 0, or the steady state."""
    motion = rule.transition[rule.states]
    states = np.zeros((len(shocks) + 1, len(motion)))
    states[0] = 0 if start is None else start[rule.states]
    states[1:] = shocks @ rule.impact[rule.states].T
    for t in range(1, len(states)):
        states[t] += motion @ states[t - 1]
    return states[:-1] @ rule.transition[chosen].T + shocks @ rule.impact[chosen].T
