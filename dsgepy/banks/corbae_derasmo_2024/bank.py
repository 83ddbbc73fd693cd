"""A bank's exit and investment, equations (28) to (30), at a loan rate that it expects to last."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsgepy.banks.corbae_derasmo_2024.economy import REGIONS_SERVED, SHOCKS, Economy
from dsgepy.banks.corbae_derasmo_2024.market import Demand, costs, cournot_loans, position
from dsgepy.plugins import Array, PluginError


@dataclass(frozen=True)
class Policy:
    """By (shock, type, deposits). Investment and equity are zero for a bank that exits."""

    exits: NDArray[np.bool_]
    investment: Array
    equity: Array
    payout: Array
    """The dividend net of new equity and its cost, or what an exit leaves to the owners."""
    value: Array


@dataclass(frozen=True)
class Bank:
    economy: Economy
    demand: Demand

    @cached_property
    def loans(self) -> Array:
        """In each region that the bank serves."""
        return cournot_loans(self.economy, self.demand)

    @cached_property
    def lending(self) -> Array:
        """In all of them together."""
        return REGIONS_SERVED * self.loans

    @cached_property
    def _loan_income(self) -> Array:
        own, other = self.demand.terms.returns[SHOCKS.T][..., None, None]
        return np.asarray((own + (REGIONS_SERVED - 1) * other) * self.loans)

    @cached_property
    def profit(self) -> Array:
        return self._loan_income - costs(self.economy, self.loans)

    @cached_property
    def _assets(self) -> Array:
        """With their returns, at the year's end."""
        stored, _ = position(self.economy, self.loans)
        return self.lending + self._loan_income + (1 + self.economy["rbar"]) * stored

    @cached_property
    def liquidation(self) -> Array:
        """Equation (11): the year's profit less what the sale of the assets loses, or nothing."""
        return np.maximum(self.profit - (1 - self.economy["zeta"]) * self._assets, 0)

    @cached_property
    def shortfall(self) -> Array:
        """Section 2.5: what the deposit insurer pays if the bank exits."""
        economy, gross = self.economy, 1 + self.economy["rbar"]
        _, borrowed = position(economy, self.loans)
        recovered = economy["zeta"] * (self._assets - gross * borrowed)
        return np.maximum(gross * economy.deposits - recovered, 0)

    def expected(self, by_shock: Array | NDArray[np.bool_]) -> Array:
        return np.tensordot(self.economy.chances, by_shock, 1)

    def decide(self, value: Array) -> Policy:
        """The best choices, given next year's expected value by (type, deposits).

        The chance of success is concave in investment, so there are three candidates: the best
        investment out of profits, the best one with new equity, and exit.
        """
        economy, profit = self.economy, self.profit
        leaving = economy.by_type("rho_x")[..., None]
        by_next_type = economy.beta * (
            (1 - leaving) * np.einsum("tdun,un->tdu", economy.deposit_moves, value)
            + leaving * self._after_forced_exit
        )
        failed, succeeded = (np.einsum("tu,tdu->td", t, by_next_type) for t in economy.ladder)
        prize, price = succeeded - failed, 1 + economy.by_type("issue1")
        internal = np.clip(self._wanted(prize), 0, np.maximum(profit, 0))
        external = np.maximum(self._wanted(prize / price), np.maximum(profit, 0))
        inside, outside = (
            self._dividend(investment) + failed + prize * success_chance(economy, investment)
            for investment in (internal, external)
        )
        staying = np.maximum(inside, outside)
        exits = self.liquidation > staying
        investment = np.where(outside > inside, external, internal) * ~exits
        return Policy(
            exits,
            investment,
            np.maximum(investment - profit, 0) * ~exits,
            np.where(exits, self.liquidation, self._dividend(investment)),
            np.maximum(self.liquidation, staying),
        )

    @cached_property
    def _after_forced_exit(self) -> Array:
        moves = self.economy.deposit_moves
        return np.asarray(np.einsum("tdun,un->tdu", moves, self.expected(self.liquidation)))

    def _wanted(self, prize: Array) -> Array:
        """The I with prize e / (1 + e I)^2 = 1, or zero."""
        e = self.economy.effectiveness
        return np.maximum(np.sqrt(np.maximum(prize, 0) * e) - 1, 0) / np.where(e > 0, e, 1)

    def _dividend(self, investment: Array) -> Array:
        """Equation (10)."""
        equity, economy = investment - self.profit, self.economy
        fee = economy.by_type("issue0") + economy.by_type("issue1") * equity
        return np.asarray(-equity - np.where(equity > 0, fee, 0))

    @cached_property
    def value(self) -> Array:
        """Expected before the shock, by Howard's policy iteration."""
        economy, value = self.economy, np.zeros_like(self.loans)
        for _ in range(100):
            policy = self.decide(value)
            gap = self.expected(policy.value) - value
            if abs(gap).max() <= 1e-13 * (1 + abs(value).max()):
                return value
            system = np.eye(value.size) - economy.beta * movement(economy, policy)
            value = value + np.linalg.solve(system, gap.ravel()).reshape(value.shape)
        raise PluginError(
            f"The banks' Bellman equation did not converge at a loan rate of "
            f"{float(self.demand.terms.rate):.3%}.",
            remedy="Move the parameters back towards ones that have an equilibrium.",
        )

    @cached_property
    def policy(self) -> Policy:
        return self.decide(self.value)

    @property
    def entry_value(self) -> float:
        """Equation (31), net of the entry cost."""
        economy = self.economy
        return float(economy.beta * np.vdot(economy.entrants, self.value) - economy["kappa"])


def success_chance(economy: Economy, investment: Array) -> Array:
    effort = economy.effectiveness * investment
    return effort / (1 + effort)


def type_moves(economy: Economy, policy: Policy) -> Array:
    """By (shock, type, deposits, next type). What is missing from 1 is the chance of exit."""
    success = success_chance(economy, policy.investment)[..., None]
    failed, succeeded = (ladder[:, None, :] for ladder in economy.ladder)
    stays = ~policy.exits * (1 - economy.by_type("rho_x"))
    return np.asarray(stays[..., None] * ((1 - success) * failed + success * succeeded))


def movement(economy: Economy, policy: Policy) -> Array:
    """The matrix of equation (33), averaged over the shocks and summed over the regions."""
    moves = np.tensordot(economy.chances, type_moves(economy, policy), 1)
    size = economy.deposits.size
    return np.asarray(moves[..., None] * economy.deposit_moves).reshape(size, size)
