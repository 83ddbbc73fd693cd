"""A region's loan market: demand, the nonbank, and Cournot lending. The regions are alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from dsgepy.banks.borrower import Project
from dsgepy.banks.corbae_derasmo_2024.economy import REGIONS_SERVED, Economy
from dsgepy.plugins import Array, PluginError


def root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=1e-15, rtol=1e-14, maxiter=500))


@dataclass(frozen=True)
class Terms:
    """What a loan at some rate is worth to both sides."""

    rate: Array
    project: Project
    returns: Array
    """p r - (1 - p) lambda, with the regional shock as the last axis."""
    return_slope: Array
    """Of the expected return in r, risk shifting included."""

    @classmethod
    def at(cls, economy: Economy, rate: ArrayLike) -> Terms:
        rates = np.asarray(rate, dtype=float)
        project, at_stake = economy.borrower.choose(rates), rates[..., None] + economy["lambda"]
        slope = (project.success + project.success_slope * at_stake).mean(axis=-1)
        return cls(rates, project, project.success * at_stake - economy["lambda"], slope)

    @property
    def expected_return(self) -> Array:
        return np.asarray(self.returns.mean(axis=-1))


@dataclass(frozen=True)
class Demand:
    """Equations (18) to (22), in one region."""

    terms: Terms
    total: Array
    bank_share: Array
    slope: Array
    """Of the demand for bank loans in their rate."""

    @property
    def bank_loans(self) -> Array:
        return self.bank_share * self.total


@dataclass(frozen=True)
class Market:
    economy: Economy

    @cached_property
    def rates(self) -> Array:
        """From the safe rate up to where risk shifting makes a higher rate earn lenders less."""
        economy = self.economy
        span = (max(economy["a"], 0) + 8 * economy["sigma_e"]) / economy["b"]
        rates = economy["rbar"] + np.linspace(0, span, 400)
        falling = np.flatnonzero(Terms.at(economy, rates).return_slope <= 0)
        return np.asarray(rates[: max(falling[0], 1)] if len(falling) else rates)

    @cached_property
    def nonbank(self) -> Terms:
        """Equation (34): the lowest rate at which E[p r - (1 - p) lambda] = rbar + c_N."""
        economy, rates = self.economy, self.rates
        cost, returns = economy["rbar"] + economy["c_N"], Terms.at(economy, rates).expected_return
        if returns.max() < cost:
            raise PluginError(
                f"The nonbank breaks even at no loan rate: it needs a return of {cost:.2%}, and "
                f"borrowers' defaults leave at most {returns.max():.2%}.",
                remedy="Lower c_N, rbar or lambda, or make the borrowers' projects safer.",
            )
        low, high = rates[0] - 1e-9, rates[np.argmax(returns >= cost)]
        rate = root(lambda r: float(Terms.at(economy, r).expected_return) - cost, low, high)
        return Terms.at(economy, rate)

    def demand(self, rate: ArrayLike) -> Demand:
        economy, terms = self.economy, Terms.at(self.economy, rate)
        scale, project = economy["alpha_logit"], terms.project
        bank, nonbank = scale * project.value, scale * self.nonbank.project.value
        share = expit(bank - nonbank)
        worth = (np.euler_gamma + np.logaddexp(bank, nonbank)) / scale
        density = economy["B"] / economy["omega_bar"]
        total = density * np.minimum(worth, economy["omega_bar"])
        repaid = economy.borrower.gain * project.scale[..., None] > terms.rate[..., None]
        switching = scale * expit(nonbank - bank) * total
        quitting = share * density * (worth < economy["omega_bar"])
        slope = -(project.success * repaid).mean(axis=-1) * share * (switching + quitting)
        return Demand(terms, total, share, slope)

    def clearing_rate(self, supply: Callable[[Demand], float]) -> float:
        """The rate at which borrowers in both regions together take what banks supply."""

        def excess(rate: float) -> float:
            demand = self.demand(rate)
            return supply(demand) - 2 * float(demand.bank_loans)

        if not excess(-1.0) < 0 < excess(self.rates[-1]):
            raise PluginError(
                f"No loan rate up to {self.rates[-1]:.2%} clears the market after funding_rise.",
                remedy="Make funding_rise smaller, or set it to 0 to leave that experiment out.",
            )
        return root(excess, -1.0, self.rates[-1])


def market_power(demand: Demand) -> float:
    """By how much one more unit of loans lowers the expected return on each."""
    return float(demand.terms.return_slope / max(-float(demand.slope), 1e-200))


def cournot_loans(economy: Economy, demand: Demand) -> Array:
    """Equation (26): each bank's loans in each region that it serves.

    A bank stores its spare deposits, lends exactly its deposits, or borrows to lend more.
    """
    margin = demand.terms.expected_return - economy.by_type("c0")
    steepness = 2 * economy.by_type("c1") + market_power(demand)
    storing = (margin - economy["rbar"]) / steepness
    borrowing = (margin - economy["r_a0"] + 2 * economy["r_a1"] * economy.deposits) / (
        steepness + 2 * economy["r_a1"] * REGIONS_SERVED
    )
    loans = np.minimum(storing, np.maximum(economy.deposits / REGIONS_SERVED, borrowing))
    return np.asarray(np.maximum(loans, 0))


def operating_cost(economy: Economy, loans: Array) -> Array:
    each_region = economy.by_type("c0") * loans + economy.by_type("c1") * loans**2
    return REGIONS_SERVED * each_region + economy.by_type("cF")


def position(economy: Economy, loans: Array) -> tuple[Array, Array]:
    """What each bank stores, and what it borrows."""
    spare = economy.deposits - REGIONS_SERVED * loans
    return np.maximum(spare, 0), np.maximum(-spare, 0)


def costs(economy: Economy, loans: Array) -> Array:
    """All of equations (8) and (9) but the return on loans, with the opposite sign."""
    stored, borrowed = position(economy, loans)
    external = economy["r_a0"] * borrowed + economy["r_a1"] * borrowed**2
    return operating_cost(economy, loans) + economy["rbar"] * (economy.deposits - stored) + external


def deviation_gain(market: Market, demand: Demand, loans: Array) -> Array:
    """The most that each bank gains by lending so as to move the rate to another on a grid.

    The first-order condition is local, and profits need not be concave.
    """
    economy, others = market.economy, demand.bank_loans - loans
    moved = market.demand(market.rates[:, None, None])
    tried = moved.bank_loans - others
    profits = REGIONS_SERVED * moved.terms.expected_return * tried - costs(economy, tried)
    own = REGIONS_SERVED * demand.terms.expected_return * loans - costs(economy, loans)
    return np.asarray(np.where(tried >= 0, profits - own, 0).max(axis=0, initial=0))
