"""State, regional and national banks on an investment ladder (Corbae and D'Erasmo, 2024)."""

from __future__ import annotations

from collections.abc import Mapping

from dsgepy.banks.corbae_derasmo_2024.channel import lending_channel
from dsgepy.banks.corbae_derasmo_2024.economy import Economy, read
from dsgepy.banks.corbae_derasmo_2024.industry import residuals, solve
from dsgepy.banks.corbae_derasmo_2024.moments import cross_section, moments
from dsgepy.banks.corbae_derasmo_2024.simulation import approximation_errors
from dsgepy.plugins import Equilibrium, PluginError

_HEADLINE = ("loan_rate", "default_rate", "loans", "banks")


def equilibrium(
    parameters: Mapping[str, float],
    *,
    points: int = 41,
    width: float = 2.0,
    years: int = 5000,
    seed: int = 0,
) -> Equilibrium:
    """The long-run average industry.

    Each type has `points` levels of deposits within `width` standard deviations. A history of
    `years`, drawn with `seed`, measures the error of the approximation; 0 years leave it out.
    """
    for name, value, low, high in (
        ("points", points, 1, 500),
        ("width", width, 0.5, 6),
        ("years", years, 0, 50_000),
        ("seed", seed, 0, 2**63),
    ):
        if not low <= value <= high:
            cause = f"The option {name} cannot be {value}."
            raise PluginError(cause, remedy=f"Give a number from {low} to {high}.")
    industry = solve(Economy(read(parameters), points, width))
    found, channel = moments(industry), lending_channel(industry)
    return Equilibrium(
        values={name: found.pop(name) for name in _HEADLINE},
        residuals=residuals(industry) | channel.residuals,
        statistics=found | channel.changes,
        cross_section=cross_section(industry, channel.lending),
        approximation_errors=approximation_errors(industry, years, seed) if years else {},
    )
