"""The industry's history: step 6 of the appendix, on the whole distribution of fringe banks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from dsgepy.banks.corbae_derasmo_2017.bank import Choices, peak_of
from dsgepy.banks.corbae_derasmo_2017.economy import Economy
from dsgepy.banks.corbae_derasmo_2017.values import Values, weights_on
from dsgepy.plugins import Array, PluginError, lottery

_CLEARED = 1e-8
_BOTH = np.arange(2)


@dataclass(frozen=True)
class Industry:
    """The leader's capital, and the fringe's masses by deposits and capital."""

    leader: float
    fringe: Array


@dataclass(frozen=True)
class Year:
    """`groups` has the fringe's masses with their choices. There are two groups where banks that
    are indifferent must split to clear the market."""

    shock: int
    following: int
    start: Industry
    logs: Array
    rate: float
    expected_rate: float
    average_loans: float
    leader: Choices | None
    groups: list[tuple[Array, Choices]]
    entrants: float
    entrant_capital: float
    entry_value: float
    end: Industry

    @property
    def fringe_loans(self) -> float:
        return sum(float(np.vdot(masses, choices.loans)) for masses, choices in self.groups)


def draw_shocks(economy: Economy, years: int, seed: tuple[int, int]) -> Array:
    """Each state's uniform draws are stratified in blocks of 100, so that the history has nearly
    the exact frequencies of transition."""
    random, blocks = np.random.default_rng(seed), (2, years // 100 + 1, 1)
    strata = random.permuted(np.tile(np.arange(100), blocks), axis=2) + random.random(blocks)
    draws = [iter(part.ravel() / 100) for part in strata]
    shocks = [1]
    for _ in range(years):
        shocks.append(int(next(draws[shocks[-1]]) >= economy.shocks.transition[shocks[-1], 0]))
    return np.array(shocks)


def levels_of(economy: Economy, masses: Array) -> Array:
    """Mean capital and mass."""
    by_capital = masses.sum(axis=0)
    mass = by_capital.sum()
    if not (mass > 1e-8 and by_capital[1:].any()):
        raise PluginError(
            "The fringe dies out: its banks leave and none finds it worth while to enter.",
            remedy="Lower the fringe's costs (kappa_f, Upsilon_f, c_f) or its requirement.",
        )
    return np.array([by_capital @ economy.capital / mass, mass])


def history(values: Values, industry: Industry, shocks: Array, fee: float = 0.0) -> Iterator[Year]:
    """`fee` is added to the cost of entry. It is zero in equilibrium."""
    for shock, following in zip(shocks[:-1].tolist(), shocks[1:].tolist(), strict=True):
        year = _year(values, industry, shock, following, fee)
        industry = year.end
        yield year


def _year(values: Values, start: Industry, shock: int, following: int, fee: float) -> Year:
    economy, laws = values.economy, values.laws
    levels = levels_of(economy, start.fringe)
    logs = np.log(levels)
    ahead = np.array([values.market_weights(x) for x in np.exp(laws.forecast(shock, _BOTH, logs))])
    reaction = levels[1] * values.market_weights(levels, extend=True) @ values.reaction[shock]
    demand = values.demand(shock, laws.correction(shock, logs) * reaction)
    leader, lent, kept = None, 0.0, [1.0, 1.0]
    if economy.has_leader:
        leader = values.lead(shock, np.array([start.leader]), demand, ahead)
        lent, kept = leader.loans.item(), leader.target.ravel().tolist()
        for n in np.flatnonzero(leader.stays.ravel() == 0).tolist():
            kept[n] = values.leader_entry(n, ahead[n])[0]
    weights = np.array([values.state_weights(n, ahead[n], kept[n]) for n in range(2)])
    future = weights[:, None] @ values.expected.reshape(2, weights.shape[1], -1)
    future = np.ascontiguousarray(future.reshape(2, 5, -1).swapaxes(0, 1))
    rate, groups = _clear(values, shock, start.fringe, lent, future)

    survivors = np.zeros_like(start.fringe)
    for masses, choices in groups:
        target, stays = choices.target[following, 0], choices.stays[following, 0]
        motion = lottery(economy.capital, target, economy.deposits.transition, survival=stays)
        survivors += motion.forward(masses)
    entering = values.entering[following].reshape(weights.shape[1], -1)
    capital = peak_of(economy.capital, weights[following] @ entering, 1.0)
    newcomer = weights_on(economy.capital, capital)
    net = entering @ newcomer - capital - economy.p["Upsilon_f"] - fee
    entrants, value = _enter(values, following, Industry(kept[following], survivors), capital, net)
    end = Industry(kept[following], survivors + entrants * economy.newcomers[:, None] * newcomer)

    expected_rate = float(np.interp(lent, demand.loans, demand.rates))
    average = float(np.interp(rate, values.reaction_rates, reaction))
    return Year(
        *(shock, following, start, logs, rate, expected_rate, average, leader, groups),
        *(entrants, capital, value, end),
    )


def _clear(
    values: Values, shock: int, masses: Array, lent: float, future: Array
) -> tuple[float, list[tuple[Array, Choices]]]:
    """The rate at which borrowers want what the leader and all fringe banks choose to lend."""
    economy, tried = values.economy, {}

    def excess(rate: float) -> float:
        if rate not in tried:
            returns = economy.returns_at(shock, rate)[None]
            choices = values.follow(np.array([shock]), returns, economy.capital[None], future[None])
            demand = np.interp(rate, economy.rates, economy.demand[shock])
            tried[rate] = lent + float(np.vdot(masses, choices.loans) - demand), choices
        return 0.0 if abs(tried[rate][0]) < _CLEARED else float(tried[rate][0])

    low = economy.rate_at(shock, lent + float(np.vdot(masses, economy.most_loans[shock])))
    if excess(low) >= 0:
        return low, [(masses, tried[low][1])]
    high, step = low, -excess(low)
    while excess(high) < 0:
        if high == economy.rates[-1]:
            raise PluginError(
                "Banks lend less than borrowers want at every rate at which they would lend.",
                remedy="Lower the banks' costs or their requirements.",
            )
        demand = np.interp(high, economy.rates, economy.demand[shock])
        low, high, step = high, economy.rate_at(shock, demand - step), 2 * step
    rate = brentq(excess, low, high, xtol=_CLEARED)
    if excess(rate) == 0:
        return rate, [(masses, tried[rate][1])]
    other = min((r for r in tried if excess(r) * excess(rate) < 0), key=lambda r: abs(r - rate))
    share = excess(rate) / (excess(rate) - excess(other))
    groups = [((1 - share) * masses, tried[rate][1]), (share * masses, tried[other][1])]
    return rate + share * (other - rate), groups


def _enter(
    values: Values, shock: int, left: Industry, capital: float, net: Array
) -> tuple[float, float]:
    """The mass of entrants that makes entry worth nothing, or none, (42); and its worth then."""
    by_capital = left.fringe.sum(axis=0)
    mass, held = by_capital.sum(), by_capital @ values.economy.capital

    def worth(entrants: float) -> float:
        total = mass + entrants
        levels = np.array([(held + entrants * capital) / max(total, 1e-12), total])
        market = values.market_weights(levels, extend=True)
        return float(values.state_weights(shock, market, left.leader) @ net)

    if (value := worth(0.0)) <= 0:
        return 0.0, value
    most = 0.05 * values.masses[-1]
    while worth(most) > 0:
        most *= 2
        if most > 100 * values.masses[-1]:
            raise PluginError(
                "Entry stays profitable however many banks enter.",
                remedy="Raise kappa_f or Upsilon_f, or narrow the spread of r_a over r_d.",
            )
    entrants = brentq(worth, 0.0, most, xtol=1e-8)
    return entrants, worth(entrants)
