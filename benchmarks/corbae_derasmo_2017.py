"""Time and memory of Corbae and D'Erasmo (2017), and what finer grids and another seed change.

python benchmarks/corbae_derasmo_2017.py
"""

import resource
import time

import pandas as pd

import dsgepy

RUNS = {
    "default": {},
    "finer": {"capital_points": 240, "leader_points": 120, "market_points": 5},
    "seed 2": {"seed": 2},
}
HEADLINE = """loan_rate loans output default_rate interest_margin markup loan_share_f mass
capital_ratio_b capital_ratio_f exit_rate""".split()


def main() -> None:
    model, found = dsgepy.load("corbae_derasmo_2017"), {}
    for name, options in RUNS.items():
        cpu, wall = time.process_time(), time.perf_counter()
        found[name] = model.with_options(**options).equilibrium().values[HEADLINE]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{name}: {time.process_time() - cpu:.1f} s of CPU, "
            f"{time.perf_counter() - wall:.1f} s on the clock, peak so far {peak:.0f} MB",
            flush=True,
        )
    table = pd.DataFrame(found)
    for name in list(RUNS)[1:]:
        table[f"{name}, change (%)"] = 100 * (table[name] / table["default"] - 1)
    print(table.to_string(float_format="{:.5f}".format))


if __name__ == "__main__":
    main()
