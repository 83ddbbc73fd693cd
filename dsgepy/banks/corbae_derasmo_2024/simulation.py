"""Step 9 of appendix A.1: how far a history of whole banks strays from the average industry.

Banks live in five groups: state and regional in the east, the same in the west, and national.
"""

from __future__ import annotations

import numpy as np

from dsgepy.banks.corbae_derasmo_2024.bank import type_moves
from dsgepy.banks.corbae_derasmo_2024.economy import SHOCKS, TYPES
from dsgepy.banks.corbae_derasmo_2024.industry import Industry
from dsgepy.plugins import Array

_BURN_IN = 250
_TYPE = np.array([0, 1, 0, 1, 2])
_SHARE = np.array([0.5, 0.5, 0.5, 0.5, 1.0])[:, None]
"""Of its type's banks that a group holds on average."""
_LENDS_IN = np.array([[1, 0], [1, 0], [0, 1], [0, 1], [1, 1]])
_OVERLAP = _LENDS_IN @ _LENDS_IN.T
_ROUTE = np.where(_TYPE == 2, 1.0, _OVERLAP / _LENDS_IN.sum(axis=1, keepdims=True))
"""A bank keeps its region, and a national one that shrinks lands in either with chance 1/2."""
_SEEN_FROM_WEST = [0, 2, 1, 3]


def regional_moves(industry: Industry) -> Array:
    """By (shock, group and deposits, next group and deposits or, last, exit)."""
    economy = industry.economy
    east = type_moves(economy, industry.bank.policy)
    west = east[_SEEN_FROM_WEST]
    by_group = np.concatenate([east[:, :2], west[:, :2], east[:, 2:]], axis=1)[..., _TYPE]
    moves = (by_group * _ROUTE[:, None])[..., None] * economy.deposit_moves[_TYPE][:, :, _TYPE]
    moves = moves.reshape(len(SHOCKS), len(_TYPE) * economy.points, -1)
    moves /= np.maximum(moves.sum(axis=-1, keepdims=True), 1)
    return np.concatenate([moves, np.maximum(1 - moves.sum(axis=-1, keepdims=True), 0)], axis=-1)


def history(industry: Industry, years: int, seed: int) -> Array:
    """The number of banks by (year, group, deposits). Entrants arrive as a Poisson process."""
    economy, moves = industry.economy, regional_moves(industry)
    random = np.random.default_rng(seed)
    inflow = (industry.entrants * _SHARE * economy.entrants[_TYPE]).ravel()
    counts = random.poisson((_SHARE * industry.counts[_TYPE]).ravel())
    kept = np.empty((_BURN_IN + years, len(counts)))
    for t, shock in enumerate(random.choice(len(SHOCKS), len(kept), p=economy.chances)):
        kept[t], held = counts, counts > 0
        stayers = random.multinomial(counts[held], moves[shock, held]).sum(axis=0)[:-1]
        counts = stayers + random.poisson(inflow)
    return kept[_BURN_IN:].reshape(years, len(_TYPE), -1)


def approximation_errors(industry: Industry, years: int, seed: int) -> dict[str, float]:
    """Every bank keeps to its rules, and each region's rate clears its market each year."""
    counts, bank, market = history(industry, years, seed), industry.bank, industry.market
    supply = (counts * bank.loans[_TYPE]).sum(axis=-1) @ _LENDS_IN
    rate = float(bank.demand.terms.rate)
    near = np.geomspace(1e-7, 1, 600)
    curve = market.demand(
        np.concatenate([rate + (market.rates[-1] - rate) * near[::-1], rate - near])
    )
    rates, returns = (
        np.interp(supply, curve.bank_loans, x)
        for x in (curve.terms.rate, curve.terms.expected_return)
    )
    realised = (returns * supply).sum() / max(supply.sum(), 1e-300)
    errors = {}
    for i, kind in enumerate(TYPES):
        if (average := industry.counts[i].sum()) > 0:
            number = counts[:, i == _TYPE].sum(axis=(1, 2))
            errors[f"{kind} banks, mean distance from their average (%)"] = (
                100 * abs(number / average - 1).mean()
            )
    return errors | {
        "regional loans, mean distance from their average (%)": (
            100 * abs(supply / bank.demand.bank_loans - 1).mean()
        ),
        "loan rate, mean distance from the belief (points)": 100 * abs(rates - rate).mean(),
        "loan rate, mean less the belief (points)": 100 * (rates.mean() - rate),
        "return on all loans less the belief (points)": (
            100 * float(realised - bank.demand.terms.expected_return)
        ),
    }
