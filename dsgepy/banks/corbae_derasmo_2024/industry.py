"""The long-run-average equilibrium of the paper's appendix A.1.

Rivals matter to a bank only through the loan rate. Free entry therefore fixes that rate, and the
number of entrants scales the distribution until the market clears. The shocks are independent over
time, so the average distribution solves a linear system and needs no simulation.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dsgepy.banks.corbae_derasmo_2024.bank import Bank, Policy, movement, type_moves
from dsgepy.banks.corbae_derasmo_2024.economy import REGIONS_SERVED, TYPES, Economy
from dsgepy.banks.corbae_derasmo_2024.market import (
    Market,
    deviation_gain,
    market_power,
    position,
    root,
)
from dsgepy.plugins import Array, PluginError

_SCANNED = 60


@dataclass(frozen=True)
class Industry:
    market: Market
    bank: Bank
    counts: Array
    """The average number of banks by (type, deposits), in both regions together."""
    entrants: float
    """In a year, in both regions together."""

    @property
    def economy(self) -> Economy:
        return self.market.economy

    def next_counts(self, policy: Policy) -> Array:
        """Equation (33), in expectation."""
        stayers = self.counts.ravel() @ movement(self.economy, policy)
        return stayers.reshape(self.counts.shape) + self.entrants * self.economy.entrants


def solve(economy: Economy) -> Industry:
    market = Market(economy)
    bank = Bank(economy, market.demand(_free_entry_rate(market)))
    if abs(bank.entry_value) > 1e-6 * economy["kappa"] + 1e-12:
        raise PluginError(
            "No loan rate makes entrants break even: their value jumps past the entry cost at "
            f"{float(bank.demand.terms.rate):.4%}, where some banks stop making a loss and so save "
            "the fixed cost of issuing equity.",
            remedy="Use more points, which makes the jumps smaller, or change kappa a little.",
        )
    per_entrant = _counts_per_entrant(economy, bank.policy)
    supply, demand = np.vdot(per_entrant, bank.lending), float(bank.demand.bank_loans)
    largest = np.where(per_entrant > 0, bank.loans, 0).max(axis=1)
    if largest.max() > demand * (1 + 1e-9):
        raise PluginError(
            f"The market is too small for these banks: a {TYPES[largest.argmax()]} bank would lend "
            f"{largest.max():.3g} in a region whose borrowers take {demand:.3g} from all banks.",
            remedy="Raise B, or lower kappa or the fixed costs.",
        )
    entrants = float(2 * demand / supply)
    return Industry(market, bank, entrants * per_entrant, entrants)


def _free_entry_rate(market: Market) -> float:
    """The lowest loan rate at which entry pays. At the safe rate no bank lends, so it does not."""

    def entry_value(rate: float) -> float:
        return Bank(market.economy, market.demand(rate)).entry_value

    rates, best = np.linspace(market.rates[0], market.rates[-1], _SCANNED), -np.inf
    for low, high in pairwise(rates):
        if (best := max(best, entry_value(high))) >= 0:
            return root(entry_value, low, high)
    kappa = market.economy["kappa"]
    raise PluginError(
        f"No bank would enter: at loan rates up to {rates[-1]:.2%} an entrant is worth at most "
        f"{best + kappa:.3g}, and entry costs {kappa:g}.",
        remedy="Lower kappa, or the banks' costs.",
    )


def _reached(links: NDArray[np.bool_], start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    while ((more := start | (start @ links)) != start).any():
        start = more
    return start


def _counts_per_entrant(economy: Economy, policy: Policy) -> Array:
    moves, inflow = movement(economy, policy), economy.entrants.ravel()
    visited = _reached(moves > 0, inflow > 0)
    leaves = (policy.exits.any(axis=0) | (economy.by_type("rho_x") > 0)).ravel()
    if (trapped := visited & ~_reached(moves.T > 1e-12, leaves)).any():
        kind = TYPES[np.argmax(trapped) // economy.points]
        raise PluginError(
            f"Some {kind} banks never exit, so free entry leaves the number of banks undetermined.",
            remedy=f"Give rho_x_{kind[0]} a positive value.",
        )
    counts = np.zeros_like(inflow)
    system = np.eye(visited.sum()) - moves[np.ix_(visited, visited)].T
    counts[visited] = np.maximum(np.linalg.solve(system, inflow[visited]), 0)
    return counts.reshape(economy.deposits.shape)


def _first_order_gap(bank: Bank) -> Array:
    """Equation (26), as the inequalities that hold at the kinks of the cost of funds."""
    economy, loans = bank.economy, bank.loans
    stored, borrowed = position(economy, loans)
    own_effect = (2 * economy.by_type("c1") + market_power(bank.demand)) * loans
    earned = bank.demand.terms.expected_return - economy.by_type("c0") - own_effect
    external = economy["r_a0"] + 2 * economy["r_a1"] * borrowed
    next_unit = np.where(stored > 0, economy["rbar"], external)
    last_unit = np.where(borrowed > 0, external, economy["rbar"])
    return np.maximum(np.maximum(earned - next_unit, (last_unit - earned) * (loans > 0)), 0)


def residuals(industry: Industry) -> dict[str, float]:
    bank, counts, market = industry.bank, industry.counts, industry.market
    flows = np.tensordot(industry.economy.chances, type_moves(bank.economy, bank.policy), 1)
    supply = np.vdot(counts, REGIONS_SERVED * bank.loans)
    return {
        "market clearing": float(supply / (2 * bank.demand.bank_loans) - 1),
        "free entry": bank.entry_value / bank.economy["kappa"],
        "Bellman equation": abs(bank.expected(bank.policy.value) - bank.value).max(),
        "law of motion": abs(industry.next_counts(bank.policy) - counts).sum() / counts.sum(),
        "entry equals exit": np.vdot(counts, 1 - flows.sum(axis=-1)) / industry.entrants - 1,
        "Cournot first-order condition": _first_order_gap(bank).max(),
        "gain from other loans": deviation_gain(market, bank.demand, bank.loans)[counts > 0].max(),
    }
