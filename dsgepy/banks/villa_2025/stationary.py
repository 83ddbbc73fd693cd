"""The stationary equilibrium with a given number of banks, and the number that entry sets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsgepy.banks.villa_2025.accounts import History, net_worth, next_worth, older, staying
from dsgepy.banks.villa_2025.contract import FIRM, Firms, Outlook, sign_contracts
from dsgepy.banks.villa_2025.economy import Conditions, Economy
from dsgepy.plugins import Array, PluginError

MOST_BANKS = 30
_TOLERANCE = 2e-10
_STEPS = 400
_WARM_UP = 15
"""Steps in the competitive benchmark, where no limit on equity holds mature firms' loans back."""


@dataclass(frozen=True, eq=False)
class Stationary:
    economy: Economy
    conditions: Conditions
    outlook: Outlook
    firms: Firms
    masses: Array

    @cached_property
    def history(self) -> History:
        firms, masses = np.array([self.firms] * 3), np.array([self.masses] * 2)
        return History(self.economy, self.conditions, [self.outlook], firms, masses)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(x[0]) for name, x in self.history.aggregates({}, None).items()}

    @property
    def entry_value(self) -> float:
        """The left side of the entry condition (30)."""
        return self.economy.beta * self.values["bank_value"]


def solve(e: Economy, c: Conditions) -> Stationary:
    """Iterate on the life cycle, on consumption and on the mean value of firms together."""
    productivity, rho, lenders = float(c.Z[0]), float(c.rho[0]), float(c.banks[0] + e.fringe)
    with np.errstate(all="ignore"):
        firms = _unconstrained(e, productivity, rho)
        consumption = firms["dividend"].mean()
        scale = e.zeta * firms["value"].mean()
        for step in range(_STEPS + 4 * e.ages):
            weight = e.omega * e.gamma / consumption
            outlook = Outlook(productivity, rho, e.beta, lenders, weight, weight, scale)
            change = _carry_forward(firms, net_worth(e, productivity, firms))
            last = firms.copy()
            technology = (
                e.technology._replace(competitive=True) if step < _WARM_UP else e.technology
            )
            sign_contracts(technology, outlook, e.z, firms, firms)
            change += largest_change(firms, last)
            lives = rho * staying(older(firms["value"]), scale)
            found = Stationary(e, c, outlook, firms, _masses(e, lives) * c.firms[0])
            implied = found.history.flows()["C"][0]
            mean_value = found.history.mean(firms["value"])[0]
            change += abs(implied / consumption - 1) + abs(scale / mean_value - e.zeta)
            hopeless = step > 2 * _WARM_UP and firms["dividend"][-1].min() < 0
            if step >= _WARM_UP and (hopeless or not change > _TOLERANCE):
                break
            if implied > 0:
                consumption = implied
            _settle_oldest(e, outlook, firms[-1], last["value"][-1])
            scale = e.zeta * mean_value
    _require_equilibrium(found, change)
    return found


def _settle_oldest(e: Economy, outlook: Outlook, oldest: Firms, value: Array) -> None:
    """Let the oldest firms repeat their contract for ever, with a Newton step on their value."""
    oldest["net_worth"] = next_worth(e, outlook.productivity, oldest)
    oldest["dividend"] = oldest["net_worth"] - oldest["capital"] + oldest["loan"]
    stay, patience = staying(value, outlook.exit_scale), outlook.survival * outlook.discount
    implied = oldest["dividend"] + patience * (value - outlook.exit_scale * np.log(stay))
    oldest["value"] = value + (implied - value) / (1 - patience * stay)


def _carry_forward(firms: Firms, worth: Array) -> float:
    """Move firms along their tangents to this net worth. Gives the largest move, over capital."""
    gain = worth - firms["net_worth"]
    firms["net_worth"] = worth
    firms["dividend"] += firms["payout"] * gain
    firms["value"] += gain
    return float(abs(gain / firms["capital"]).max())


def largest_change(firms: Firms, last: Firms) -> float:
    """Relative to capital, and for the value to itself."""
    gaps = [
        (firms[name] - last[name]) / last["capital"] for name in ("capital", "loan", "dividend")
    ]
    return float(np.max(np.abs([*gaps, firms["value"] / last["value"] - 1])))


def _unconstrained(e: Economy, productivity: float, rho: float) -> Firms:
    t, firms = e.technology, np.zeros((e.ages, len(e.z)), FIRM)
    firms["rate"] = rate = (1 / (rho * e.beta) - 1) / (1 - t.tau)
    firms["capital"] = (productivity * e.z * t.alpha / (rate + t.delta)) ** (1 / (1 - t.alpha))
    firms["loan"] = 0.3 * firms["capital"]
    firms["net_worth"] = next_worth(e, productivity, firms)
    firms["dividend"] = firms["net_worth"] - firms["capital"] + firms["loan"]
    firms["payout"], firms["value"] = 1, firms["dividend"] / (1 - rho * e.beta)
    return firms


def _masses(e: Economy, lives: Array) -> Array:
    masses = np.cumprod([e.z_masses, *lives[:-1]], axis=0)
    masses[-1] /= 1 - lives[-1]
    return np.asarray(masses / masses.sum())


def _require_equilibrium(found: Stationary, change: float) -> None:
    firms, lenders = found.firms, found.outlook.lenders
    if not change <= _TOLERANCE or not (firms["dividend"][-1] > 0).all():
        raise PluginError(
            f"No stationary equilibrium was found with B + kappa*B_small = {lenders:g}.",
            remedy="Mature firms must pay dividends. They cannot if so many banks lend that "
            "interest takes all their profit (use competitive=1 for that limit), or if zeta is so "
            "large that default feeds on itself. Move the parameters back towards the paper's.",
            details=[
                f"The policies still moved by {change:.3g} in the last step"
                if np.isfinite(change)
                else "Some firm's loan contract had no solution in the last step"
            ],
        )
    if not (firms["loan"] > 1e-9 * firms["capital"]).all():
        raise PluginError(
            "Banks lend nothing to some firms, so their Euler equation does not hold.",
            remedy="Lending to a mature firm pays through the tax shield: raise tau.",
        )
    require_maturity(found.economy, firms)


def require_maturity(e: Economy, firms: Firms) -> None:
    """The last age may stand for all later ones only if firms have stopped changing by then."""
    growth = firms["net_worth"][..., -1, :] - firms["net_worth"][..., -2, :]
    if abs(growth / firms["capital"][..., -1, :]).max() > 1e-8:
        raise PluginError(
            f"Firms are still growing at the last of the {e.ages} ages.",
            remedy=f"Raise the plugin's option ages, to {2 * e.ages} say.",
        )


def with_banks(e: Economy, c: Conditions, banks: float) -> Stationary:
    return solve(e, replace(c, banks=np.array([float(banks)])))


def with_free_entry(e: Economy, c: Conditions, cost: float) -> Stationary:
    """Big banks enter one by one for as long as the entrant's value covers the cost."""
    found = with_banks(e, c, 1)
    if found.entry_value < cost:
        raise PluginError(
            f"No big bank enters at F_E = {cost:g}: the first is worth {found.entry_value:.4g}.",
            remedy="Lower F_E.",
        )
    for banks in range(2, MOST_BANKS + 2):
        try:
            more = with_banks(e, c, banks)
        except PluginError as error:
            raise PluginError(
                f"Entry does not stop at F_E = {cost:g}: each of {banks - 1} big banks is still "
                f"worth {found.entry_value:.4g}, and no equilibrium was found with {banks}.",
                remedy="Raise F_E, or set free_entry=0.",
            ) from error
        if more.entry_value < cost:
            return found
        found = more
    raise PluginError(
        f"Entry does not stop at F_E = {cost:g}: with more than {MOST_BANKS} big banks, each is "
        f"still worth {found.entry_value:.4g}.",
        remedy="Raise F_E, or set free_entry=0 and competitive=1 for the competitive limit.",
    )
