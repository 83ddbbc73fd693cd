"""The failure and entry of big banks along a path: conditions (19) and (30)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dsgepy.banks.villa_2025.economy import Conditions
from dsgepy.banks.villa_2025.paths import Path, solve_path
from dsgepy.banks.villa_2025.stationary import Stationary, with_banks
from dsgepy.errors import warn
from dsgepy.plugins import Array, PluginError


def path_with_turnover(start: Stationary, end: Stationary, c: Conditions, cost: float) -> Path:
    """Banks fail on impact until the rest are worth keeping, and others enter when it pays.

    `c.banks` is the most that may lend in each period.
    """
    stay = np.minimum(np.minimum.accumulate(c.banks), start.conditions.banks[0])
    path = None
    for failures in range(int(stay[0])):
        banks = np.minimum(stay, stay[0] - failures)
        path = solve_path(start, end, replace(c, banks=banks), path)
        while path.values["banks"][-1] < c.banks[-1]:
            path = _with_entrant(start, end, path, c.banks, cost)
        if path.values["bank_value"][0] >= 0:
            _warn_of_further_entry(start, end, path, cost)
            return path
    raise PluginError(
        "Every big bank fails on impact, which leaves no loan market.",
        remedy="Give a smaller e_loss or e_default.",
    )


def _with_entrant(start: Stationary, end: Stationary, path: Path, most: Array, cost: float) -> Path:
    """One more bank, from a period in which its entry pays and before which it would not.

    Each date tried is a whole new path, since everyone foresees the entry.
    """
    c = path.history.conditions
    barred = np.flatnonzero((c.banks >= most) | (c.banks != c.banks[-1]))
    early, late, best = barred.max(initial=-1), len(most) - 1, None
    date = early + 1
    while late - early > 1:
        banks = c.banks + (np.arange(len(most)) >= date)
        path = solve_path(start, end, replace(c, banks=banks), path)
        if path.entry_value(date) >= cost:
            late, best = date, path
        else:
            early = date
        dates = range(early + 1, late)
        date = next((t for t in dates if path.entry_value(t) >= cost), late - 1)
    if best is None:
        raise PluginError(
            f"At F_E = {cost:g} no bank finds it worth entering within {len(most)} periods.",
            remedy="Lower F_E, or raise it until the final equilibrium has one bank less.",
        )
    return best


def _warn_of_further_entry(start: Stationary, end: Stationary, path: Path, cost: float) -> None:
    """Try one bank more than the final equilibrium has, from when banks are worth the most.

    Such a bank would never leave, so its path does not end in that equilibrium.
    """
    c, banks = path.history.conditions, end.values["banks"]
    date = max(np.flatnonzero(c.banks[:-1] == banks).tolist(), key=path.entry_value)
    if path.entry_value(date) <= end.entry_value * (1 + 1e-6):
        return
    crowded = with_banks(end.economy, end.conditions, banks + 1)
    more = replace(c, banks=c.banks + (np.arange(len(c.banks)) >= date))
    value = solve_path(start, crowded, more, path).entry_value(date)
    if value >= cost:
        warn(
            f"In period {date + 1} a further big bank is worth {value:.4g}, more than F_E = "
            f"{cost:g}, but it is kept out because the final equilibrium has {banks:g}. Raise F_E, "
            f"or let it in for good with free_entry=0, B={banks + 1:g} and start= this model."
        )
