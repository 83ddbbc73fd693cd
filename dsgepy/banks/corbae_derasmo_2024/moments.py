"""The moments of Tables 5 and 6, and the cross-section. Rates and shares are in per cent."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dsgepy.banks.corbae_derasmo_2024.bank import type_moves
from dsgepy.banks.corbae_derasmo_2024.economy import TYPES, Economy
from dsgepy.banks.corbae_derasmo_2024.industry import Industry
from dsgepy.banks.corbae_derasmo_2024.market import Demand, Market, Terms, position
from dsgepy.plugins import Array


def _named(**by_type: Array) -> dict[str, float]:
    return {
        f"{name}_{kind}": float(value)
        for name, values in by_type.items()
        for kind, value in zip(TYPES, values, strict=True)
    }


def _ratio(counts: Array, above: Array | float, below: Array | float = 1.0) -> Array:
    """Of totals by type, and NaN for a type that does not exist."""
    top, bottom = (counts * above).sum(axis=1), (counts * below).sum(axis=1)
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _project_return(economy: Economy, terms: Terms) -> float:
    return float((terms.project.success * economy.borrower.gain).mean() * terms.project.scale)


def _output(market: Market, demand: Demand) -> float:
    """What the projects of both kinds of lender return, principal included, in both regions."""
    economy, share = market.economy, float(demand.bank_share)
    bank, nonbank = (
        1 + _project_return(economy, terms) - economy["lambda"] * (1 - terms.project.success.mean())
        for terms in (demand.terms, market.nonbank)
    )
    return float(2 * demand.total * (share * bank + (1 - share) * nonbank))


def year(market: Market, demand: Demand, counts: Array, lending: Array) -> dict[str, float]:
    """The rows of Table 7, for any one year's banks."""
    rate, success = float(demand.terms.rate), demand.terms.project.success.mean()
    by_type = (counts * lending).sum(axis=1)
    return {
        "default_rate": 100 * (1 - success),
        "loan_rate": 100 * rate,
        "interest_margin": 100 * (success * rate - market.economy["rbar"]),
        "loans": by_type.sum(),
        "loans_to_output": 100 * by_type.sum() / _output(market, demand),
        "bank_share": 100 * float(demand.bank_share),
        "banks": counts.sum(),
    } | _named(
        banks=counts.sum(axis=1),
        loan_share=100 * by_type / by_type.sum(),
        mean_loans=_ratio(counts, lending),
    )


def _borrowers(industry: Industry) -> dict[str, float]:
    economy, demand, nonbank = industry.economy, industry.bank.demand, industry.market.nonbank
    project = demand.terms.project
    charge_offs = 100 * economy["lambda"] * (1 - project.success)
    return {
        "project": 100 * float(project.scale),
        "borrower_value": float(project.value),
        "borrower_return": 100 * _project_return(economy, demand.terms),
        "charge_off": charge_offs.mean(),
        "charge_off_std": charge_offs.std(),
        "elasticity": float(demand.slope * demand.terms.rate / demand.bank_loans),
        "nonbank_rate": 100 * float(nonbank.rate),
        "nonbank_default_rate": 100 * (1 - nonbank.project.success.mean()),
        "nonbank_borrower_value": float(nonbank.project.value),
        "nonbank_loans": float(2 * (demand.total - demand.bank_loans)),
        "output": _output(industry.market, demand),
    }


def _costs(industry: Industry) -> dict[str, float]:
    economy, bank, counts = industry.economy, industry.bank, industry.counts
    linear, quadratic = economy.by_type("c0"), economy.by_type("c1") * bank.loans
    marginal, average = ((linear + k * quadratic) * bank.lending for k in (2, 1))
    fixed, terms = economy.by_type("cF"), bank.demand.terms
    cost = economy["rbar"] + np.vdot(counts, marginal) / np.vdot(counts, bank.lending)
    return {"markup": 100 * (terms.project.success.mean() * terms.rate / cost - 1)} | _named(
        marginal_cost=100 * _ratio(counts, marginal, bank.lending),
        cost_elasticity=_ratio(counts, marginal, average),
        fixed_cost=100 * _ratio(counts, fixed, bank.lending),
        average_cost=100 * _ratio(counts, marginal + fixed, bank.lending),
    )


def _funding(industry: Industry) -> dict[str, float]:
    economy, bank, counts = industry.economy, industry.bank, industry.counts
    stored, borrowed = position(economy, bank.loans)
    assets, deposits = bank.lending + stored, (counts * economy.deposits).sum(axis=1)
    return {
        "deposits": deposits.sum(),
        "stored": np.vdot(counts, stored),
        "borrowed": np.vdot(counts, borrowed),
        "deposits_to_output": 100 * deposits.sum() / _output(industry.market, bank.demand),
        "borrowed_to_assets": 100 * np.vdot(counts, borrowed) / np.vdot(counts, assets),
        "funding_spread": 100 * (economy["r_a0"] - economy["rbar"]),
        "insurance_cost": np.vdot(counts, bank.expected(bank.policy.exits * bank.shortfall)),
    } | _named(
        deposit_share=100 * deposits / deposits.sum(),
        equity_issued=100 * _ratio(counts, bank.expected(bank.policy.equity), assets),
        issuers=100 * _ratio(counts, bank.expected(bank.policy.equity > 0)),
    )


def _turnover(industry: Industry) -> dict[str, float]:
    bank, counts = industry.bank, industry.counts
    moves = bank.expected(type_moves(industry.economy, bank.policy))
    chosen, forced = bank.expected(bank.policy.exits), industry.economy.by_type("rho_x")
    exits = chosen + (1 - chosen) * forced
    return (
        {
            "entrants": industry.entrants,
            "exit_rate": 100 * np.vdot(counts, exits) / counts.sum(),
            "chosen_exit_rate": 100 * np.vdot(counts, chosen) / counts.sum(),
        }
        | _named(fraction=100 * counts.sum(axis=1) / counts.sum(), exit=100 * _ratio(counts, exits))
        | {
            f"{kind}_to_{to}": 100 * _ratio(counts, moves[..., j])[i]
            for i, kind in enumerate(TYPES)
            for j, to in enumerate(TYPES)
        }
    )


def moments(industry: Industry) -> dict[str, float]:
    bank = industry.bank
    found = year(industry.market, bank.demand, industry.counts, bank.lending)
    for part in (_borrowers, _costs, _funding, _turnover):
        found |= part(industry)
    return {name: float(value) for name, value in found.items()}


def cross_section(industry: Industry, after_rise: Array) -> xr.Dataset:
    bank, policy, economy = industry.bank, industry.bank.policy, industry.economy
    arrays = {
        "distribution": (industry.counts, "Distribution of banks"),
        "deposits": (economy.deposits, "Deposits"),
        "loans": (bank.lending, "Loans"),
        "loans_after_rise": (after_rise, "Loans after the rise in funding costs"),
        "profit": (bank.expected(bank.profit), "Expected profit"),
        "investment": (bank.expected(policy.investment), "Expected investment"),
        "equity": (bank.expected(policy.equity), "Expected equity issue"),
        "exit": (bank.expected(policy.exits), "Chance of choosing to exit"),
        "value": (bank.value, "Value of the bank"),
    }
    levels = np.linspace(-economy.width, economy.width, economy.points) * (economy.points > 1)
    found = xr.Dataset(
        {k: (("level", "type"), x.T, {"long_name": name}) for k, (x, name) in arrays.items()},
        {"level": levels, "type": list(TYPES)},
    )
    found["distribution"].attrs["units"] = "Number of banks"
    found["level"].attrs.update(long_name="Log deposits", units="s.d. from the type's mean")
    found["type"].attrs.update(long_name="Type")
    return found
