from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support.gaussian import Joint, data_with_gaps, random_system

from dsgepy.solve.qz import DecisionRule
from dsgepy.statespace.decomposition import historical_decomposition
from dsgepy.statespace.filter import evaluate, forecast_error_covariance, log_likelihood
from dsgepy.statespace.smoother import smooth
from dsgepy.statespace.start import first_belief
from dsgepy.statespace.system import (
    NOT_FINITE,
    SINGULAR_FORECAST,
    UNIT_ROOT,
    NoDensityError,
    Start,
    StateSpace,
)


def system_of(transition, impact, states, observed, start=Start.STATIONARY):
    rule = DecisionRule(np.array(transition, float), np.array(impact, float), np.array(states, int))
    errors = np.zeros((len(observed), len(observed)))
    return StateSpace(rule, np.eye(len(impact[0])), np.array(observed), errors, start)


@pytest.mark.parametrize("errors", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_likelihood_and_smoother_equal_the_joint_distribution(seed, errors):
    system, data = random_system(seed, errors=errors), data_with_gaps()
    joint = Joint(system, len(data))
    assert log_likelihood(system, data) == pytest.approx(joint.log_density(data), rel=1e-9)
    later = joint.log_density(data) - joint.log_density(data[:3])
    assert log_likelihood(system, data, presample=3) == pytest.approx(later, rel=1e-9)
    smoothed, mean = smooth(system, data), joint.given(*joint.known(data))[0]
    assert_allclose(smoothed.variables, joint.variables @ mean, atol=1e-8)
    assert_allclose(smoothed.shocks, joint.shocks @ mean, atol=1e-8)
    assert_allclose(smoothed.measurement_errors, joint.errors @ mean, atol=1e-8)
    early = joint.variables @ joint.given(*joint.known(data[:4]))[0]
    assert_allclose([smoothed.updated[3], smoothed.filtered[4]], early[3:5], atol=1e-8)


def test_autoregression_and_random_walk_in_closed_form():
    y = np.random.default_rng(1).normal(size=30)
    want = norm.logpdf(y[0], scale=0.36**-0.5) + norm.logpdf(y[1:] - 0.8 * y[:-1]).sum()
    assert log_likelihood(system_of([[0.8]], [[1]], [0], [0]), y[:, None]) == pytest.approx(want)
    walk = system_of([[1]], [[1]], [0], [0], Start.DIFFUSE)
    want = norm.logpdf(0) + norm.logpdf(np.diff(y)).sum()
    assert log_likelihood(walk, y[:, None]) == pytest.approx(want)


@pytest.mark.parametrize("start", Start)
def test_a_model_without_lags(start):
    y = np.arange(4.0)[:, None]
    system = system_of([[]], [[2]], [], [0], start)
    assert log_likelihood(system, y, 1) == pytest.approx(norm.logpdf(y[1:], scale=2).sum())
    assert_allclose(smooth(system, y).shocks[1:], y[1:] / 2)


@pytest.mark.parametrize("errors", [True, False])
def test_diffuse_start_is_the_limit_of_a_large_variance(errors):
    """A level, its slope and a cycle. Both observables load on the trend."""
    system, data, large = random_system(4, Start.DIFFUSE, errors), data_with_gaps(), 1e7
    system.rule.transition[system.rule.states] = [[1, 1, 0], [0, 1, 0], [0, 0, 0.5]]
    joint = Joint(system, len(data), np.diag([large, large, system.noise[3, 3] / 0.75]))
    want = joint.log_density(data) + np.log(large)
    assert log_likelihood(system, data) == pytest.approx(want, abs=1e-4)
    smoothed, mean = smooth(system, data), joint.given(*joint.known(data))[0]
    assert_allclose(smoothed.variables, joint.variables @ mean, atol=1e-4)
    assert_allclose(smoothed.shocks, joint.shocks @ mean, atol=1e-4)
    assert_allclose(smoothed.measurement_errors, joint.errors @ mean, atol=1e-4)


def test_an_unobserved_unit_root_leaves_the_likelihood_alone():
    y = np.random.default_rng(2).normal(size=(20, 1))
    both = system_of([[0.5, 0], [0.5, 1]], [[1], [1]], [0, 1], [0], Start.DIFFUSE)
    alone = system_of([[0.5]], [[1]], [0], [0])
    assert log_likelihood(both, y) == pytest.approx(log_likelihood(alone, y))
    assert_allclose(np.diff(smooth(both, y).variables[:, 1]), y[1:, 0])


def small_model(rho, start, gaps):
    """As written for Dynare:

    a = rho*a(-1) + 0.3*b(-1) + e;  b = 0.6*b(-1) + u;
    y = 2*a + b + 0.5*v;  w = b - 0.4*b(-1) + 0.2*e + v;  varobs y w;
    """
    transition = [[rho, 0.3], [0, 0.6], [2 * rho, 1.2], [0, 0.2]]
    impact = [[1, 0, 0], [0, 1, 0], [2, 1, 0.5], [0.2, 1, 1]]
    system = replace(
        system_of(transition, impact, [0, 1], [2, 3], start),
        shock_covariance=np.array([[0.25, 0.1, 0], [0.1, 1, 0], [0, 0, 0.49]]),
        error_covariance=np.diag([0.09, 0.04]),
    )
    t = np.arange(1, 13)
    data = np.round(np.column_stack([np.sin(t) + 0.1 * t, np.cos(2 * t)]), 3)
    if gaps:
        data[0, 1] = data[1, 0] = data[5] = np.nan
    return system, data


@pytest.mark.parametrize(
    ("rho", "start", "gaps", "presample", "value", "first_shock"),
    [
        (0.8, Start.STATIONARY, False, 0, -33.1814886, -0.177934502),
        (0.8, Start.STATIONARY, True, 3, -21.7505294, -0.004314379),
        (0.8, Start.WIDE, False, 0, -35.4159427, 0.028971168),
        (1, Start.WIDE, False, 0, -36.3006509, 0.060211594),
        (1, Start.DIFFUSE, False, 0, -33.1566839, -0.178224897),
        (1, Start.DIFFUSE, True, 0, -28.0298670, -0.042556319),
        (1, Start.DIFFUSE, True, 3, -22.0512284, -0.042556319),
        (0.8, Start.RICCATI, False, 0, -32.7393813, 0.009115526),
    ],
)
def test_numbers_of_dynare(rho, start, gaps, presample, value, first_shock):
    system, data = small_model(rho, start, gaps)
    assert log_likelihood(system, data, presample) == pytest.approx(value, abs=1e-6)
    assert smooth(system, data).shocks[0, 1] == pytest.approx(first_shock, abs=1e-8)


def test_mixed_start_is_wide_for_the_trending_variables_alone():
    system, data = small_model(1, Start.MIXED, gaps=False)
    b = 1 / (1 - 0.6**2)
    with_b, w = 0.6 * 0.2 * b + 1.02, 0.2**2 * b + 0.2**2 * 0.25 + 0.4 * 0.1 + 1 + 0.49
    want = [[10, 0, 0, 0], [0, b, 0, with_b], [0, 0, 10, 0], [0, with_b, 0, w]]
    assert_allclose(first_belief(system).covariance, want)
    system, data = small_model(0.8, Start.MIXED, gaps=False)
    assert log_likelihood(system, data) == pytest.approx(-33.1815, abs=5e-5)  # from Dynare


@pytest.mark.parametrize("start", Start)
def test_decomposition_adds_up(start):
    system, data = small_model(0.8 if start is Start.STATIONARY else 1, start, gaps=True)
    smoothed = smooth(system, data)
    parts = historical_decomposition(system, smoothed)
    assert_allclose(parts.sum(axis=2), smoothed.variables, atol=1e-12)
    fitted = smoothed.variables[:, system.observed] + smoothed.measurement_errors
    assert_allclose(fitted[~np.isnan(data)], data[~np.isnan(data)], atol=1e-10)
    from_u = np.convolve(smoothed.shocks[:, 1], 0.6 ** np.arange(12))[:12]
    assert_allclose(parts[:, 1, 1], from_u, atol=1e-12)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (system_of([[0.7], [0.21]], [[1], [0.3]], [0], [0, 1]), SINGULAR_FORECAST),
        (system_of([[0.7], [0.3]], [[1.1], [0]], [0], [1, 0]), SINGULAR_FORECAST),
        (system_of([[1], [0]], np.eye(2), [0], [0, 1]), UNIT_ROOT),
        (system_of([[np.nan], [0]], np.eye(2), [0], [0, 1]), NOT_FINITE),
    ],
)
def test_no_density_comes_with_its_reason(system, reason):
    assert evaluate(system, np.ones((5, 2))) == (-np.inf, reason)
    with pytest.raises(NoDensityError, match=reason):
        smooth(system, np.ones((5, 2)))


def test_converged_forecast_covariance():
    moving_average = system_of([[0], [2]], [[1], [1]], [0], [1])
    assert_allclose(forecast_error_covariance(moving_average), [[4]])
    walk_and_its_lag = system_of([[1], [1]], [[3], [0]], [0], [0, 1])
    assert_allclose(forecast_error_covariance(walk_and_its_lag), [[9, 0], [0, 0]], atol=1e-12)
    collinear = system_of([[0.7], [0.21]], [[1], [0.3]], [0], [0, 1])
    assert_allclose(forecast_error_covariance(collinear), [[1, 0.3], [0.3, 0.09]])
