"""The historical decomposition of the smoothed variables."""

from __future__ import annotations

import numpy as np

from dsgepy.solve.qz import Matrix
from dsgepy.statespace.smoother import Smoothed
from dsgepy.statespace.system import StateSpace, propagate


def historical_decomposition(system: StateSpace, smoothed: Smoothed) -> Matrix:
    """(periods, variables, shocks + 1): each shock's part, and last the initial conditions'.

    Each part is simulated on its own. They add up to `smoothed.variables`.
    """
    impact = system.rule.impact
    impulses = np.zeros((len(smoothed.shocks), len(impact), impact.shape[1] + 1))
    impulses[:, :, :-1] = impact * smoothed.shocks[:, None, :]
    impulses[0, :, -1] = smoothed.initial
    return propagate(system.rule, impulses)
