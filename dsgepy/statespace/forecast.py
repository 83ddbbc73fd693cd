"""Forecasts from the end of the data, plain or conditional on a path (Waggoner and Zha, 1999)."""

from __future__ import annotations

from collections import deque

import numpy as np

from dsgepy.errors import EstimationError, listing
from dsgepy.solve.qz import DecisionRule, Indices, Matrix
from dsgepy.statespace.filter import Filter
from dsgepy.statespace.system import StateSpace, propagate


class ImpossibleConditionError(EstimationError):
    """No shocks give the path. `unmet` has a row (period, variable) per miss, counted from 0."""

    unmet: Indices


def forecast(
    system: StateSpace,
    data: Matrix,
    periods: int,
    rng: np.random.Generator | None = None,
    conditions: Matrix | None = None,
    controlled: Indices | None = None,
) -> Matrix:
    """(periods, variables): the mean path, or with `rng` one draw of final state and shocks.

    `conditions` has the same shape, with NaN where a variable is free. Without `controlled`, the
    path comes from the exact distribution given data and conditions. With it, only those shocks
    move to meet the conditions, by the least amount in standard deviations.
    """
    rule = system.rule
    last = deque(Filter(system).steps(data), maxlen=1)[0]
    from_state = rule.transition @ _root(last.covariance)
    from_shocks = rule.impact @ _root(system.shock_covariance)
    impulses = np.zeros((periods, len(rule.transition)))
    impulses[:1] = rule.transition @ last.mean[rule.states]
    if rng is not None:
        impulses[:1] += from_state @ rng.standard_normal(from_state.shape[1])
        impulses += rng.standard_normal((periods, from_shocks.shape[1])) @ from_shocks.T
    path = propagate(rule, impulses)
    if conditions is None or np.isnan(conditions).all():
        return path
    spread = np.hstack([from_state, from_shocks])
    if controlled is not None:
        covariance = system.shock_covariance[np.ix_(controlled, controlled)]
        from_state, from_shocks = from_state[:, :0], rule.impact[:, controlled] @ _root(covariance)
    reach = np.linalg.norm(_responses(rule, spread, periods), axis=(0, 2))
    return _meet(path, conditions, _levers(rule, from_state, from_shocks, periods), reach)


def _root(covariance: Matrix) -> Matrix:
    """R with R R' = covariance, which may be singular."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    if not scale.any():
        return np.zeros_like(covariance)
    # Rounding leaves specks in place of zero variances, and their correlations mean nothing.
    divisor = np.maximum(scale, 1e-6 * scale.max())
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    values[values < 1e-14 * values.max()] = 0
    return np.where(scale > 0, divisor, 0)[:, None] * vectors * np.sqrt(values)


def _responses(rule: DecisionRule, impact: Matrix, periods: int) -> Matrix:
    impulses = np.zeros((periods, *impact.shape))
    impulses[0] = impact
    return propagate(rule, impulses)


def _levers(rule: DecisionRule, from_state: Matrix, from_shocks: Matrix, periods: int) -> Matrix:
    """(periods, variables, levers): the effect of each standard normal that may be moved."""
    responses = _responses(rule, from_shocks, periods)
    dated = np.zeros((periods, len(from_shocks), periods, from_shocks.shape[1]))
    for t in range(periods):
        dated[t:, :, t] = responses[: periods - t]
    flat = dated.reshape(periods, len(from_shocks), periods * from_shocks.shape[1])
    return np.concatenate([_responses(rule, from_state, periods), flat], axis=2)


def _meet(path: Matrix, conditions: Matrix, levers: Matrix, reach: Matrix) -> Matrix:
    """Move the levers least so that the path meets the conditions.

    `reach` is each variable's forecast uncertainty, against which an effect counts as none.
    """
    bound = ~np.isnan(conditions)
    units = np.where(reach > 1e-12 * reach.max(), reach, max(reach.max(), 1.0))
    scale = np.broadcast_to(units, path.shape)[bound]
    left, sizes, right = np.linalg.svd(levers[bound] / scale[:, None], full_matrices=False)
    useful = sizes > 1e-10
    gaps = (conditions - path)[bound] / scale
    moved = path + levers @ ((gaps @ left[:, useful] / sizes[useful]) @ right[useful])
    missed = bound & ~(abs(moved - conditions) <= 1e-6 * units + 1e-10 * abs(path))
    if missed.any():
        dates = np.flatnonzero(missed.any(axis=1)) + 1
        error = ImpossibleConditionError(
            f"No values of the shocks meet the conditions in forecast period {listing(dates)}.",
            remedy="Set fewer conditions, or control more shocks. Each condition needs a shock "
            "of its own that has a positive variance and moves that variable by that period.",
        )
        error.unmet = np.argwhere(missed)
        raise error
    return moved
