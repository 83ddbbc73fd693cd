"""The lending channel of section 5.2: the first two years after external funds become dearer.

As in the paper's footnote 17, banks go on believing in the old average industry. They play the loan
game against it at the new cost, and take the outcome to last. Entry stays as it was.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dsgepy.banks.corbae_derasmo_2024.bank import Bank, Policy
from dsgepy.banks.corbae_derasmo_2024.industry import Industry
from dsgepy.banks.corbae_derasmo_2024.moments import year
from dsgepy.plugins import Array


@dataclass(frozen=True)
class Channel:
    lending: Array
    changes: dict[str, float]
    """In per cent: on impact (change1_), on average over two years (change2_), and that average
    with the old rules for investment and exit (change2_fixed_)."""
    residuals: dict[str, float]


def _second_year(industry: Industry, lending: Array, policy: Policy) -> dict[str, float]:
    market, counts = industry.market, industry.next_counts(policy)
    rate = market.clearing_rate(lambda _: float(np.vdot(counts, lending)))
    return year(market, market.demand(rate), counts, lending)


def lending_channel(industry: Industry) -> Channel:
    old, market, counts = industry.economy, industry.market, industry.counts
    if not old["funding_rise"]:
        return Channel(industry.bank.lending, {}, {})
    new = replace(old, parameters={**old.parameters, "r_a0": old["r_a0"] + old["funding_rise"]})
    rate = market.clearing_rate(lambda demand: float(np.vdot(counts, Bank(new, demand).lending)))
    bank = Bank(new, market.demand(rate))
    before = year(market, industry.bank.demand, counts, industry.bank.lending)
    first = year(market, bank.demand, counts, bank.lending)
    cases = {
        "change1": first,
        "change2": _second_year(industry, bank.lending, bank.policy),
        "change2_fixed": _second_year(industry, bank.lending, industry.bank.policy),
    }
    changes = {
        f"{case}_{name}": float(100 * ((first[name] + last[name]) / 2 / level - 1))
        if level
        else np.nan
        for case, last in cases.items()
        for name, level in before.items()
    }
    gap = float(first["loans"] / (2 * bank.demand.bank_loans) - 1)
    return Channel(bank.lending, changes, {"market clearing after funding_rise": gap})
