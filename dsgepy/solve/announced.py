"""The first-order effect of deterministic exogenous variables, whose path is known in advance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dsgepy.errors import UnsupportedError
from dsgepy.solve.first_order import linearise
from dsgepy.solve.qz import DecisionRule, Matrix
from dsgepy.symbolic.compiled import Compiled
from dsgepy.symbolic.equations import System
from dsgepy.symbolic.timing import Dated


def _as_shocks(system: System) -> System:
    meaning = dict(system.meaning)
    for symbol, (name, _) in system.meaning.items():
        if name in system.deterministic and symbol.name == name:
            meaning[symbol] = Dated(name, 0)
        elif name in system.deterministic and not symbol.name.startswith("STEADY_STATE"):
            cause = f"The deterministic {symbol.name} has a lead or lag, which Dynare refuses too."
            raise UnsupportedError(cause, system.place, f"Define a variable that equals {name}.")
    shocks = system.shocks + system.deterministic
    return replace(system, shocks=shocks, deterministic=(), meaning=meaning)


def announced_effect(system: System, steady: Matrix, rule: DecisionRule, paths: Matrix) -> Matrix:
    """(period, variable), for `paths` (period, deterministic variable) that are known in period 1.

    With d(t) in the equations as D d(t), the solution is y(t) = T y(t-1) + f(t), where
    (current + lead T) f(t) = -D d(t) - lead f(t+1). All are deviations from the steady state.
    """
    dynamic = Compiled(_as_shocks(system)).dynamic
    model = linearise(dynamic, dynamic.entries(steady))
    today = model.current.copy()
    today[:, rule.states] += model.lead @ rule.transition
    forward = -np.linalg.solve(today, model.lead)
    effect = -np.linalg.solve(today, model.shock[:, len(system.shocks) :] @ paths.T).T
    for t in reversed(range(len(paths) - 1)):
        effect[t] += forward @ effect[t + 1]
    for t in range(1, len(paths)):
        effect[t] += rule.transition @ effect[t - 1, rule.states]
    return np.asarray(effect)
