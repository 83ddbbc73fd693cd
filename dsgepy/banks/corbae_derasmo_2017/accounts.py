"""Each year's aggregates, by the definitions of the paper's section 5, and its residuals."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from dsgepy.banks.corbae_derasmo_2017.bank import Choices
from dsgepy.banks.corbae_derasmo_2017.economy import Economy
from dsgepy.banks.corbae_derasmo_2017.simulation import Year
from dsgepy.plugins import Array, interpolate

_TINY = 1e-12


def totals(economy: Economy, year: Year, after: Year | None) -> dict[str, float]:
    """Sums over banks. `after` is the next year, for the growth of each bank's loans."""
    sums: dict[str, float] = defaultdict(float)
    for masses, choices in year.groups:
        for name, values in _books(economy, year, choices, "f").items():
            sums[name] += float(np.vdot(masses, values))
    if year.leader is not None:
        sums |= {k: v.item() for k, v in _books(economy, year, year.leader, "b").items()}
    if after is not None:
        sums |= _liquidity_slopes(economy, year, after)
    return sums | {
        "shock": year.shock,
        "next_shock": year.following,
        "loan_rate": year.rate,
        "mass": year.start.fringe.sum(),
        "entrants": year.entrants,
        "entrant_capital": year.entrant_capital,
    }


def _books(economy: Economy, year: Year, choices: Choices, kind: str) -> dict[str, Array]:
    p, loans, securities = economy.p, choices.loans[0], choices.securities[0]
    capital = np.broadcast_to(economy.capital if kind == "f" else year.start.leader, loans.shape)
    required = (economy.fringe_requirement if kind == "f" else economy.leader_requirement)[
        year.shock
    ]
    deposits, exits = loans + securities - capital, 1 - choices.stays[year.following, 0]
    earned = economy.returns_at(year.shock, year.rate)[year.following] - p[f"c_{kind}"]
    salvaged = p["xi"] * ((1 + earned) * loans + (1 + p["r_a"]) * securities)
    books = {
        "loans": loans,
        "securities": securities,
        "capital": capital,
        "deposits": deposits,
        "exits": exits,
        "constrained": 1.0 * (capital <= required * (loans + p["w"] * securities) + 1e-9),
        "insurance": exits * np.maximum((1 + p["r_d"]) * deposits - salvaged, 0),
    }
    return {f"{name}_{kind}": values for name, values in books.items()}


def _liquidity_slopes(economy: Economy, year: Year, after: Year) -> dict[str, float]:
    """The slope of loan growth on last year's securities over assets, (50), in the population of
    surviving lenders: all of them, and all but those with the most deposits."""
    later = sum(masses * choices.loans[0] for masses, choices in after.groups)
    later = np.where(
        after.start.fringe > 0,
        later / np.maximum(after.start.fringe, 1e-300),
        after.groups[0][1].loans[0],
    )
    expected, rows = economy.deposits.transition @ later, []
    for masses, choices in year.groups:
        loans, held = np.maximum(choices.loans[0], _TINY), choices.securities[0]
        growth = (
            interpolate(economy.capital, expected, choices.target[year.following, 0]) / loans - 1
        )
        weights = masses * choices.stays[year.following, 0] * (loans > _TINY)
        rows.append([weights, held / (held + loans), growth])
    sample, slopes = np.concatenate(rows, axis=2), {}
    for name, levels in (("liquidity_slope", 5), ("liquidity_slope_small", 4)):
        weights, liquidity, growth = sample[:, :levels].reshape(3, -1)
        spread = liquidity - weights @ liquidity / max(weights.sum(), _TINY)
        variance = weights @ spread**2
        slopes[name] = weights @ (spread * growth) / variance if variance > _TINY else np.nan
    return slopes


def series(economy: Economy, sums: list[dict[str, float]]) -> dict[str, Array]:
    """The totals over time, and all that follows from them and from the borrowers' choices."""
    p = economy.p
    s = {name: np.array([year.get(name, np.nan) for year in sums]) for name in sums[0]}
    for name in [name for name in s if name.endswith("_f")]:
        s.setdefault(f"{name[:-1]}b", np.zeros(len(sums)))
    s |= _borrowers(economy, s["shock"].astype(int), s["next_shock"].astype(int), s["loan_rate"])
    loans, deposits = s["loans_b"] + s["loans_f"], s["deposits_b"] + s["deposits_f"]
    success, interest = 1 - s["default_rate"], (1 - s["default_rate"]) * s["loan_rate"]
    output = loans * (success + s["borrower_return"] + s["default_rate"] * (1 - p["lambda"]))
    markup = np.zeros(len(sums))
    for kind in "bf":
        lent, income = s[f"loans_{kind}"], p[f"income_{kind}"]
        costs = max(p["r_d"] + p[f"c_{kind}"] + income, _TINY)
        markup += lent / loans * ((interest + income) / costs - 1)
        assets = np.maximum(lent + s[f"securities_{kind}"], _TINY)
        s[f"capital_ratio_{kind}"] = s[f"capital_{kind}"] / np.maximum(lent, _TINY)
        s[f"securities_ratio_{kind}"] = s[f"securities_{kind}"] / assets
    return s | {
        "loans": loans,
        "deposits": deposits,
        "output": output,
        "markup": markup,
        "interest_return": interest,
        "interest_margin": interest - p["r_d"],
        "charge_offs": s["default_rate"] * p["lambda"],
        "loan_share_f": s["loans_f"] / loans,
        "deposit_share_f": s["deposits_f"] / np.maximum(deposits, _TINY),
        "exit_rate": s["exits_f"] / s["mass"],
        "entry_rate": s["entrants"] / s["mass"],
        "constrained_share": s["constrained_f"] / s["mass"],
        "taxes": s["insurance_b"] + s["insurance_f"],
        "tax_rate": (s["insurance_b"] + s["insurance_f"]) / output,
    }


def _borrowers(economy: Economy, shock: Array, following: Array, rate: Array) -> dict[str, Array]:
    """Solved afresh at each year's rate, without the tables that the banks use."""
    p, rows = economy.p, np.empty((6, len(rate)))
    for z, borrower in enumerate(economy.borrowers):
        now = shock == z
        project = borrower.choose(rate[now])
        success = project.success[np.arange(now.sum()), following[now]]
        repaid = project.success @ borrower.probability
        payoffs = np.array([1 + rate[now], np.full(now.sum(), max(1 - p["lambda"], _TINY))])
        odds, power = np.array([repaid, 1 - repaid]), (1 - p["sigma"]) or 1e-8
        rows[:, now] = [
            project.scale,
            1 - success,
            success * economy.shocks.states[following[now]] * project.scale,
            project.value / p["omega_max"],
            -repaid * rate[now] / project.value,
            (odds * payoffs**power).sum(axis=0) ** (1 / power) - 1,
        ]
    names = "project default_rate borrower_return demand demand_elasticity direct_return"
    return dict(zip(names.split(), rows, strict=True))


def distribution_residual(economy: Economy, year: Year) -> float:
    """(43) in its weak form: for test functions f of deposits and capital, the sum of f over next
    year's banks against the sum of its expectation over this year's survivors and entrants."""
    grid, chain = economy.capital, economy.deposits
    waves = np.cos(np.outer(chain.states / chain.states[0], 7 * grid / grid[-1]))
    worst = 0.0
    for test in (np.ones_like(waves), waves, np.outer(chain.states > economy.p["mu_d"], grid)):
        total = year.entrants * np.interp(year.entrant_capital, grid, economy.newcomers @ test)
        for masses, choices in year.groups:
            later = interpolate(grid, chain.transition @ test, choices.target[year.following, 0])
            total += np.vdot(masses * choices.stays[year.following, 0], later)
        worst = max(worst, abs(float(total - np.vdot(year.end.fringe, test))))
    return worst
