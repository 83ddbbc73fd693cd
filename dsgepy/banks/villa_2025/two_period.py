"""The two-period model of section 3."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from dsgepy.banks.villa_2025.economy import checked, normal_points
from dsgepy.plugins import Array, Equilibrium


def equilibrium(parameters: Mapping[str, float], points: int) -> Equilibrium:
    """Firms' capital is even from k0 to k0_max, and log z0 is normal and stationary."""
    names = "alpha beta rho delta lambda0 B rho_z sigma_z k0 k0_max".split()
    alpha, beta, rho, delta, lambda0, banks, rho_z, sigma_z, *ends = (
        checked(parameters, name) for name in names
    )
    log_z, z_masses = normal_points(sigma_z / np.sqrt(1 - rho_z**2), points)
    k0, z0 = np.linspace(ends[0], ends[1], points)[:, None], np.exp(log_z)
    masses = np.broadcast_to(z_masses / points, (points, points))
    cash, z1 = z0 * k0**alpha + (1 - delta) * k0, np.exp(rho_z * log_z + sigma_z**2 / 2)
    price = rho * beta

    def contract(k: Array, cash: Array, z1: Array) -> tuple[Array, Array, Array]:
        """R by (7), the loan at which an issuer's (6) holds, and the residual of (8)."""
        rate = 1 + alpha * z1 * k ** (alpha - 1) - delta
        loan = k - cash - (price * rate - 1) / lambda0
        f_k = alpha * (alpha - 1) * z1 * k ** (alpha - 2)
        slope = lambda0 * f_k / (lambda0 - price * f_k)
        return rate, loan, price * (rate + slope * loan / banks) - 1

    def capital(cash: Array, z1: Array) -> Array:
        best = (alpha * z1 / (1 / price - 1 + delta)) ** (1 / (1 - alpha))
        if cash >= best * (1 - 1e-12):
            return best
        return np.asarray(brentq(lambda k: contract(k, cash, z1)[2], cash, best, xtol=1e-13))

    k1 = np.vectorize(capital, otypes=[float])(cash, z1)
    rate, loan, euler = contract(k1, cash, z1)
    loan = np.where(cash < k1, loan, 0)  # Without a need for funds, any loan is as good as none.
    dividend = cash - k1 + loan
    mu = 1 + lambda0 * np.maximum(-dividend, 0)
    later = z1 * k1**alpha + (1 - delta) * k1 - rate * loan
    returns = later / (price * later / mu)

    def mean(x: Array) -> float:
        return float((masses * x).sum())

    values = {
        "loans_per_bank": mean(loan) / banks,
        "R": mean(rate),
        "I": mean(k1 - (1 - delta) * k0),
        "equity_return": mean(returns),
        "L": mean(loan),
        "leverage": mean(loan / k1),
        "tfp": mean(k1**alpha) / mean(k1) ** alpha,
        "var_capital": mean((k1 - mean(k1)) ** 2),
        "var_rate": mean((rate - mean(rate)) ** 2),
        "var_return": mean((returns - mean(returns)) ** 2),
    }
    residuals = {
        "firms' loans (6)": float(abs(price * rate - mu).max()),
        "banks' Euler equation (8)": float(abs(euler * loan).max()),
    }
    policies = {"capital": k1, "loan": loan, "rate": rate, "dividend": dividend}
    cross_section = xr.Dataset(
        {name: (("k0", "z"), x) for name, x in (policies | {"distribution": masses}).items()},
        {"k0": k0[:, 0], "z": z0},
    )
    return Equilibrium(values, residuals, cross_section=cross_section)
