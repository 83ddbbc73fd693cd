"""Reproduce Corbae and D'Erasmo (2017) at its published parameters.

    python estimation/corbae_derasmo_2017.py --out DIR [--quick]

docs/corbae_derasmo_2017.md states the readings of the paper and the results.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dsgepy
from dsgepy import Report, plot_cross_section, plot_series

PAPER = pd.read_csv(Path(__file__).parent / "published" / "corbae_derasmo_2017.csv")
SIX, NONE = {"phi_b": 0.06, "phi_f": 0.06}, {"phi_b": 0, "phi_f": 0}
ECONOMIES = {
    "benchmark": {},
    "6%": SIX,
    "lower r_B": {"r_B": 0},
    "no requirement": NONE,
    "countercyclical": SIX | {"buffer": 0.02},
    "competition": {"leader": 0},
    "competition at 6%": SIX | {"leader": 0},
    "competition without requirement": NONE | {"leader": 0},
}
QUICK = {"capital_points": 40, "leader_points": 30, "years": 300, "tolerance": 2e-3}
NEGLIGIBLE = 0.1
CAPTIONS = {
    "Table 5": "Moments, in per cent.",
    "Table 6": "Correlations with output.",
    "Table 7": "The slope of loan growth on liquidity, regressed on easier policy.",
    "Table 8": "Short-term borrowing at a rate of zero.",
    "Table 9": "A requirement of 6% against 4%.",
    "Table 10": "The same without the dominant bank.",
    "Table 11": "Coefficients of variation, in per cent; that of defaults is a plain ratio.",
    "Table 12": "Correlations with output without the dominant bank.",
    "Table 13": "No requirement.",
    "Table 14": "A requirement of 6% in recessions and 8% in booms.",
}
Histories = dict[str, pd.DataFrame]


def history_of(equilibrium) -> pd.DataFrame:
    p = equilibrium.parameters
    return equilibrium.cross_section.history.to_pandas().assign(
        loan_ratio_b=lambda h: 1 - h.securities_ratio_b,
        loan_ratio_f=lambda h: 1 - h.securities_ratio_f,
        mean_loans=lambda h: h.loans_f / h.mass,
        mean_capital=lambda h: h.capital_f / h.mass,
        fixed_cost_b=lambda h: p["kappa_b"] / h.loans_b,
        fixed_cost_f=lambda h: p["kappa_f"] / h.mean_loans,
        loans_to_output=lambda h: h.loans / h.output,
    )


def measure(histories: Histories, economy: str, what: str) -> float:
    """`what` is a statistic and a series, as in "corr loans". NaN where it is not defined."""
    kind, name = what.split()
    x, output = histories[economy][name], histories[economy].output
    if kind == "change":
        base = histories["competition" if "competition " in economy else "benchmark"][name].mean()
        return 100 * (x.mean() / base - 1) if base > 1e-12 else np.nan
    if kind == "corr":
        return x.corr(output) if x.std() > 1e-6 else np.nan
    return {
        "mean": x.mean(),
        "%": 100 * x.mean(),
        "sd": 100 * x.std(),
        "relative_sd": x.std() / output.std(),
        "cv": 100 * x.std() / max(x.mean(), 1e-300),
        "cv_ratio": x.std() / max(x.mean(), 1e-300),
    }[kind]


def lending_channel(histories: Histories) -> dict[str, float]:
    """The second stage, (51). The first stage is the plugin's, on the whole population."""
    panel = pd.concat(
        histories[name].assign(easy=easy, growth=lambda h: h.output.pct_change().shift(-1), one=1)
        for easy, name in enumerate(("benchmark", "lower r_B"))
    )
    found = {}
    for sample, slope in (("99%", "liquidity_slope"), ("92%", "liquidity_slope_small")):
        rows = panel[[slope, "easy", "growth", "one"]].dropna().to_numpy()
        y, x = rows[:, 0], rows[:, 1:]
        estimates = np.linalg.lstsq(x, y)[0]
        explained = 1 - np.var(y - x @ estimates) / np.var(y)
        names = ("Monetary Policy", "Output growth", "constant", "R2")
        for name, value in zip(names, [*estimates, explained], strict=True):
            found[f"{name}: Bottom {sample}"] = value
    return found


def claims(histories: Histories) -> pd.DataFrame:
    """Each claim is that a number is positive."""

    def change(economy: str, name: str) -> float:
        return measure(histories, economy, f"change {name}")

    def dearer(name: str) -> float:
        return 100 * (histories["benchmark"][name].mean() / histories["lower r_B"][name].mean() - 1)

    def calmer(name: str) -> float:
        return measure(histories, "benchmark", name) - measure(histories, "competition", name)

    channel = lending_channel(histories)
    easy, small = (channel[f"Monetary Policy: Bottom {share}%"] for share in (99, 92))
    numbers = {
        "6% lowers exit (fall, %)": -change("6%", "exit_rate"),
        "6% lowers loans (fall, %)": -change("6%", "loans"),
        "6% raises the loan rate (rise, %)": change("6%", "loan_rate"),
        "6% raises defaults (rise, %)": change("6%", "default_rate"),
        "6% leaves fewer banks (fall, %)": -change("6%", "mass"),
        "6% lowers the fringe's share (fall, %)": -change("6%", "loan_share_f"),
        "Dearer borrowing cuts the fringe's loans more than the big bank's (gap, points)": (
            dearer("loans_b") - dearer("loans_f")
        ),
        "Easier policy loosens the link of loans to liquidity (fall in the slope)": -easy,
        "It does so most for the smaller banks (gap in that fall)": easy - small,
        "Competition lowers the loan rate (fall, %)": -change("competition", "loan_rate"),
        "Competition steadies loans (fall in the coefficient of variation)": calmer("cv loans"),
        "No requirement raises exit (rise, %)": change("no requirement", "exit_rate"),
        "No requirement raises the loan rate (rise, %)": change("no requirement", "loan_rate"),
        "A countercyclical one lowers exit (fall, %)": -change("countercyclical", "exit_rate"),
        "A countercyclical one raises the loan rate (rise, %)": change(
            "countercyclical", "loan_rate"
        ),
    }
    frame = pd.Series(numbers).to_frame("Here")
    signs = np.where(frame.Here > 0, "same sign", "does not hold")
    return frame.assign(Verdict=np.where(frame.Here.abs() < NEGLIGIBLE, "no effect", signs))


def add_tables(report: Report, histories: Histories) -> None:
    channel = lending_channel(histories)
    for table, rows in PAPER.groupby("table", sort=False):
        here = [
            channel[r.row] if table == "Table 7" else measure(histories, r.economy, r.measure)
            for r in rows.itertuples()
        ]
        report.section(f"{table}: {CAPTIONS[table][:-1]}")
        report.compare(table, rows.set_index("row")[["paper"]].assign(here=here), digits=3)


def add_figures(report: Report, benchmark, history: pd.DataFrame) -> None:
    report.section("Decision rules and distributions")
    section = benchmark.cross_section
    boom = section.sel(shock="good", capital=slice(0, 0.012))
    rules = ["loans", "securities", "exit", "next_capital", "borrowing", "dividend"]
    for shock, words in (("good", "the boom goes on"), ("bad", "a recession follows")):
        figure = plot_cross_section(boom.sel(next_shock=shock), rules)
        report.figure(f"fringe_{shock}", figure, f"Fringe banks in a boom, if {words}.")
    figure = plot_cross_section(section.sel(shock="good"), [f"leader_{rule}" for rule in rules])
    report.figure("leader", figure, "The big bank in a boom, by the next shock.")
    figure = plot_cross_section(section, ["distribution", "entry_value"])
    report.figure("distribution", figure, "The fringe's average distribution, and entry's value.")
    labels = {
        "loan_rate": "Loan rate",
        "loans": "Loans",
        "capital_ratio_f": "Capital over loans, fringe",
        "constrained_share": "Share at the requirement",
        "mass": "Mass of fringe banks",
        "exit_rate": "Exit rate",
        "entry_rate": "Entry rate",
        "loans_b": "Loans of the big bank",
        "default_rate": "Default frequency",
    }
    century = history.head(100)
    shade = (century.shock == 0).rename("Year that starts in recession")
    figure = plot_series(century, list(labels), shade=shade, labels=labels, x_label="Year")
    report.figure("cycle", figure, "A hundred years.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--quick", action="store_true", help="coarse grids and a short history")
    arguments = parser.parse_args()
    Report.check_folder(arguments.out)
    model = dsgepy.load("corbae_derasmo_2017").with_options(**(QUICK if arguments.quick else {}))
    solved = {}
    for name, changes in ECONOMIES.items():
        print(f"Solving: {name}", file=sys.stderr)
        solved[name] = model.with_parameters(**changes).equilibrium()
    histories = {name: history_of(equilibrium) for name, equilibrium in solved.items()}

    report = Report(
        "Capital requirements and banking industry dynamics", "Corbae and D'Erasmo (2017)"
    )
    if arguments.quick:
        report.notice("These are coarse grids. Run again without --quick.", "warning")
    report.notice(
        "All parameters are the published ones, which the paper calls preliminary. A verdict "
        "judges a sign only: the tables give the sizes, and many are far from the paper's."
    )
    report.section("The paper's claims")
    report.table(
        "claims", claims(histories), f"A number below {NEGLIGIBLE} in size counts as no effect."
    )
    add_tables(report, histories)
    add_figures(report, solved["benchmark"], histories["benchmark"])
    report.section("Accuracy")
    laws = solved["benchmark"].cross_section.laws.to_pandas()
    report.table("laws", laws, "The benchmark's laws of motion, round their centre.")
    for part, caption in (
        ("residuals", "Largest residuals of the equilibrium conditions."),
        (
            "approximation_errors",
            "Errors of approximation, on years that the laws were not fit to.",
        ),
    ):
        report.table(part, pd.DataFrame({k: getattr(e, part) for k, e in solved.items()}), caption)
    print(report.write(arguments.out))


if __name__ == "__main__":
    try:
        main()
    except dsgepy.DsgeError as error:
        sys.exit(str(error))
