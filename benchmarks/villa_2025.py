"""Time, memory and grid sensitivity of villa_2025:  python benchmarks/villa_2025.py"""

from __future__ import annotations

import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import dsgepy

FADING = 1 - np.arange(20) / 20
RECESSION = {"e_Z": -0.025 * FADING, "e_default": 0.007 * FADING}
FAILURE = RECESSION | {"e_loss": 0.016 * FADING, "e_closed": [1]}
MOMENTS = """Y K L spread rate_dispersion default_rate bank_value profit_to_revenue equity_issuance
market_leverage investment_rate_std recovery_rate capital_to_output investment_to_capital
debt_adjustment mpk_std""".split()


def timed(name: str, run: Callable[[], object]) -> None:
    cpu, wall = time.process_time(), time.perf_counter()
    run()
    print(f"{name}: {time.process_time() - cpu:.2f} s CPU, {time.perf_counter() - wall:.2f} s wall")


def responses(model: dsgepy.Model) -> pd.DataFrame:
    return (model.transition(60, shocks=RECESSION) - model.steady_state())[["Y", "K", "spread"]]


def refine(model: dsgepy.Model) -> None:
    found = model.equilibrium()
    print(f"  largest residual: {found.residuals.abs().max():.1e}")
    for options in ({"points": 81}, {"ages": 400}):
        finer = model.with_options(**options).equilibrium()
        moves = 100 * abs(finer.values[MOMENTS] / found.values[MOMENTS] - 1)
        print(f"  {options}: the moments move by {moves.max():.1e}% at most ({moves.idxmax()})")
    path = responses(model)
    for options in ({"points": 41}, {"tail": 240}):
        moves = 100 * abs(responses(model.with_options(**options)) - path).max() / abs(path).max()
        print(f"  {options}: the responses move by {moves.max():.1e}% of their peak at most")


def main() -> None:
    base = dsgepy.load("villa_2025")
    extension = dsgepy.load("villa_2025", defines={"FIRMS_CHOOSE_DEFAULT": True})
    free, fewer = base.with_parameters(free_entry=1), base.with_parameters(B=2)
    timed("Loading the compiled code", base.with_options(points=1).equilibrium)
    for name, model in (("baseline", base), ("free entry", free), ("extension", extension)):
        timed(f"Stationary, {name}", model.equilibrium)
    timed("Recession", partial(base.transition, 60, shocks=RECESSION))
    timed("Failure for good", partial(fewer.transition, 60, shocks=RECESSION, start=base))
    timed("Failure and re-entry", partial(free.transition, 60, shocks=FAILURE))
    timed("Recession, extension", partial(extension.transition, 60, shocks=RECESSION))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    for name, model in (("Baseline", base), ("Extension", extension)):
        print(name)
        refine(model)


if __name__ == "__main__":
    main()
