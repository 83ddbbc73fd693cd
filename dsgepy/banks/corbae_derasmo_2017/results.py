"""Long-run averages, decision rules and errors, from a history that the laws were not fitted to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import xarray as xr

from dsgepy.banks.corbae_derasmo_2017 import accounts
from dsgepy.banks.corbae_derasmo_2017.bank import Choices
from dsgepy.banks.corbae_derasmo_2017.laws import accuracy
from dsgepy.banks.corbae_derasmo_2017.simulation import Year
from dsgepy.banks.corbae_derasmo_2017.values import CAPITAL_REACH, MASS_REACH, Values, weights_on
from dsgepy.errors import warn
from dsgepy.plugins import Array, Equilibrium, PluginError, lottery

_VARIABLES = """loan_rate loans loans_b loans_f deposits deposits_b deposits_f securities_b
securities_f capital_b capital_f capital_ratio_b capital_ratio_f mass entrants exit_rate entry_rate
loan_share_f project default_rate charge_offs interest_return interest_margin markup output taxes
tax_rate"""
_STATISTICS = """borrower_return demand_elasticity deposit_share_f securities_ratio_b
securities_ratio_f constrained_share constrained_b exits_b entrant_capital direct_return"""
_SHOCKS = ["bad", "good"]
_CROWDED = 1e-3
_RARE = 1e-4
_BATCHES = 20
_GAIN = "entrants' realised gain over their outlay"
_SURPRISE = 0.05
_LABELS = {
    "capital": "Capital of a fringe bank",
    "capacity": "Deposit capacity",
    "leader_capital": "Capital of the big bank",
    "mass": "Mass of fringe banks",
    "distribution": "Average mass",
    "entry_value": "Value of entry",
    "loans": "Loans",
    "securities": "Securities",
    "next_capital": "Next year's capital",
    "borrowing": "Short-term debt (cash if negative)",
    "dividend": "Dividend",
    "exit": "Exit",
}


class Record:
    """What is kept of each year as it passes."""

    def __init__(self, values: Values, years: Iterable[Year]) -> None:
        self.values, self.economy = values, values.economy
        self.masses = np.zeros((5, len(self.economy.capital)))
        self.rules: dict[str, Array] = defaultdict(lambda: np.zeros((2, 2, *self.masses.shape)))
        self.visits = np.zeros((2, 1, 1, 1))
        self.cohorts = np.zeros_like(self.masses)
        sums, checks = [], []
        for year, after in pairwise(years):
            sums.append(accounts.totals(self.economy, year, after))
            checks.append(self._check(year))
            self.masses += year.start.fringe
            self.visits[year.shock] += 1
            for name, rule in _rules(year.groups[0][1]).items():
                self.rules[name][year.shock] += rule
        self.masses /= len(sums)
        self.series = accounts.series(self.economy, sums)
        self.checks = {name: np.array([year[name] for year in checks]) for name in checks[0]}

    def _check(self, year: Year) -> dict[str, float | Array]:
        believed = self.values.laws.correction(year.shock, year.logs) * year.average_loans
        return {
            "entry": abs(year.entry_value) if year.entrants else max(year.entry_value, 0.0),
            "distribution": accounts.distribution_residual(self.economy, year),
            "paid": year.entrants * (year.entrant_capital + self.economy.p["Upsilon_f"]),
            "received": self._follow_entrants(year),
            "logs": year.logs,
            "rate": abs(year.expected_rate - year.rate),
            "reaction": abs(believed / year.fringe_loans - 1),
        }

    def _follow_entrants(self, year: Year) -> float:
        """This year's dividends of all who entered during the record, discounted to their entry."""
        economy, choices, z = self.economy, year.groups[0][1], year.following
        discounted = economy.p["beta"] * self.cohorts
        self.cohorts = lottery(
            economy.capital,
            choices.target[z, 0],
            economy.deposits.transition,
            survival=choices.stays[z, 0],
            entrants=year.entrants
            * np.outer(economy.newcomers, weights_on(economy.capital, year.entrant_capital)),
        ).forward(discounted)
        shifted = choices.stays[z, 0] * (choices.kept[z, 0] - choices.target[z, 0])
        return float(np.vdot(discounted, choices.dividend[z, 0] + shifted))


def _rules(choices: Choices) -> dict[str, Array]:
    """By next shock. Borrowing is net of its interest: A - a'."""
    stays, kept, held = choices.stays[:, 0], choices.target[:, 0], choices.securities[0]
    return {
        "loans": choices.loans[0] + 0 * stays,
        "securities": held + 0 * stays,
        "next_capital": stays * kept,
        "borrowing": stays * (held - kept),
        "dividend": choices.dividend[:, 0],
        "exit": 1 - stays,
    }


def summarise(values: Values, years: Iterable[Year], gap: float) -> Equilibrium:
    record = Record(values, years)
    s, checks = record.series, record.checks
    statistics = {name: float(s[name].mean()) for name in _STATISTICS.split()}
    if values.economy.has_leader:
        centre = values.market_weights(np.exp(values.laws.centre))
        entry = [values.leader_entry(z, centre)[1] for z in range(2)]
        statistics["entry_value_b"] = float(values.economy.frequency @ entry)
    _refuse_if_inadmissible(record, statistics)
    errors = _errors(record) | {"laws: last revision": gap}
    if abs(errors.get(_GAIN, 0)) > _SURPRISE:
        warn(
            f"Entrants gain {errors[_GAIN]:.0%} of their outlay where they expect 0, so the "
            "history is too short or the approximation is poor at these parameters. Raise the "
            "options years and market_points, or treat the loan rate and the mass as rough."
        )
    return Equilibrium(
        values={name: float(s[name].mean()) for name in _VARIABLES.split()},
        statistics=statistics,
        residuals={
            "loan market": float(np.abs(s["loans"] - s["demand"]).max()),
            "free entry": float(checks["entry"].max()),
            **values.residuals,
            "distribution's law of motion": float(checks["distribution"].max()),
        },
        approximation_errors=errors,
        cross_section=_cross_section(record),
    )


def _refuse_if_inadmissible(record: Record, statistics: dict[str, float]) -> None:
    if (share := record.masses[:, -1].sum() / record.masses.sum()) > _CROWDED:
        raise PluginError(
            f"{share:.1%} of fringe banks hold the most capital that the grid allows.",
            remedy="Raise the plugin's option most_capital.",
        )
    if statistics["exits_b"] and statistics["entry_value_b"] < 0:
        raise PluginError(
            f"The dominant bank fails in {statistics['exits_b']:.1%} of years, and entry is worth "
            f"{statistics['entry_value_b']:.3g} to a new one, so the industry ends without it.",
            remedy="Set leader = 0 for that industry, or lower Upsilon_b or kappa_b.",
        )
    if (most := record.series["deposits"].max()) > 1:
        cause = f"Banks take deposits of {most:.3g}, and households have only 1."
        raise PluginError(cause, remedy="Lower delta_b, or the spread of r_a over r_d.")


def _errors(record: Record) -> dict[str, float]:
    laws, checks = record.values.laws, record.checks
    errors = accuracy(laws, record.series["shock"], checks["logs"])
    for name, label in (("reaction", "fringe's loans"), ("rate", "loan rate")):
        errors[f"reaction: error in the {label}, mean"] = float(checks[name].mean())
        errors[f"reaction: error in the {label}, largest"] = float(checks[name].max())
    if record.series["entry_rate"].mean() > _RARE:
        values, paid = record.values, checks["paid"].sum()
        usual = values.fringe[1, len(values.markets) // 2, len(values.leader_states) // 2]
        owed = np.vdot(record.cohorts, usual)
        errors[_GAIN] = (checks["received"].sum() + owed) / paid - 1
    for name in ("loan_rate", "default_rate", "exit_rate"):
        means = [batch.mean() for batch in np.array_split(record.series[name], _BATCHES)]
        errors[f"sampling: standard error of {name}"] = float(np.std(means, ddof=1)) / _BATCHES**0.5
    outside = np.abs(np.expm1(checks["logs"] - laws.centre)) > [CAPITAL_REACH, MASS_REACH]
    return errors | {"share of years beyond the aggregate grids": float(outside.any(axis=1).mean())}


def _cross_section(record: Record) -> xr.Dataset:
    """The fringe's rules are averages over the years with each shock."""
    values, economy, laws = record.values, record.economy, record.values.laws
    data = xr.Dataset(
        {
            name: (("capital", "capacity", "shock", "next_shock"), rule.transpose(3, 2, 0, 1))
            for name, total in record.rules.items()
            for rule in [total / np.maximum(record.visits, 1)]
        },
        {
            "capital": economy.capital,
            "capacity": economy.deposits.states,
            "shock": _SHOCKS,
            "next_shock": _SHOCKS,
            "mass": values.masses,
            "series": list(record.series),
            "law": ["log mean capital", "log mass"],
            "term": ["centre", "good now", "good next", "log mean capital", "log mass"],
        },
    )
    data["distribution"] = ("capital", "capacity"), record.masses.T
    data["entry_value"] = (
        ("mass", "shock"),
        [
            [values.entry_value(z, np.array([np.exp(laws.centre[0]), mass])) for z in range(2)]
            for mass in values.masses
        ],
    )
    if economy.has_leader:
        data = data.merge(_leader_rules(values))
    for name in {"loans", "securities", "leader_loans", "leader_securities"} & set(data):
        data[name] = data[name].isel(next_shock=0, drop=True)
    for name in map(str, data.variables):
        if name in _LABELS:
            data[name].attrs["long_name"] = _LABELS[name]
        elif name.startswith("leader_"):
            data[name].attrs["long_name"] = f"{_LABELS[name.removeprefix('leader_')]}, big bank"
    return data.assign_coords(
        history=(("year", "series"), np.column_stack(list(record.series.values()))),
        laws=(("law", "term"), np.column_stack([laws.centre, laws.motion])),
    )


def _leader_rules(values: Values) -> xr.Dataset:
    """At the centre of the aggregate grids."""
    centre = len(values.markets) // 2
    capital = np.linspace(0, 2 * values.unit[:, centre].max(), 81)
    rules = [
        _rules(values.lead(z, capital, values.demands[z][centre], values.ahead[z, centre]))
        for z in range(2)
    ]
    axes = ("leader_capital", "shock", "next_shock")
    return xr.Dataset(
        {
            f"leader_{name}": (axes, np.array([r[name][:, 0] for r in rules]).transpose(2, 0, 1))
            for name in rules[0]
        },
        {"leader_capital": capital},
    )
