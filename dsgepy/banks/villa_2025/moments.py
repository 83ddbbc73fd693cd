"""What a stationary equilibrium reports beyond the file's variables."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dsgepy.banks.villa_2025.accounts import aged
from dsgepy.banks.villa_2025.stationary import Stationary
from dsgepy.plugins import Array


def moments(found: Stationary) -> dict[str, float]:
    """Table I, by its own formulas: yearly, and in per cent where it is."""
    e, t, firms, v = found.economy, found.economy.technology, found.firms, found.values
    k, owed = aged(firms["capital"], e.k0), aged(firms["loan"], 0.0)

    def mean(x: Array) -> float:
        return float(found.history.mean(x)[0])

    def std(x: Array) -> float:
        return float(found.history.std(x)[0])

    borrowers = found.masses[1:] / found.masses[1:].sum()
    return {
        "profit_to_revenue": 100 * v["bank_dividends"] / v["interest"],
        "equity_issuance": 4 * v["issuers"],
        "market_leverage": 100 * mean(owed / firms["value"]),
        "book_leverage": 100 * mean(owed / k),
        "investment_rate_std": 2 * std(firms["capital"] / k - 1 + t.delta),
        "recovery_rate": float((borrowers * (t.nu * k[1:] + e.k0) / owed[1:]).sum()),
        "capital_to_output": v["K"] / (4 * v["Y"]),
        "investment_to_capital": 400 * v["I"] / v["K"],
        "debt_adjustment": 400 * float((found.masses * (firms["loan"] - owed)).sum()) / v["K"],
        "mpk_std": 2 * std(v["Z"] * e.z * t.alpha * k ** (t.alpha - 1)),
        "entry_value": found.entry_value,
    }


def cross_section(found: Stationary, elasticity: Array) -> xr.Dataset:
    firms, e = found.firms, found.economy
    arrays = {
        "loan": (firms["loan"], "New loans from all banks"),
        "capital": (firms["capital"], "Capital for next quarter"),
        "rate": (100 * firms["rate"], "Loan rate"),
        "elasticity": (elasticity, "Inverse elasticity of loan demand"),
        "dividend": (firms["dividend"], "Dividend"),
        "payout": (firms["payout"], "Share of further net worth paid out"),
        "net_worth": (firms["net_worth"], "Net worth"),
        "value": (firms["value"], "Value of equity"),
        "distribution": (found.masses, "Mass of firms"),
    }
    data = xr.Dataset(
        {name: (("age", "z"), x.copy(), {"long_name": text}) for name, (x, text) in arrays.items()},
        {"age": np.arange(e.ages), "z": e.z.copy()},
    )
    data["rate"].attrs["units"] = "% a quarter"
    data["age"].attrs["long_name"], data["z"].attrs["long_name"] = "Age in quarters", "Productivity"
    return data
