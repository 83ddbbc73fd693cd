from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.gaussian import Joint, data_with_gaps, random_system

from dsgepy.statespace.forecast import ImpossibleConditionError, forecast

SYSTEM, DATA, AHEAD = random_system(1), data_with_gaps(6)[2:], 3


def conditions_at(*cells):
    conditions = np.full((AHEAD, 6), np.nan)
    for period, variable, value in cells:
        conditions[period, variable] = value
    return conditions


@pytest.mark.parametrize("cells", [[], [(0, 1, 2.0), (2, 4, -1.0)]])
def test_mean_and_draws_follow_the_joint_distribution(cells):
    joint, conditions = Joint(SYSTEM, len(DATA) + AHEAD), conditions_at(*cells)
    future, bound = joint.variables[len(DATA) :], ~np.isnan(conditions)
    maps, values = joint.known(DATA)
    mean, covariance = joint.given(np.vstack([maps, future[bound]]), [*values, *conditions[bound]])
    assert_allclose(forecast(SYSTEM, DATA, AHEAD, None, conditions), future @ mean, atol=1e-9)
    rng = np.random.default_rng(0)
    draws = [forecast(SYSTEM, DATA, AHEAD, rng, conditions) for _ in range(600)]
    variance = np.einsum("tij,jk,tik->ti", future, covariance, future)
    assert_allclose(np.var(draws, axis=0), variance, rtol=0.2, atol=1e-9)


def test_only_the_controlled_shock_moves():
    conditions = conditions_at((0, 1, 2.0), (1, 1, 1.0))
    plain = forecast(SYSTEM, DATA, AHEAD)
    change = forecast(SYSTEM, DATA, AHEAD, None, conditions, np.array([2])) - plain
    assert_allclose((plain + change)[:2, 1], [2, 1])
    change[1:] -= change[:-1, SYSTEM.rule.states] @ SYSTEM.rule.transition.T
    impact = SYSTEM.rule.impact[:, 2]
    assert_allclose(change, np.outer(change[:, 0] / impact[0], impact), atol=1e-10)
    assert_allclose(change[2], 0, atol=1e-10)


def test_two_conditions_on_one_shock_are_refused():
    with pytest.raises(ImpossibleConditionError, match="forecast period 1") as caught:
        forecast(SYSTEM, DATA, AHEAD, None, conditions_at((0, 1, 2), (0, 3, 1)), np.array([0]))
    assert caught.value.unmet.tolist() == [[0, 1], [0, 3]]


def test_a_shock_without_variance_controls_nothing():
    system = replace(SYSTEM, shock_covariance=np.diag([0.0, 1, 1]))
    with pytest.raises(ImpossibleConditionError):
        forecast(system, DATA, AHEAD, None, conditions_at((1, 1, 2)), np.array([0]))
