"""Reproduce "The Bank Lending Channel across Time and Space" (Corbae and D'Erasmo, 2024).

    python estimation/corbae_derasmo_2024.py --out DIR [--workers N]

docs/corbae_derasmo_2024.md states the readings of the paper and the results.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dsgepy
from dsgepy import Model, Report, plot_series

NAME = "corbae_derasmo_2024"
PAPER = pd.read_csv(Path(__file__).parent / "published" / f"{NAME}.csv")
TYPES = ["state", "regional", "national"]
RECALIBRATED = {
    "post": ({"issue0_s": 0}, {"c1_n": "marginal_cost_national", "kappa": "banks"}),
    "pre": ({}, {"rho_x_s": "banks"}),
}
"""What is set, and what is fitted to which moment."""


def recalibrate(report: Report, model: Model, economy: str, workers: int) -> Model:
    """Fit the parameters in doubt to the paper's model column, to see if they explain the gaps."""
    fixed, fitted = RECALIBRATED[economy]
    paper = PAPER[PAPER.economy == economy].groupby("moment").paper.first()
    start = model.with_options(years=0).with_parameters(fixed, funding_rise=0)
    bounds, targets = dict.fromkeys(fitted, (0, 1)), paper[list(fitted.values())]
    found = dsgepy.calibrate(start, bounds, targets, workers=workers)
    if not found.converged:
        report.notice(f"The {economy}-reform recalibration. {found.verdict}", "error")
    changed = pd.Series({**fixed, **found.parameters})
    values = pd.DataFrame({"Published": model.parameters[changed.index], "Recalibrated": changed})
    report.table(f"parameters_{economy}", values, f"The {economy}-reform parameters.", digits=6)
    report.table(f"fit_{economy}", found.fit, found.verdict)
    return model.with_parameters(changed)


def claims(values: dict[str, pd.Series]) -> dict[str, bool]:
    pre, post = values["pre"], values["post"]
    state, regional, national = (post[f"change1_mean_loans_{kind}"] for kind in TYPES)
    keeping = sum(post[f"fraction_{kind}"] * post[f"{kind}_to_{kind}"] for kind in TYPES) / 100
    exits = [post[f"exit_{kind}"] for kind in TYPES]
    return {
        "Dearer funding cuts small banks' loans the most": state < regional < national,
        "Average loans of every type fall on impact": max(state, regional, national) < -1e-6,
        "Loans fall on impact before the reform": pre.change1_loans < 0,
        "Loans fall on impact after the reform": post.change1_loans < 0,
        "Over two years there are more regional banks": post.change2_banks_regional > 0,
        "Over two years loans rise after the reform": post.change2_loans > 0,
        "With the old investment rules they fall instead": post.change2_fixed_loans < 0,
        "Failure rates do not rise with size": exits == sorted(exits, reverse=True),
        "Size is persistent: most banks keep their type": keeping > 50,
    }


def tables(report: Report, published: dict, recalibrated: dict) -> None:
    for table, rows in PAPER.groupby("table", sort=False):
        here, refitted = (v[rows.economy.iloc[0]][rows.moment] for v in (published, recalibrated))
        columns = {"paper": rows.paper, "here": here, "Recalibrated": refitted, "Data": rows.data}
        frame = pd.DataFrame({k: v.to_numpy() for k, v in columns.items()}, rows.row.rename(None))
        report.compare(table, frame.dropna(axis=1, how="all").round(9) + 0.0, digits=2)
    verdicts = pd.DataFrame({"here": claims(published), "Recalibrated": claims(recalibrated)})
    words = verdicts.map(lambda holds: "holds" if holds else "fails")
    report.compare("Claims", words.assign(paper="holds")[["paper", *words]])


def figures(report: Report, models: dict[str, Model]) -> None:
    p = models["post"].parameters
    investment = pd.Index(np.linspace(0, 0.1, 201), name="Investment")
    small, large = (
        1 / (1 + p.alpha * investment.to_numpy() * gap**-p.xi)
        for gap in (p.dbar_r - p.dbar_s, p.dbar_n - p.dbar_r)
    )
    ladder = {
        "State to regional": 1 - small,
        "Regional to national": (1 - p.delta) * (1 - large),
        "Regional or national slips": p.delta * large,
    }
    figure = plot_series(pd.DataFrame(ladder, investment), title="Transition probabilities")
    report.figure("4_ladder", figure, "Figure 4. Equations (5) to (7).")

    post, pre = (models[economy].equilibrium().cross_section for economy in ("post", "pre"))
    axis = "Log deposits (s.d. from the type's mean)"
    counts = post.distribution.to_pandas().rename(columns=str.capitalize)
    figure = plot_series(counts, title="Number of banks after the reform", x_label=axis)
    caption = "Figure 5. Banks that have just grown start at the bottom of their type's grid, and "
    report.figure("5_distribution", figure, caption + "those that have shrunk at the top.")

    lines = {"Loans": "loans", "With dearer funding": "loans_after_rise", "Deposits": "deposits"}
    rules = {
        label: pd.concat(
            [
                pre[name].to_pandas()[["state"]].add_prefix("Pre-reform, "),
                post[name].to_pandas().add_prefix("Post-reform, "),
            ],
            axis=1,
        )
        for label, name in lines.items()
    }
    figure = plot_series(rules, title="Loan decision rules", x_label=axis, columns=2)
    report.figure("6_loans", figure, "Figure 6. Loans above deposits are funded externally.")


def readings(model: Model) -> pd.DataFrame:
    model = model.with_options(years=0)
    change = model.with_parameters
    cases = {
        "Published": model,
        "c1_n = 0.00005": change(c1_n=5e-5),
        "issue0_s = 0": change(issue0_s=0),
        "c1_n = 0.00005, issue0_s = 0.0005": change(c1_n=5e-5, issue0_s=5e-4),
        "rho_x_s = 0.01": change(rho_x_s=0.01),
        "rho_x = 0.0077 for all types": change({f"rho_x_{t}": 0.0077 for t in "srn"}),
        "alpha_logit = 100, c_N = 0.029": change(alpha_logit=100, c_N=0.029),
        "width = 3": model.with_options(width=3),
    }
    shown = "loan_rate loans elasticity banks banks_national issuers_state state_to_regional"
    return pd.DataFrame({k: m.equilibrium().values[shown.split()] for k, m in cases.items()}).T


def study(workers: int) -> Report:
    report = Report("The bank lending channel across time and space", "Corbae and D'Erasmo (2024)")
    models = {"post": dsgepy.load(NAME), "pre": dsgepy.load(NAME, {"REFORM": False})}
    found = {economy: model.equilibrium() for economy, model in models.items()}
    report.notice(
        "'Here' uses the published parameters. 'Recalibrated' fits a few of them to the paper's "
        "own model results, so it explains gaps and is no replication. The letters s, r and n "
        "stand for state, regional and national banks."
    )
    report.section("Parameters in doubt")
    refitted = {e: recalibrate(report, model, e, workers) for e, model in models.items()}
    report.section("The paper's tables")
    tables(
        report,
        {economy: equilibrium.values for economy, equilibrium in found.items()},
        {e: model.with_options(years=0).equilibrium().values for e, model in refitted.items()},
    )
    report.section("The paper's figures, at the published parameters")
    figures(report, models)
    report.section("Other readings")
    report.table("readings", readings(models["post"]), "After the reform.", digits=2)
    report.section("Accuracy")
    for part, caption in (
        ("residuals", "Residuals of the equilibrium conditions."),
        ("approximation_errors", "How far a simulated history strays from the average industry."),
    ):
        frame = pd.DataFrame({f"{e}-reform": getattr(found[e], part) for e in found})
        report.table(part, frame.reindex(getattr(found["post"], part).index), caption)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="for the recalibration")
    options = parser.parse_args()
    try:
        Report.check_folder(options.out)
        print(study(options.workers).write(options.out))
    except dsgepy.DsgeError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
