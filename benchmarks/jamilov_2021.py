"""Time, memory and grid sensitivity of the model of Jamilov (2021).

python benchmarks/jamilov_2021.py
"""

from __future__ import annotations

import resource
import sys
import time

import pandas as pd
from measure import machine
from threadpoolctl import threadpool_limits

import dsgepy

HEADLINE = (
    "Y K N markup_mean default_risk_mean default_cost_mean net_interest_mean "
    "noninterest_expenses_mean interest_expenses_mean book_leverage_mean risk_premium mpl_mean"
).split()


def main() -> None:
    model = dsgepy.load("jamilov_2021")
    model.with_options(worth_points=20, return_points=9).equilibrium()  # compiles, or loads that
    wall, cpu = time.perf_counter(), time.process_time()
    found = model.equilibrium()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(machine())
    print(f"One equilibrium: {cpu:.1f} s CPU, {wall:.1f} s wall, {megabytes:.0f} MB")
    print(f"Largest residual: {found.residuals.abs().max():.1e}")
    print(f"Mass of banks less 1: {float(found.cross_section.distribution.sum()) - 1:.1e}")
    print(found.approximation_errors.to_string(), end="\n\n")

    doubled = model.with_options(worth_points=160, return_points=81, shock_points=40).equilibrium()
    table = pd.DataFrame({"default": found.values, "doubled": doubled.values}).loc[HEADLINE]
    table["change (%)"] = 100 * (table["doubled"] / table["default"] - 1)
    print(table.round(4).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
