"""The banks in motion, against their nonlinear path and their accounts."""

import numpy as np
import pytest

import dsgepy
from dsgepy.banks import jamilov_2021

GRIDS = {"worth_points": 24, "return_points": 9, "shock_points": 14, "split": 1, "horizon": 90}
MODEL = dsgepy.load("jamilov_2021").with_options(**GRIDS)


def test_a_small_shocks_path_is_the_linear_response():
    names = ["K", "N", "C", "R", "default_risk", "markup", "loans_small", "loans_large"]
    linear = MODEL.solve().irf(30).sel(shock="e_A", variable=names).values.T
    path = MODEL.transition(220, {"e_A": [1e-4]}) - MODEL.steady_state()
    misses = abs(100 * path[names].values[:30] - linear).max(axis=0) / abs(linear).max(axis=0)
    assert misses.max() < 0.01


def test_a_surprise_changes_net_worth_by_last_quarters_assets():
    v = MODEL.steady_state()
    impact = MODEL.block_jacobians().sel(output="N", input="surprise", period=1, date=1)
    assert float(impact) == pytest.approx(0.9 * v["assets"], rel=0.005)


def test_support_reaches_only_its_decile():
    v, impact = MODEL.steady_state(), MODEL.block_jacobians().sel(period=1, date=1)
    assert float(impact.sel(output="N", input="equity_large")) == pytest.approx(v["N_large"])
    assert float(impact.sel(output="N_small", input="equity_large")) == 0


def test_liquidity_raises_the_lending_of_constrained_banks():
    parameters = {**MODEL.parameters, "lambda": 0.3}
    found = jamilov_2021.equilibrium(parameters, worth_points=24, return_points=9, split=1)
    block = jamilov_2021.dynamics(parameters, found)
    steady = dict.fromkeys(block.inputs, 0.0) | {**found.statistics, **found.values}
    before, after = (
        block.backward(block.value, steady | {"liquidity_small": cut}) for cut in (0, 0.1)
    )
    assert before.value == pytest.approx(block.value, rel=1e-8)
    assert before.movement.forward(block.distribution) == pytest.approx(block.distribution)
    added = (after.outcomes["loans"] - before.outcomes["loans"]) * block.distribution
    assert added.sum() > 0.01
    assert abs(added[before.outcomes["banks_small"] == 0]).max() < 1e-12


def test_the_brazilian_likelihood_reuses_the_banks_and_fits_both_series(monkeypatch):
    posterior = dsgepy.load("brazil_heterogeneous_banks").with_options(**GRIDS).posterior()
    first = posterior.log_likelihood(posterior.initial)
    monkeypatch.delattr(jamilov_2021.stationary, "solve")
    monkeypatch.delattr(jamilov_2021, "banking_block")
    other = posterior.log_likelihood(posterior.initial * 1.1)
    assert np.isfinite([first, other]).all()
    assert first != other
