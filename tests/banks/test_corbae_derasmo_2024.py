"""The checks write the paper's equations anew, and take only results from the solver."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import dsgepy
from dsgepy import PluginError
from dsgepy.banks.corbae_derasmo_2024 import industry, simulation
from dsgepy.banks.corbae_derasmo_2024.economy import Economy, read

POINTS = 5
CASES = {
    "published": {},
    "equity": {"c1_n": 5e-5, "issue0_s": 0.0004, "rho_z": 0.5},
    "exit": {"kappa": 0.0005, "sigma_z": 0.1, "issue0_s": 0.004},
    "sale": {"kappa": 0.0005, "sigma_z": 0.1, "issue0_s": 0.004, "zeta": 0.999, "rho_x_r": 0.02},
}
TEXTBOOK = {"sigma_z": 0, "sigma_e": 1e-9, "alpha": 0, "alpha_logit": 1e4, "c_N": 0.1, "c1_s": 0}
TEXTBOOK |= {"r_a0": 0.005, "r_a1": 0, "funding_rise": 0}


@pytest.fixture(scope="module")
def model():
    return dsgepy.load("corbae_derasmo_2024").with_options(points=POINTS, years=0)


@pytest.fixture(scope="module", params=CASES)
def solved(request, model):
    changed = model.with_parameters(CASES[request.param])
    found = industry.solve(Economy(read(changed.parameters), POINTS, 2.0))
    return Paper(changed.parameters), found, changed.equilibrium().values


class Paper:
    def __init__(self, p):
        self.p, self.z = p, np.array([-1, 1]) * p["sigma_z"]
        rates = np.linspace(-0.02, 0.07, 181)
        value, success = (np.array(x) for x in zip(*map(self.borrower, rates), strict=True))
        returns = success * rates[:, None] - (1 - success) * p["lambda"]
        nonbank = self.borrower(CubicSpline(returns.mean(1), rates)(p["rbar"] + p["c_N"]))[0]
        odds, other = np.exp(p["alpha_logit"] * value), np.exp(p["alpha_logit"] * nonbank)
        worth = (np.euler_gamma + np.log(odds + other)) / p["alpha_logit"]
        demand = odds / (odds + other) * p["B"] * worth / p["omega_bar"]
        self.rate = CubicSpline(demand[::-1], rates[::-1], extrapolate=False)
        self.returns = CubicSpline(demand[::-1], returns[::-1], extrapolate=False)

    def borrower(self, rate):
        def success(scale):
            return norm.cdf(self.p["a"] - self.p["b"] * scale + self.z, scale=self.p["sigma_e"])

        best = minimize_scalar(
            lambda scale: -np.mean(success(scale) * ((1 + self.z) * scale - rate)),
            bounds=(0.12, 0.15),
            options={"xatol": 1e-11},
        )
        return -best.fun, success(best.x)

    def profit(self, kind, deposits, loans, returns):
        """Equations (8) and (9), with a list entry for each region served."""
        p = self.p
        spare = deposits - sum(loans)
        funds = np.where(spare >= 0, p["rbar"] * spare, p["r_a0"] * spare - p["r_a1"] * spare**2)
        lent = sum(
            (r - p[f"c0_{kind}"]) * x - p[f"c1_{kind}"] * x**2
            for r, x in zip(returns, loans, strict=True)
        )
        return lent + funds - p["rbar"] * deposits - p[f"cF_{kind}"]

    def ladder(self, kind, investment):
        """Equations (5) to (7)."""
        p, delta = self.p, self.p["delta"]
        gap = p["dbar_r"] - p["dbar_s"] if kind == "s" else p["dbar_n"] - p["dbar_r"]
        x = p["alpha"] * investment * gap ** -p["xi"]
        rows = {
            "s": [1, x, 0],
            "r": [delta, 1 - delta + delta * x, (1 - delta) * x],
            "n": [0, delta, 1 - delta + x],
        }
        return np.array([chance / (1 + x) for chance in rows[kind]])


def states():
    return [(i, kind, j) for i, kind in enumerate("srn") for j in range(POINTS)]


def test_supply_clears_the_market_at_the_reported_rate(solved):
    paper, found, values = solved
    supply = (found.counts * found.bank.loans * [[1], [1], [2]]).sum() / 2
    assert 100 * paper.rate(supply) == pytest.approx(values["loan_rate"], abs=1e-5)


def test_no_bank_gains_by_other_loans_in_either_region(solved):
    paper, found, values = solved
    factors = np.concatenate([[1], np.linspace(0, 2.5, 126), np.linspace(0.98, 1.02, 41)])
    for i, kind, j in states():
        own = found.bank.loans[i, j]
        loans = np.meshgrid(*[own * factors] * (2 if kind == "n" else 1))
        returns = [paper.returns(values["loans"] / 2 - own + x).mean(-1) for x in loans]
        profits = paper.profit(kind, found.economy.deposits[i, j], loans, returns).ravel()
        assert profits.max() - profits[0] < 1e-9


def test_no_bank_gains_by_other_investment_or_exit(solved):
    paper, found, values = solved
    p, bank, economy = paper.p, found.bank, found.economy
    returns, beta = paper.returns(values["loans"] / 2), 1 / (1 + p["rbar"])
    chances = np.array([1 + p["rho_z"], 1 - p["rho_z"], 1 - p["rho_z"], 1 + p["rho_z"]]) / 4
    profit, sale, best = np.zeros((3, 4, 3, POINTS))
    for i, kind, j in states():
        d, loans = economy.deposits[i, j], [bank.loans[i, j]] * (2 if kind == "n" else 1)
        earned = [returns[[0, 0, 1, 1]], returns[[0, 1, 0, 1]]][: len(loans)]
        profit[:, i, j] = paper.profit(kind, d, loans, earned)
        assets = sum(1 + r for r in earned) * loans[0] + (1 + p["rbar"]) * max(d - sum(loans), 0)
        sale[:, i, j] = np.maximum(profit[:, i, j] - (1 - p["zeta"]) * assets, 0)
    for i, kind, j in states():
        forced = p[f"rho_x_{kind}"]
        later = (1 - forced) * bank.value + forced * np.tensordot(chances, sale, 1)
        by_type = (economy.deposit_moves[i, j] * later).sum(axis=1)
        for shock, earned in enumerate(profit[:, i, j]):
            tried = np.concatenate([[0, max(earned, 0)], np.geomspace(1e-6, 1, 20001)])
            equity = np.maximum(tried - earned, 0)
            fee = (equity > 0) * (p[f"issue0_{kind}"] + p[f"issue1_{kind}"] * equity)
            staying = earned - tried - fee + beta * by_type @ paper.ladder(kind, tried)
            best[shock, i, j] = max(staying.max(), sale[shock, i, j])
            assert bank.policy.exits[shock, i, j] == (sale[shock, i, j] > staying.max())
    np.testing.assert_allclose(best, bank.policy.value, atol=1e-7, rtol=0)
    entrant = beta * np.vdot(economy.entrants, np.tensordot(chances, best, 1))
    assert entrant == pytest.approx(p["kappa"], abs=1e-7)


def test_the_distribution_repeats_itself(solved):
    paper, found, values = solved
    economy, policy = found.economy, found.bank.policy
    following = values["entrants"] * economy.entrants
    for i, kind, j in states():
        for shock, chance in enumerate(economy.chances):
            stays = chance * (not policy.exits[shock, i, j]) * (1 - paper.p[f"rho_x_{kind}"])
            types = paper.ladder(kind, policy.investment[shock, i, j])
            following += found.counts[i, j] * stays * types[:, None] * economy.deposit_moves[i, j]
    np.testing.assert_allclose(following, found.counts, rtol=1e-9, atol=1e-12)


def test_two_regions_with_half_the_banks_each_repeat_themselves(solved):
    _, found, _ = solved
    economy = found.economy
    counts, inflow = (
        np.concatenate([x[0] / 2, x[1] / 2, x[0] / 2, x[1] / 2, x[2]])
        for x in (found.counts, found.entrants * economy.entrants)
    )
    moves = np.tensordot(economy.chances, simulation.regional_moves(found), 1)
    np.testing.assert_allclose(counts @ moves[:, :-1] + inflow, counts, rtol=1e-9, atol=1e-12)


def test_the_cases_cover_equity_and_exit(model):
    equity, exit_ = (
        model.with_parameters(CASES[c]).equilibrium().values for c in ("equity", "exit")
    )
    assert 0 < equity["issuers_state"] < 100
    assert exit_["chosen_exit_rate"] > 0 and exit_["insurance_cost"] > 0


@pytest.mark.parametrize(("fixed", "kappa"), [(0.01, 1.0), (0.001, 0.083), (0, 1e-5)])
def test_without_risk_or_capacity_it_is_textbook_cournot(model, fixed, kappa):
    """With demand S (A - r) and marginal cost c, n + 1 = (A - c) sqrt(S / F)."""
    values = model.with_parameters(TEXTBOOK, cF_s=fixed, kappa=kappa).equilibrium().values
    size, choke, cost = 320 / 0.462, 4.291 / 28.94 + np.euler_gamma / 1e4, 0.005 + 0.001
    firms = (choke - cost) * np.sqrt(size / (fixed + kappa * (0.005 + 0.0109))) - 1
    assert values["banks"] / 2 == pytest.approx(firms, rel=1e-6)
    assert values["loan_rate"] / 100 == pytest.approx(
        (choke + firms * cost) / (firms + 1), rel=1e-6
    )


def test_in_a_large_market_banks_lend_at_their_least_average_cost(model):
    values = model.with_parameters(TEXTBOOK, c1_s=0.025, B=1e8).equilibrium().values
    fixed = 0.001 + 0.083 * (0.005 + 0.0109)
    assert values["mean_loans_state"] == pytest.approx(np.sqrt(fixed / 0.025), rel=1e-6)
    assert values["loan_rate"] / 100 == pytest.approx(0.006 + 2 * np.sqrt(fixed * 0.025), rel=1e-6)


def test_dearer_funding_cuts_the_loans_of_small_banks_most(model):
    values = model.equilibrium().values
    state, regional, national = values.filter(like="change1_mean_loans")
    assert state < regional < min(national, 0)
    assert values["change1_loans"] < 0 < values["change1_loan_rate"]
    assert values["change2_fixed_loans"] == pytest.approx(values["change1_loans"])


def test_before_the_reform_all_banks_are_state_banks():
    before = dsgepy.load("corbae_derasmo_2024", {"REFORM": False})
    values = before.with_options(points=POINTS, years=50).equilibrium().values
    assert values["banks_state"] > values["banks_regional"] == values["banks_national"] == 0
    assert np.isnan(values["mean_loans_national"])


def test_a_long_history_averages_to_the_computed_industry(model):
    quick = model.with_parameters(rho_x_s=0.2, kappa=0.01).parameters
    found = industry.solve(Economy(read(quick), POINTS, 2.0))
    counts = simulation.history(found, 6000, 0).mean(axis=0).sum(axis=1)
    np.testing.assert_allclose(counts[:4], np.tile(found.counts.sum(1)[:2] / 2, 2), rtol=0.03)


def test_the_seed_fixes_the_errors_and_leaves_the_equilibrium_alone(model):
    first, again, other = (
        dsgepy.load("corbae_derasmo_2024").with_options(points=3, years=100, seed=s).equilibrium()
        for s in (1, 1, 2)
    )
    assert first.approximation_errors.equals(again.approximation_errors)
    assert not first.approximation_errors.equals(other.approximation_errors)
    assert first.values.equals(other.values)


def test_a_finer_grid_hardly_moves_the_aggregates(model):
    coarse, fine = (model.with_options(points=n).steady_state() for n in (21, 41))
    np.testing.assert_allclose(coarse, fine, rtol=0.002)


def test_calibration_recovers_the_entry_cost(model):
    quick = model.with_parameters(funding_rise=0)
    target = quick.with_parameters(kappa=0.09).steady_state()[["loan_rate"]]
    assert dsgepy.calibrate(quick, "kappa", target).parameters["kappa"] == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kappa": 1e4}, "No bank would enter"),
        ({"kappa": 0}, "kappa cannot be 0"),
        ({"kappa": 0.01, "alpha": 0, "sigma_d_s": 1e-6}, "jumps past the entry cost"),
        ({"rho_x_s": 0}, "never exit"),
        ({"delta": 0}, "never exit"),
        ({"c_N": 0.2}, "nonbank breaks even at no loan rate"),
        ({"rbar": 0.02}, "borrow in order to store"),
        ({"dbar_r": 20}, "must rise along the ladder"),
        ({"rho_d_n": 1}, "rho_d_n cannot be 1"),
        ({"B": 0.1}, "market is too small"),
    ],
)
def test_parameters_without_an_equilibrium_are_explained(model, change, message):
    with pytest.raises(PluginError, match=message):
        model.with_parameters(change).equilibrium()


def test_an_option_out_of_range_is_explained(model):
    with pytest.raises(PluginError, match="points cannot be 0"):
        model.with_options(points=0).equilibrium()
