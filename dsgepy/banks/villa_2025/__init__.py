"""Oligopolistic banks that lend to heterogeneous firms (Villa, 2025). See docs/villa_2025.md."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dsgepy.banks.villa_2025 import stationary, two_period
from dsgepy.banks.villa_2025.economy import SHOCKS, Conditions, Economy, checked
from dsgepy.banks.villa_2025.moments import cross_section, moments
from dsgepy.banks.villa_2025.paths import solve_path
from dsgepy.banks.villa_2025.turnover import path_with_turnover
from dsgepy.errors import warn
from dsgepy.plugins import Array, Equilibrium, PluginError, Transition

__all__ = ["equilibrium", "transition"]


def equilibrium(
    parameters: Mapping[str, float], *, ages: int = 40, points: int = 21, stylized: bool = False
) -> Equilibrium:
    """With `ages` ages and `points` levels of productivity; or the `stylized` two-period model."""
    if stylized:
        return two_period.equilibrium(parameters, points)
    economy, entry = Economy.read(parameters, ages, points), _free_entry(parameters)
    if parameters["e_closed"]:
        cause = f"The shock e_closed cannot stay at {parameters['e_closed']:g} for good."
        raise PluginError(cause, remedy="Lower B, or raise F_E under free entry.")
    banks = 1.0 if entry else checked(parameters, "B")
    conditions = Conditions.read(checked(parameters, "rho"), banks, parameters)
    if entry:
        found = stationary.with_free_entry(economy, conditions, checked(parameters, "F_E"))
    else:
        found = stationary.solve(economy, conditions)
    residuals, elasticity = found.history.conditions_of_firms()
    expected = economy.omega * economy.gamma / found.outlook.weight
    residuals["goods market (31)"] = found.values["C"] / expected - 1
    _warn_of_exit(found.history.aggregates({}, None), economy)
    return Equilibrium(
        found.values,
        residuals,
        parameters={"B": found.values["banks"]} if entry else {},
        statistics=moments(found),
        cross_section=cross_section(found, elasticity[0]),
        state=found,
    )


def transition(
    parameters: Mapping[str, float],
    equilibrium: Equilibrium,
    start: Equilibrium,
    shocks: Mapping[str, Array],
    *,
    tail: int = 80,
) -> Transition:
    """The path is solved for `tail` periods more than those asked for."""
    first, last = _ends(start, equilibrium)
    if not 20 <= tail <= 2000:
        raise PluginError(f"The option tail cannot be {tail}.", remedy="Give from 20 to 2000.")
    periods = len(shocks["e_Z"])
    levels = {name: np.append(shocks[name], np.full(tail, parameters[name])) for name in SHOCKS}
    conditions = Conditions.read(parameters["rho"], last.values["banks"], levels)
    if _free_entry(parameters):
        path = path_with_turnover(first, last, conditions, parameters["F_E"])
    else:
        path = solve_path(first, last, conditions)
    _warn_of_exit(path.values, last.economy)
    residuals = path.history.conditions_of_firms()[0]
    residuals["goods market (31)"] = float(abs(path.values["C"] / path.consumption - 1).max())
    values = {name: x[:periods] for name, x in path.values.items()}
    return Transition(values, residuals, solved_beyond=True)


def _free_entry(parameters: Mapping[str, float]) -> bool:
    entry = bool(checked(parameters, "free_entry"))
    if entry and parameters["competitive"]:
        cause = "The competitive benchmark has no entry decision."
        raise PluginError(cause, remedy="Set free_entry=0 or competitive=0.")
    return entry


def _ends(start: Equilibrium, end: Equilibrium) -> tuple[stationary.Stationary, ...]:
    first, last = start.state, end.state
    if first is None or last is None:
        raise PluginError("The two-period model has no transition.", remedy="Use the full model.")
    if first.firms.shape != last.firms.shape or not np.array_equal(first.economy.z, last.economy.z):
        raise PluginError(
            "The two equilibria have different kinds of firms, so one cannot start from the other.",
            remedy="Give both the same sigma_z, and the same options ages and points.",
        )
    return first, last


def _warn_of_exit(values: Mapping[str, Array], economy: Economy) -> None:
    if values["bank_value"].min() < 0 and not economy.technology.competitive:
        warn(
            f"A big bank's value falls to {values['bank_value'].min():.3g}, so it would rather "
            "fail, but it is kept open. With free_entry=1, banks may fail when a shock arrives."
        )
