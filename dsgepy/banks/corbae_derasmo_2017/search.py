"""Seeks laws of motion that are confirmed by the history they cause (Krusell and Smith, 1998)."""

from __future__ import annotations

import numpy as np

from dsgepy.banks.corbae_derasmo_2017.economy import Economy
from dsgepy.banks.corbae_derasmo_2017.laws import Laws, fit
from dsgepy.banks.corbae_derasmo_2017.simulation import Industry, history, levels_of
from dsgepy.banks.corbae_derasmo_2017.values import Values, weights_on
from dsgepy.plugins import Array, PluginError, fixed_point

BURN_IN = 100
_SIZES = np.array([0.1, 1, *(0.04, 0.04, 0.005, 0.002), *(0.4, 0.4, 0.05, 0.02), 1, 0.4, 0.05])
"""By how much a unit of each coefficient typically moves the log of the fringe's loans."""
_BAND = 0.03
_NEAR = 0.02
_LONGEST_STEP = 0.2


class Search:
    """A belief in 1% more banks lowers the value of entry for good, which takes some 10% fewer
    banks in one year to undo. So the step in the level is divided by that multiplier; and while
    the level is far off, a fee on entry keeps the history within the grids."""

    def __init__(self, economy: Economy, shocks: Array) -> None:
        self.economy, self.shocks, self.values = economy, shocks, Values(economy)
        self.fee, self.gap, self.far = 0.0, np.inf, True

    def run(self, tolerance: float) -> Industry:
        """Leaves `values` at the equilibrium, and gives the industry that starts its history."""
        packed = self._pack(self._first_guess())
        while True:
            packed = fixed_point(
                self._update,
                packed,
                name="the fringe's laws of motion",
                tolerance=tolerance,
                iterations=50,
                damping=0.6,
            )
            if not self.fee:
                return self._first_industry()

    def _pack(self, laws: Laws) -> Array:
        """The fringe's loans stand in for its mass, since free entry holds those steady."""
        loans = laws.centre[1] + np.log(np.exp(laws.centre[0]) + self.economy.mean_deposits)
        levels = [laws.centre[0], loans + laws.bias[0]]
        return np.asarray(_SIZES * np.concatenate([levels, laws.motion.ravel(), laws.bias]))

    def _unpack(self, packed: Array) -> Laws:
        x = packed / _SIZES
        mass = x[1] - x[10] - np.log(np.exp(x[0]) + self.economy.mean_deposits)
        frequency = float(self.economy.frequency[1])
        return Laws(np.array([x[0], mass]), x[2:10].reshape(2, 4), x[10:], frequency)

    def _entry(self) -> tuple[float, float]:
        """At the centre and in the better state, entry's value and its fall with the log mass."""
        centre = self.values.laws.centre
        here, beyond = (
            max(self.values.entry_value(z, np.exp(logs)) for z in range(2))
            for logs in (centre, centre + np.array([0, _BAND]))
        )
        one_year = self.economy.mean_deposits**2 * np.exp(centre[1]) * self.economy.p["omega_max"]
        return here, max((here - beyond) / _BAND, 0.3 * one_year)

    def _multiplier(self, laws: Laws) -> float:
        beta = self.economy.p["beta"]
        return float((1 - beta * np.clip(laws.motion[1, 3], 0, 0.9)) / (1 - 0.98 * beta))

    def _first_guess(self) -> Laws:
        """A constant fringe, of the size at which entry just pays."""
        packed = np.zeros(len(_SIZES))
        packed[:2] = _SIZES[:2] * np.log(_break_even(self.economy))
        for _ in range(12):
            laws = self._unpack(packed)
            self.values.solve(laws, 2e-8)
            value, slope = self._entry()
            if abs(value) < _BAND * slope:
                break
            step = value / slope / self._multiplier(laws)
            packed[1] += np.clip(0.8 * step, -_LONGEST_STEP, _LONGEST_STEP)
        return laws

    def _first_industry(self) -> Industry:
        """Too few banks, so that entry and not this guess sets their number."""
        values, (capital, mass) = self.values, np.exp(self.values.laws.centre)
        shape = self.economy.newcomers[:, None] * weights_on(self.economy.capital, capital)
        return Industry(float(values.unit[1].mean()), 0.9 * mass * shape)

    def _update(self, packed: Array) -> Array:
        laws = self._unpack(packed)
        self.values.solve(laws, 5e-9)
        value, slope = self._entry()
        self.far = self.far and self.gap > _NEAR
        self.fee = self.far * (value - float(np.clip(value, -_BAND * slope, _BAND * slope)))
        years = list(history(self.values, self._first_industry(), self.shocks, self.fee))[BURN_IN:]
        last = np.log(levels_of(self.economy, years[-1].end.fringe))
        logs = np.array([*(year.logs for year in years), last])
        ratios = np.array([year.fringe_loans / max(year.average_loans, 1e-12) for year in years])
        found = fit(self.shocks[BURN_IN:], logs, np.log(ratios), laws.frequency)
        step = self._pack(found) - packed
        step[1] = (step[1] + self.fee / slope) / self._multiplier(laws)
        self.gap = float(np.abs(step).max())
        return np.asarray(packed + step * _LONGEST_STEP / max(self.gap, _LONGEST_STEP))


def _break_even(economy: Economy) -> tuple[float, float]:
    """A rough mean capital, and the fringe's loans at the rate that covers such a bank's costs."""
    p, deposits = economy.p, economy.mean_deposits
    capital = (economy.fringe_requirement.max() + 0.06) * deposits
    owners = (1 / p["beta"] - 1) * (p["Upsilon_f"] + capital)
    needed = p["c_f"] + (p["kappa_f"] + owners + p["r_d"] * deposits) / (capital + deposits)
    odds = economy.frequency[:, None] * economy.shocks.transition
    returns = np.tensordot(odds, economy.loan_return)
    if returns.max() <= needed:
        raise PluginError(
            f"No fringe bank would enter: it needs a return on loans of about {needed:.2%}, and no "
            f"loan rate gives more than {returns.max():.2%} after losses.",
            remedy="Lower the fringe's costs (kappa_f, Upsilon_f, c_f, r_d) or its requirement.",
        )
    i, demand = max(int((returns > needed).argmax()), 1), economy.frequency @ economy.demand
    slope = (demand[i - 1] - demand[i]) / (returns[i] - returns[i - 1])
    led = p["leader"] * np.clip((needed - p["c_b"] - p["r_d"]) * slope, 0, p["delta_b"])
    return capital, max(demand[i] - led, 0.1 * demand[i])
