"""Heterogeneous banks with variable markups (Jamilov, 2021). See docs/jamilov_2021.md."""

from __future__ import annotations

from collections.abc import Mapping

from dsgepy.banks.jamilov_2021 import results, stationary
from dsgepy.banks.jamilov_2021.block import banking_block
from dsgepy.banks.jamilov_2021.economy import Calibration, Economy
from dsgepy.plugins import Block, Equilibrium, PluginError


def equilibrium(
    parameters: Mapping[str, float],
    *,
    worth_points: int = 80,
    return_points: int = 41,
    shock_points: int = 20,
    worth_max: float = 400.0,
    split: int = 4,
) -> Equilibrium:
    """The stationary industry equilibrium."""
    grids = worth_points, return_points, shock_points, worth_max, split
    industry = stationary.solve(Economy(Calibration.read(parameters), *grids))
    errors = results.approximation_errors(industry)
    lost = errors["Net worth lost on the grid"]
    if abs(lost) > 2e-4:
        raise PluginError(
            f"The grid of net worth, which ends at {worth_max:g}, misplaces {abs(lost):.2%} of "
            "it each quarter.",
            remedy="Raise the option worth_max, or else shock_points."
            if lost > 0
            else "Banks are too small for it: raise A_bar, which scales the economy.",
        )
    section = results.cross_section(industry)
    return Equilibrium(
        results.inputs(industry),
        results.residuals(industry),
        statistics=results.sums(industry) | results.moments(industry, section),
        cross_section=section,
        approximation_errors=errors,
        state=industry,
    )


def dynamics(
    parameters: Mapping[str, float], equilibrium: Equilibrium, *, targeted: bool = True
) -> Block:
    """The banks in motion. With `targeted`, the file has the four shocks of government support."""
    return banking_block(equilibrium.state, targeted)
