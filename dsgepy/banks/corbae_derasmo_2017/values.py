"""The banks' value functions under given laws of motion: steps 2 to 5 of the appendix.

The aggregate state is the shock, the fringe's mean capital and mass (together a "market"), and the
leader's capital. That is measured in units of what its static best loans require, so that the kink
where its requirement stops binding lies at 1 in every market.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from dsgepy.banks.corbae_derasmo_2017.bank import Choices, Situation, choose, peak_of
from dsgepy.banks.corbae_derasmo_2017.economy import Economy
from dsgepy.banks.corbae_derasmo_2017.laws import Laws
from dsgepy.plugins import Array, PluginError, bracket, interpolate

CAPITAL_REACH, MASS_REACH = 0.3, 0.06
"""Of the aggregate grids, as shares of their centres."""
_LEADER_STATES = np.array([0.5, 0.8, 0.9, 0.94, 0.97, 1.0, 1.1, 1.3, 3.0])
_CURVE_STEP, _REACTION_STEP = 8, 32
_LEAST_UNIT = 0.02
_ROUNDS = 60


def weights_on(points: Array, x: float, extend: bool = False) -> Array:
    """Of linear interpolation, which goes on beyond the ends only if `extend`."""
    weights = np.zeros(len(points))
    if len(points) == 1:
        return weights + 1
    i = min(max(int(points.searchsorted(x)) - 1, 0), len(points) - 2)
    share = (x - points[i]) / (points[i + 1] - points[i])
    share = share if extend else min(max(share, 0.0), 1.0)
    weights[i], weights[i + 1] = 1 - share, share
    return weights


@dataclass(frozen=True)
class Demand:
    """What the leader can lend at each rate once the fringe has reacted, (24), by rising loans."""

    loans: Array
    rates: Array
    returns: Array


class Values:
    """Axes of `fringe`: shock, market, leader's capital, deposits, own capital. Those of `leader`:
    shock, market, own capital. Each `solve` starts from the last one's answer."""

    def __init__(self, economy: Economy) -> None:
        self.economy, grids = economy, economy.grids
        markets = grids.market**2
        last = len(_LEADER_STATES) - 1
        places = np.linspace(0, last, last * (grids.market // 2) + 1)
        states = np.interp(places, np.arange(last + 1), _LEADER_STATES)
        self.leader_states = states if economy.has_leader else np.ones(1)
        spread = np.sinh(np.linspace(np.arcsinh(-1 / 0.03), np.arcsinh(2 / 0.03), grids.leader))
        self.leader_grid = np.maximum(1 + 0.03 * spread, 0.0)
        shape = (2, markets, len(self.leader_states), 5, grids.fringe)
        self.fringe = np.broadcast_to(economy.capital + economy.p["Upsilon_f"], shape).copy()
        self.leader = np.zeros((2, markets, grids.leader))
        self.leader_next = np.ones((2, markets, len(self.leader_states), 2))
        self.rates = np.zeros(shape[:3])
        self.reaction_rates = economy.rates[::_REACTION_STEP]
        self.unit = np.ones((2, markets))
        self.residuals: dict[str, float] = {}

    def solve(self, laws: Laws, tolerance: float) -> None:
        """Policy iteration, in turn, on the fringe's reaction, the leader and the fringe."""
        self._lay_out(laws)
        for _ in range(_ROUNDS):
            self.expected = self.economy.deposits.transition @ self.fringe
            self.entering = self.economy.newcomers @ self.fringe
            self._react()
            if self.economy.has_leader:
                leader, leader_step = self._improve_leader()
                self.residuals["leader's Bellman equation"] = leader_step
            fringe, self.residuals["fringe's Bellman equation"] = self._improve_fringe()
            if max(self.residuals.values()) <= tolerance:
                return
            self.fringe = fringe()
            if self.economy.has_leader:
                self.leader = leader()
        raise PluginError(
            f"The banks' values did not settle in {_ROUNDS} rounds.",
            remedy="There may be no equilibrium: move the parameters back towards published ones.",
            details=[f"{name}: residual {size:.3g}" for name, size in self.residuals.items()],
        )

    def market_weights(self, levels: Array, extend: bool = False) -> Array:
        """On the markets, for the fringe's mean capital and mass."""
        capital = weights_on(self.mean_capitals, levels[0], extend)
        return (capital[:, None] * weights_on(self.masses, levels[1], extend)).ravel()

    def state_weights(self, shock: int, market: Array, leader_capital: float) -> Array:
        """On the markets and the leader's capital, flattened."""
        own = weights_on(self.leader_states, leader_capital / max(market @ self.unit[shock], 1e-12))
        return (market[:, None] * own).ravel()

    def demand(self, shock: int, fringe_loans: Array) -> Demand:
        """Given the fringe's loans at the rates of the reaction function. Very high rates bring
        so many defaults that the fringe withdraws, so of several rates that clear it is the lowest.
        """
        economy = self.economy
        rates = economy.rates[::_CURVE_STEP]
        left = economy.demand[shock, ::_CURVE_STEP] - np.interp(
            rates, self.reaction_rates, fringe_loans
        )
        rising = np.minimum.accumulate(left)[::-1] + 1e-15 * np.arange(len(left))
        rising[0] = min(rising[0], 0.0)
        returns = economy.loan_return[shock, :, ::-_CURVE_STEP] - economy.p["c_b"]
        return Demand(rising, rates[::-1], returns)

    def lead(self, shock: int, capital: Array, demand: Demand, ahead: Array) -> Choices:
        """The leader's choices, with `ahead` the weights on markets after each next shock."""
        economy = self.economy
        situation = Situation(
            capital[None],
            np.array([economy.p["delta_b"]]),
            economy.leader_requirement[shock : shock + 1],
            economy.shocks.transition[shock : shock + 1],
            demand.loans[None],
            demand.returns[None],
            ((ahead * self.unit).sum(axis=1)[:, None] * self.leader_grid)[None],
            (ahead[:, None] @ self.leader).reshape(1, 1, 2, -1),
        )
        return choose(economy.leader, situation)

    def leader_entry(self, shock: int, market: Array) -> tuple[float, float]:
        """A new leader's capital and its value net of all that it pays, (41)."""
        grid, future = market @ self.unit[shock] * self.leader_grid, market @ self.leader[shock]
        return peak_of(grid, future, 1.0), (future - grid).max() - self.economy.p["Upsilon_b"]

    def entry_value(self, shock: int, levels: Array) -> float:
        """Of a fringe bank, (41), after a usual good year of the leader's."""
        usual = self.leader_next[1, len(self.markets) // 2, len(self.leader_states) // 2, shock]
        own = weights_on(self.leader_states, usual)
        future = self.market_weights(levels) @ (own @ self.entering[shock])
        return float((future - self.economy.capital).max() - self.economy.p["Upsilon_f"])

    def follow(
        self, shocks: NDArray[np.intp], returns: Array, capital: Array, future: Array
    ) -> Choices:
        """Price takers' choices in several states. One row of `future` means the average bank."""
        economy, count = self.economy, len(shocks)
        average = future.shape[1] == 1
        situation = Situation(
            capital,
            np.array([economy.mean_deposits]) if average else economy.deposits.states,
            economy.fringe_requirement[shocks],
            economy.shocks.transition[shocks],
            np.zeros((count, 1)),
            returns[:, :, None] - economy.p["c_f"],
            economy.capital[None].repeat(2 * count, axis=0).reshape(count, 2, -1),
            future,
        )
        return choose(economy.fringe, situation)

    def _lay_out(self, laws: Laws) -> None:
        """Centres the aggregate grids on the laws, and finds where each market goes next."""
        economy, (capital, mass) = self.economy, np.exp(laws.centre)
        self.laws, grids = laws, economy.grids
        self.mean_capitals = capital * (1 + CAPITAL_REACH * np.linspace(-1, 1, grids.market))
        self.masses = mass * (1 + MASS_REACH * np.linspace(-1, 1, grids.market))
        self.markets = np.array([(a, m) for a in self.mean_capitals for m in self.masses])
        logs, both = np.log(self.markets), np.arange(2)
        ahead = np.exp(laws.forecast(both[:, None, None], both, logs[:, None]))
        self.ahead = np.apply_along_axis(self.market_weights, -1, ahead)
        self.scale = laws.correction(both[:, None], logs) * self.markets[:, 1]
        if not economy.has_leader:
            return
        full = self.scale * (self.markets[:, 0] + economy.mean_deposits)
        for z, row in enumerate(economy.shocks.transition):
            loans = np.clip(economy.demand[z] - full[z, :, None], 1e-3, economy.p["delta_b"])
            margin = row @ economy.loan_return[z] - economy.p["c_b"] - economy.p["r_d"]
            possible = economy.demand[z] - full[z, :, None] >= loans
            best = np.where(possible, loans * margin, -1.0).argmax(axis=1)
            required = max(economy.leader_requirement[z], _LEAST_UNIT)
            self.unit[z] = required * loans[np.arange(len(best)), best]

    def _transition(self) -> Array:
        """Weights by next shock, from each aggregate state to the markets and leader's capitals."""
        own = np.apply_along_axis(
            lambda x: weights_on(self.leader_states, x[0]), -1, self.leader_next[..., None]
        )
        joint = self.ahead[:, :, None, :, :, None] * own[..., None, :]
        return np.moveaxis(joint, 3, 0).reshape(2, self.rates.size, -1)

    def _react(self) -> None:
        """The auxiliary problem: the average bank's loans at any rate, (A.1.1)."""
        economy, states = self.economy, len(self.leader_states)
        usual = self._transition()[:, states // 2 :: states]
        future = (usual @ self.entering.reshape(2, usual.shape[2], -1)).swapaxes(0, 1)
        returns = economy.loan_return[:, :, ::_REACTION_STEP].swapaxes(1, 2)
        rates, markets = returns.shape[1], len(self.markets)
        choices = self.follow(
            np.arange(2).repeat(markets * rates),
            returns.repeat(markets, axis=0).reshape(-1, 2),
            np.tile(self.markets[:, 0].repeat(rates), 2)[:, None],
            future.repeat(rates, axis=0)[:, None],
        )
        self.reaction = choices.loans.reshape(2, markets, rates)
        self.demands = [
            [self.demand(z, loans) for loans in self.scale[z, :, None] * self.reaction[z]]
            for z in range(2)
        ]
        if not economy.has_leader:
            self.rates[..., 0] = [[np.interp(0, d.loans, d.rates) for d in r] for r in self.demands]

    def _improve_leader(self) -> tuple[Callable[[], Array], float]:
        """Sets the rates and the leader's next capital; gives the new policy's evaluation and the
        Bellman residual."""
        size, found = len(self.leader_grid), []
        units = np.einsum("zmnk,nk->zmn", self.ahead, self.unit)
        for z, m in np.ndindex(self.unit.shape):
            capital = self.unit[z, m] * np.concatenate([self.leader_grid, self.leader_states])
            demand = self.demands[z][m]
            choices = self.lead(z, capital, demand, self.ahead[z, m])
            self.rates[z, m] = np.interp(choices.loans[0, 0, size:], demand.loans, demand.rates)
            for n in range(2):
                stays, kept = choices.stays[n, 0, 0, size:], choices.target[n, 0, 0, size:]
                fresh = 0.0 if stays.all() else self.leader_entry(n, self.ahead[z, m, n])[0]
                self.leader_next[z, m, :, n] = np.where(stays, kept, fresh) / units[z, m, n]
            found.append(choices)
        policy = Choices(
            *(np.concatenate(p, axis=-3)[..., :size] for p in zip(*found, strict=True))
        )
        kept = policy.kept / units.reshape(-1, 2).T[:, :, None, None]
        moves = np.moveaxis(self.ahead, 2, 0).reshape(2, self.unit.size, -1)
        return self._appraise(
            self.leader,
            policy._replace(kept=kept),
            self.leader_grid,
            lambda value: moves @ value.reshape(self.leader.shape),
        )

    def _improve_fringe(self) -> tuple[Callable[[], Array], float]:
        economy, moves = self.economy, self._transition()
        step = sparse.block_diag([sparse.csr_array(part) for part in moves], format="csr")

        def ahead(value: Array) -> Array:
            expected = economy.deposits.transition @ value.reshape(self.fringe.shape)
            return np.asarray(step @ expected.reshape(self.rates.size, -1))

        shocks = np.arange(2).repeat(self.rates[0].size)
        returns = interpolate(economy.rates, economy.loan_return, self.rates.reshape(2, 1, -1))
        policy = self.follow(
            shocks,
            returns.swapaxes(1, 2).reshape(-1, 2),
            np.tile(economy.capital, (len(shocks), 1)),
            np.moveaxis(ahead(self.fringe).reshape(2, len(shocks), 5, -1), 0, 2),
        )
        return self._appraise(self.fringe, policy, economy.capital, ahead)

    def _appraise(
        self, value: Array, policy: Choices, grid: Array, ahead: Callable[[Array], Array]
    ) -> tuple[Callable[[], Array], float]:
        """A function that solves V = beta E[dividend + V(a')] for the policy, and max |TV - V|."""
        beta, size = self.economy.p["beta"], value.size
        gap = beta * policy.payoff.ravel() - value.ravel()

        def evaluate() -> Array:
            below, share = bracket(grid, policy.kept.reshape(2, size))
            below += (np.arange(2 * size) // len(grid) * len(grid)).reshape(2, size)
            odds = self.economy.shocks.transition.T.repeat(size // 2, axis=1)
            weight = beta * odds * policy.stays.reshape(2, size)
            entries = np.concatenate([weight * (1 - share), weight * share]).T.ravel()
            places = np.concatenate([below, below + 1]).T.ravel()
            pick = sparse.csr_array((entries, places, 4 * np.arange(size + 1)), (size, 2 * size))
            system = LinearOperator(
                (size, size), lambda v: v - pick @ ahead(v).ravel(), dtype=float
            )
            scale = max(np.abs(gap).max(), 1e-300)
            change = scale * bicgstab(system, gap / scale, rtol=1e-3, maxiter=60)[0]
            return np.asarray(value + change.reshape(value.shape))

        return evaluate, float(np.abs(gap).max())
