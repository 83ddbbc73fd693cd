"""The parameters, checked, and the exogenous processes. Arrays by bank are (type, deposits)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from dsgepy.banks.borrower import Borrower
from dsgepy.plugins import Array, Chain, PluginError, tauchen

TYPES = ("state", "regional", "national")
REGIONS_SERVED = np.array([[1.0], [1.0], [2.0]])
SHOCKS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
"""The four outcomes of a year: is z high in the bank's own region, and in the other?"""

_BY_TYPE = "c0 c1 cF issue0 issue1 rho_x dbar rho_d sigma_d"
_RULES = (
    ("rbar B omega_bar b sigma_e alpha_logit kappa dbar sigma_d", "positive", lambda x: x > 0),
    ("sigma_z alpha c_N c0 c1 cF issue0 issue1 r_a1", "zero or more", lambda x: x >= 0),
    ("lambda zeta delta rho_x", "from 0 to 1", lambda x: 0 <= x <= 1),
    ("rho_z rho_d sigma_z", "above -1 and below 1", lambda x: abs(x) < 1),
    ("a xi r_a0 funding_rise", "a finite number", lambda x: True),
)


def read(parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters that the model uses, or an error that names the first one out of range."""
    values = {}
    for stems, wanted, holds in _RULES:
        for stem in stems.split():
            by_type = stem in _BY_TYPE.split()
            for name in [f"{stem}_{kind[0]}" for kind in TYPES] if by_type else [stem]:
                values[name] = value = float(parameters[name])
                if not (np.isfinite(value) and holds(value)):
                    cause = f"The parameter {name} cannot be {value:g}."
                    raise PluginError(cause, remedy=f"It must be {wanted}.")
    if not values["dbar_s"] < values["dbar_r"] < values["dbar_n"]:
        sizes = ", ".join(f"{values[f'dbar_{kind[0]}']:g}" for kind in TYPES)
        cause = f"Mean deposits must rise along the ladder, but they are {sizes}."
        raise PluginError(cause, remedy="Keep dbar_s < dbar_r < dbar_n.")
    if (cheapest := values["r_a0"] + min(values["funding_rise"], 0)) < values["rbar"]:
        raise PluginError(
            f"External funds cost {cheapest:g}, which is less than the {values['rbar']:g} that "
            "storage pays, so banks would borrow in order to store.",
            remedy="Keep r_a0, and r_a0 + funding_rise, at or above rbar.",
        )
    return values


@dataclass(frozen=True)
class Economy:
    """Deposits lie on `points` levels for each type, within `width` standard deviations."""

    parameters: Mapping[str, float]
    points: int
    width: float

    def __getitem__(self, name: str) -> float:
        return self.parameters[name]

    def by_type(self, stem: str) -> Array:
        """A column with the values of stem_s, stem_r and stem_n."""
        return np.array([[self[f"{stem}_{kind[0]}"]] for kind in TYPES])

    @property
    def beta(self) -> float:
        return 1 / (1 + self["rbar"])

    @cached_property
    def borrower(self) -> Borrower:
        """Succeeds with probability Phi((a - b R + z) / sigma_e), and then gets (1 + z) R."""
        z = np.array([-1.0, 1.0]) * self["sigma_z"]
        noise = self["sigma_e"]
        return Borrower(np.full(2, 0.5), 1 + z, (self["a"] + z) / noise, self["b"] / noise)

    @cached_property
    def chances(self) -> Array:
        """Of the four `SHOCKS`, which give the two regions the correlation rho_z."""
        return (1 + self["rho_z"] * np.array([1.0, -1.0, -1.0, 1.0])) / 4

    @cached_property
    def _chains(self) -> list[Chain]:
        processes = np.hstack([self.by_type(stem) for stem in ("rho_d", "sigma_d", "dbar")])
        return [
            tauchen(persistence, std, self.points, np.log(mean), self.width)
            for persistence, std, mean in processes
        ]

    @cached_property
    def deposits(self) -> Array:
        return np.exp([chain.states for chain in self._chains])

    @cached_property
    def deposit_moves(self) -> Array:
        """G by (type, deposits, next type, next deposits).

        Equation (2) of the next type applies to today's deposits. A bank that has just grown thus
        starts at the bottom of its new type's grid, and one that has shrunk at the top.
        """
        today, moves = np.log(self.deposits)[..., None], []
        for kind, chain in zip(TYPES, self._chains, strict=True):
            mean, persistence = np.log(self[f"dbar_{kind[0]}"]), self[f"rho_d_{kind[0]}"]
            edges = np.concatenate(
                [[-np.inf], (chain.states[1:] + chain.states[:-1]) / 2, [np.inf]]
            )
            expected = mean + persistence * (today - mean)
            moves.append(np.diff(ndtr((edges - expected) / self[f"sigma_d_{kind[0]}"])))
        return np.stack(moves, axis=2)

    @cached_property
    def entrants(self) -> Array:
        """Where an entrant starts: as a state bank, with deposits from their invariant law."""
        return np.outer([1.0, 0.0, 0.0], self._chains[0].stationary)

    @cached_property
    def effectiveness(self) -> Array:
        """e = alpha (gap in mean deposits)^-xi. Investment I succeeds with chance e I/(1 + e I)."""
        gaps = np.diff(self.by_type("dbar"), axis=0)[[0, 1, 1]]
        return np.asarray(self["alpha"] * gaps ** -self["xi"])

    @cached_property
    def ladder(self) -> tuple[Array, Array]:
        """Equations (5) to (7): T(next type | type) if the investment fails, and if it succeeds."""
        slip, hold = self["delta"], 1 - self["delta"]
        return (
            np.array([[1, 0, 0], [slip, hold, 0], [0, slip, hold]]),
            np.array([[0, 1, 0], [0, slip, hold], [0, 0, 1]]),
        )
