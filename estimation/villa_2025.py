"""Villa (2025) beside dsgepy:  python estimation/villa_2025.py --out DIR"""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import dsgepy

PUBLISHED = pd.read_csv(Path(__file__).with_name("published") / "villa_2025.csv")
PERIODS = 60
LAST_AGE = 150  # The paper gives none. This one is chosen to bring its moments near.

# The paper gives the shocks' size on impact, and their course only in a figure.
FADING = 1 - np.arange(20) / 20
RECESSION = {"e_Z": -0.025 * FADING, "e_default": 0.007 * FADING}
BANK_LOSSES = RECESSION | {"e_loss": 0.016 * FADING}
SLOW_ENTRY = RECESSION | {"e_firms": np.interp(np.arange(1, 21), [0, 10, 20], [0, -0.01, 0])}

IN_PER_CENT = ["L", "I", "K", "Y_net_of_Z", "tfp", "firm_dividends"]
SHOWN = "L loan_rate spread bank_dividends firm_dividends I K Y_net_of_Z".split()


def compare(report: dsgepy.Report, table: str, here: Mapping[str, float], caption: str) -> None:
    rows = PUBLISHED[PUBLISHED.table == table].itertuples()
    report.compare(table, {row.row: (row.paper, here[row.name]) for row in rows}, caption)


def by_age(model: dsgepy.Model, z: float = 1) -> pd.DataFrame:
    firms = model.equilibrium().cross_section.sel(z=z, method="nearest")
    frame = firms.to_dataframe().iloc[:21]
    frame.attrs = {
        "labels": {name: x.attrs["long_name"] for name, x in firms.items()},
        "units": {"rate": firms.rate.attrs["units"]},
    }
    return frame


def short_lived(model: dsgepy.Model) -> dict[str, float]:
    """Moments of the same policies if ages stop at LAST_AGE, as in the paper's appendix A.1."""
    found = model.equilibrium()
    p, firms = found.parameters, found.cross_section
    ages = np.arange(LAST_AGE + 1)
    masses = np.outer(p.rho**ages, firms.distribution[0])
    masses /= masses.sum()
    x = {name: v.values[np.minimum(ages, firms.age.size - 1)] for name, v in firms.items()}
    k = np.vstack([np.full(firms.z.size, p.k0), x["capital"][:-1]])
    owed = np.vstack([np.zeros(firms.z.size), x["loan"][:-1]])
    output = firms.z.values * k**p.alpha

    def mean(values: np.ndarray) -> float:
        return float((masses * values).sum())

    return {
        "equity_issuance": 400 * mean(x["dividend"] < 0),
        "capital_to_output": mean(k) / (4 * mean(output)),
        "investment_to_capital": 400 * mean(x["capital"] - (1 - p.delta) * k) / mean(k),
        "debt_adjustment": 400 * mean(x["loan"] - owed) / mean(k),
        "mpk_std": 2 * p.alpha * np.sqrt(mean((output / k - mean(output / k)) ** 2)),
        "loan_rate": 4 * mean(x["rate"]),
        "Y": mean(output),
    }


def other_formulas(model: dsgepy.Model) -> dict[str, tuple[float, float]]:
    """The moments of Table I that a finite life does not mend, by other definitions."""
    found = model.equilibrium()
    v, firms = found.values, found.cross_section
    paper = PUBLISHED[PUBLISHED.table == "Table I"].set_index("name").paper
    return {
        "Profit without recoveries/Revenue (%)": (
            paper.profit_to_revenue,
            100 * (v.bank_dividends - v.recovered) / v.interest,
        ),
        "Freq. of Equity Iss. above 0.01 (%)": (
            paper.equity_issuance,
            400 * float(firms.distribution.where(firms.dividend < -0.01).sum()),
        ),
        "Leverage, over capital (%)": (paper.market_leverage, v.book_leverage),
    }


def stationary(report: dsgepy.Report, model: dsgepy.Model) -> dict[str, bool]:
    report.section("The stationary equilibrium")
    values, life = model.equilibrium().values, by_age(model)
    entrants = model.with_parameters(free_entry=1).steady_state().banks
    compare(report, "Table I", {**values, "entrants": entrants}, "Yearly, by the table's formulas.")
    here = {
        "first_spread": life.rate.iloc[0] - life.rate.iloc[-1],
        "mature_capital": life.capital.iloc[-1],
        "mature_loan": life.loan.iloc[-1],
        "lowest_cost": model.with_parameters(B=4).equilibrium().values.entry_value,
        "highest_cost": values.entry_value,
    }
    for alpha in (0.51, 0.55):
        other = model.with_parameters(alpha=alpha).equilibrium()
        here[f"profit_{alpha}"] = other.values.profit_to_revenue
    compare(report, "Section 5", here, "Firms with z = 1, and the range of F_E in Table C1.")
    short, fewer = short_lived(model), short_lived(model.with_parameters(B=2))
    short["lasting_spread"] = 100 * (fewer["loan_rate"] - short["loan_rate"])
    short["lasting_fall"] = 100 * (1 - fewer["Y"] / short["Y"])
    rows = PUBLISHED[PUBLISHED.name.isin(short) & (PUBLISHED.table != "Table C3")].itertuples()
    rows = {row.row: (row.paper, short[row.name]) for row in rows}
    caption = (
        f"The same policies, counting only firms up to the age of {LAST_AGE} quarters. That age is "
        "chosen to fit, so this looks for the source of the gaps and is no replication."
    )
    report.compare("Short lives", rows, caption)
    report.compare("Other formulas", other_formulas(model), "Not the formulas of Table I.")

    markets = {f"{b} big banks": by_age(model.with_parameters(B=b)) for b in (2, 3, 6)}
    markets["Competitive"] = by_age(model.with_parameters(competitive=1))
    policies, axis = ["loan", "capital", "rate"], "Age in quarters"
    figure = dsgepy.plot_series(markets, [*policies, "elasticity"], x_label=axis, columns=2)
    report.figure("life_cycle", figure, "Figures 2 and C2: a firm with z = 1.")
    kinds = {f"z near {z}": by_age(model, z) for z in (0.85, 1, 1.15)}
    figure = dsgepy.plot_series(kinds, policies, x_label=axis)
    report.figure("productivity", figure, "Figure 2: by productivity, with 3 big banks.")
    banks = dsgepy.sweep(model, {"B": range(1, 21)})
    banks["tfp"] = 100 * (banks.tfp / banks.tfp[20] - 1)
    banks.attrs["units"] = banks.attrs["units"] | {"tfp": "% from 20 big banks"}
    figure = dsgepy.plot_series(banks, ["rate_dispersion", "tfp"], x_label="Big banks")
    report.figure("misallocation", figure, "Figure C1: misallocation and the number of banks.")
    return {
        "Young firms pay higher spreads": life.rate.round(9).is_monotonic_decreasing
        and here["first_spread"] > 0,
        "Fewer banks raise the dispersion of rates": banks.rate_dispersion.round(
            6
        ).is_monotonic_decreasing,
        "Fewer banks lower aggregate productivity": banks.tfp.round(6).is_monotonic_increasing,
    }


def response(
    model: dsgepy.Model, shocks: Mapping[str, np.ndarray], start: dsgepy.Model | None = None
) -> pd.DataFrame:
    """Changes from the first equilibrium, with the shock in quarter 0."""
    path = model.transition(PERIODS, shocks=shocks, start=start)
    before = (start or model).steady_state()
    change = (path - before).set_axis(pd.RangeIndex(PERIODS, name="quarter"))
    change[IN_PER_CENT] *= 100 / before[IN_PER_CENT]
    change["per_firm"] = 100 * (path.Y_net_of_Z / path.firms / before.Y - 1).to_numpy()
    change.attrs = {
        "labels": path.attrs["labels"] | {"per_firm": "Output of a firm, over the shock"},
        "units": dict.fromkeys([*IN_PER_CENT, "per_firm"], "% change")
        | dict.fromkeys(
            ["loan_rate", "spread", "rate_dispersion", "default_rate"], "points a year"
        ),
        "unit": "change",
    }
    return change


def depths(paths: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: (-x.Y_net_of_Z.min(), -x.K.min(), 100 * x.spread.max())
            for name, x in paths.items()
        },
        ["Fall of output (%)", "Fall of capital (%)", "Rise of the spread (basis points)"],
    ).T


def other_shocks(model: dsgepy.Model) -> pd.DataFrame:
    """A failure for good, if the shocks take another course than the one assumed."""
    shocks = {"Productivity alone": {"e_Z": RECESSION["e_Z"]}}
    for quarters in (4, 8):
        fading = 1 - np.arange(quarters) / quarters
        shocks[f"Fading over {quarters} quarters"] = {
            k: x[0] * fading for k, x in RECESSION.items()
        }
    fewer = model.with_parameters(B=2)
    return depths({name: response(fewer, x, model) for name, x in shocks.items()})


def fatal_loss(model: dsgepy.Model, recession: pd.DataFrame) -> float:
    """The loss on impact, in per cent, that leaves a big bank worthless. Its value is linear."""
    without = recession.bank_value[0]
    cost = without - response(model, BANK_LOSSES).bank_value[0]
    return float(
        100 * BANK_LOSSES["e_loss"][0] * (model.steady_state().bank_value + without) / cost
    )


def transitions(report: dsgepy.Report, model: dsgepy.Model) -> dict[str, bool]:
    report.section("Transitions")
    report.text("Each shock has the paper's size on impact and fades linearly over 20 quarters.")
    report.text("The paper's loss on loans leaves banks solvent here, so the failure is imposed.")
    rival, fewer = model.with_parameters(competitive=1), model.with_parameters(B=2)
    free = model.with_parameters(free_entry=1)
    paths = {
        "Competitive": response(rival, RECESSION),
        "Oligopoly": response(model, RECESSION),
        "Failure and re-entry": response(free, BANK_LOSSES | {"e_closed": np.ones(1)}),
        "Failure for good": response(fewer, BANK_LOSSES, model),
        "Competitive, slow entry": response(rival, SLOW_ENTRY),
        "Oligopoly, slow entry": response(model, SLOW_ENTRY),
    }
    names = list(paths)
    for name, chosen, caption in (
        ("recession", names[:2], "Figure 3: productivity falls and defaults rise."),
        ("failure", names[1:4], "Figures 4 and 5: a big bank fails as well."),
    ):
        figure = dsgepy.plot_series({key: paths[key] for key in chosen}, SHOWN, zero=True)
        report.figure(name, figure, caption)
    gaps = {name: paths[name] - paths["Competitive"] for name in names[1:4]}
    for gap in gaps.values():
        gap.attrs = paths["Oligopoly"].attrs
    figure = dsgepy.plot_series(gaps, ["Y_net_of_Z", "rate_dispersion", "tfp"], zero=True)
    report.figure("amplification", figure, "Figure C8: responses less the competitive one.")
    slow = paths["Oligopoly, slow entry"] - paths["Competitive, slow entry"]
    slow.attrs, prompt = paths["Oligopoly"].attrs, gaps["Oligopoly"]
    entry = {"Entry equals exit": prompt, "Slow entry": slow}
    figure = dsgepy.plot_series(entry, ["spread", "per_firm"], zero=True)
    report.figure("slow_entry", figure, "Figure C3: responses less the competitive one.")
    summary = depths(paths)
    report.table("troughs", summary, "The largest changes.")
    report.table("other_shocks", other_shocks(model), "A failure for good, with other shocks.")
    falls, failure = summary.iloc[:, 0], paths["Failure for good"]
    before, after = model.steady_state(), fewer.steady_state()
    here = {
        "spread_peak": 100 * paths["Oligopoly"].spread.max(),
        "failure_spread_peak": 100 * failure.spread.max(),
        "extra_fall": -gaps["Failure for good"].Y_net_of_Z.min(),
        "capital_fall": -failure.K.min(),
        "output_fall": -failure.Y_net_of_Z.min(),
        "reentry": (paths["Failure and re-entry"].banks < 0).sum(),
        "fatal_loss": fatal_loss(model, paths["Oligopoly"]),
        "lasting_spread": 100 * (after.spread - before.spread),
        "lasting_fall": 100 * (1 - after.Y / before.Y),
    }
    compare(report, "Section 6", here, "The paper's figures are from sections 1 and 6.")
    return {
        "Oligopoly deepens the recession": falls["Oligopoly"] > falls["Competitive"],
        "A bank's failure deepens it further": falls[names[2:4]].min() > falls["Oligopoly"],
        "The dispersion of loan rates rises": failure.rate_dispersion[:20].min() > 0,
        "A failure lowers aggregate productivity": gaps["Failure for good"].tfp.iloc[-1] < 0,
        "Slow entry delays the peak of the spread": slow.spread.idxmax() > prompt.spread.idxmax(),
        "Slow entry raises the peak of the spread": slow.spread.max() > prompt.spread.max(),
        "Slow entry delays the largest loss of output from oligopoly": slow.per_firm.idxmin()
        > prompt.per_firm.idxmin(),
        "Slow entry raises that loss": slow.per_firm.min() < prompt.per_firm.min(),
        "A loss of 1.6% makes a big bank fail of its own accord": here["fatal_loss"] <= 1.6,
    }


def extension(report: dsgepy.Report) -> dict[str, bool]:
    report.section("Firms that choose to default")
    model = dsgepy.load("villa_2025", defines={"FIRMS_CHOOSE_DEFAULT": True})
    compare(report, "Table C3", dict(model.equilibrium().values), "With zeta = 0.128.")
    life = by_age(model)
    life["default"] = 400 * (1 - life.distribution.shift(-1) / life.distribution)
    figure = dsgepy.plot_series(
        life,
        ["loan", "capital", "rate", "default"],
        labels={"default": "Defaults, % a year"},
        x_label="Age in quarters",
        columns=2,
    )
    report.figure("extension_life_cycle", figure, "Figure 8: a firm with z = 1.")
    paths = {
        "Competitive": response(model.with_parameters(competitive=1), RECESSION),
        "Oligopoly": response(model, RECESSION),
    }
    figure = dsgepy.plot_series(paths, [*SHOWN, "default_rate"], zero=True)
    report.figure("extension_recession", figure, "Figures 9 and C12.")
    competitive, oligopoly = (x.Y_net_of_Z.min() for x in paths.values())
    return {
        "Young firms choose to default more often": life.default[0] > life.default[19],
        "Oligopoly deepens the recession with chosen default too": oligopoly < competitive,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="villa_2025_study", help="the folder of the report")
    folder = parser.parse_args().out
    dsgepy.Report.check_folder(folder)
    report = dsgepy.Report("Oligopolistic banks and firm dynamics", "Villa (2025) beside dsgepy")
    report.notice("Several of the paper's moments are missed. docs/villa_2025.md says why.")
    model = dsgepy.load("villa_2025")
    claims = stationary(report, model) | transitions(report, model) | extension(report)
    report.section("The paper's claims")
    verdicts = pd.Series(claims).map({True: "holds", False: "does not hold"})
    report.table("claims", verdicts.rename_axis("Claim").to_frame("Here"))
    print(report.write(folder))


if __name__ == "__main__":
    main()
