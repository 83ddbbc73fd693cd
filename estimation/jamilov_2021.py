"""Reproduce "A Macroeconomic Model with Heterogeneous Banks" (Jamilov, 2021).

    python estimation/jamilov_2021.py --out DIR

docs/jamilov_2021.md states the readings of the paper and the results.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import dsgepy
from dsgepy import Model, Report, plot_cross_section, plot_decomposition, plot_series
from dsgepy.plugins import weighted_quantile

PAPER = pd.read_csv(Path(__file__).parent / "published" / "jamilov_2021.csv", index_col="table")
POLICIES = {
    "Equilibrium": {},
    "Constrained Efficiency": {"planner": 1},
    "Deposit Insurance": {"insurance": 1},
    "Capital Regulation": {"surcharge": 0.2},
    "Too Big to Fail": {"too_big": 1},
}
COMPETITIVE, TIGHT = {"theta": 1e6, "superelasticity": 0}, {"lambda": 0.3}
COARSE = {"worth_points": 40, "return_points": 15, "shock_points": 16, "split": 3, "horizon": 200}
QUARTERS, GROUPS = 24, ("small", "large")
Claims = dict[str, bool]


def means(section: xr.Dataset, by: str = "net_worth", groups: int = 10) -> pd.DataFrame:
    """Means within equally many banks, ranked by one variable. A grid point may be shared."""
    frame = section.to_dataframe().reset_index().sort_values(by, kind="stable")
    masses = frame.pop("distribution").to_numpy()
    ranks = np.concatenate([[0], np.cumsum(masses)]) / masses.sum()
    bounds = np.linspace(0, 1, groups + 1)
    shares = np.diff(np.clip(ranks, bounds[:-1, None], bounds[1:, None]))
    index = pd.RangeIndex(1, groups + 1, name=f"Group by {by.replace('_', ' ')}")
    table = pd.DataFrame(groups * shares @ frame.to_numpy(), index, frame.columns)
    table.attrs["labels"] = {name: array.long_name for name, array in section.items()}
    table.attrs["units"] = {name: array.units for name, array in section.items()}
    return table


def rises(series: pd.Series) -> bool:
    return bool(series.iloc[-1] > series.iloc[0])


def histograms(section: xr.Dataset) -> Figure:
    figure, frame = Figure((10, 7.5), layout="constrained"), section.to_dataframe().reset_index()
    names = "loans net_worth deposits market_leverage price markup default_risk deposit_rate value"
    for axes, name in zip(figure.subplots(3, 3).flat, names.split(), strict=True):
        span = weighted_quantile(frame[name], frame.distribution, [0.005, 0.995])
        axes.hist(frame[name], 15, range=tuple(span), weights=frame.distribution)
        axes.set(title=section[name].long_name, xlabel=section[name].attrs.get("units", ""))
    figure.supylabel("Share of banks")
    return figure


def moments(report: Report, model: Model) -> None:
    report.section("Moments (Table 2)")
    values, table = model.equilibrium().values, PAPER.loc["Table 2"]
    rows = {f"{r.row}, {r.column}": (r.paper, values[r.name]) for r in table.itertuples()}
    report.compare("Table 2", rows, "Unweighted over banks, in per cent but for the two ratios.")
    table = table[table.column == "Mean"].set_index("row")
    near = abs(values[table.name].to_numpy() / table.paper - 1) <= 0.15
    missed = "; ".join(table.index[~near])
    report.notice(f"{near.sum()} of Table 2's 7 means are within 15%. Not: {missed}.", "warning")
    readings = {"Here": {}, "P = 1.24": {"P": 1.24}, "P = 2": {"P": 2}, "mass = 2": {"mass": 2}}
    names, columns = [*table.name, "Y", "risk_premium"], {"Paper": [*table.paper, 4.424, 6.139]}
    for label, changes in readings.items():
        columns[label] = model.with_parameters(changes).equilibrium().values[names].to_numpy()
    frame = pd.DataFrame(columns, [*table.index, "Output", "Risk Premium"])
    report.table("normalisations", frame, "The means under other normalisations.", 3)


def banks(report: Report, model: Model) -> Claims:
    report.section("The cross-section and the trilemma (figures 6 to 9)")
    section = model.equilibrium().cross_section
    by_worth, by_loans = means(section), means(section, "loans")
    report.figure("distributions", histograms(section), "Figure 7, for the central 99% of banks.")
    shown = ["book_leverage", "markup", "default_risk"]
    figure = plot_series(by_loans.set_index("loans"), shown, x_label="Loans")
    report.figure("by_loans", figure, "Figure 8: means by decile of loans.")
    shown = ["markup", "marginal_cost", "default_risk", "mpl", "mpp", "deposit_rate"]
    figure = plot_series(by_worth.set_index("net_worth"), shown, x_label="Net worth")
    report.figure("trilemma", figure, "Figures 9 and 6: means by decile of net worth.")
    near = section.sel(net_worth=slice(0, 12), xi=slice(-0.16, 0.16))
    figure = plot_cross_section(near, ["loans", "value", "default_risk"])
    report.figure("policies", figure, "Policies of the smaller banks, by their own return.")
    report.table("deciles", by_worth, "Means by decile of net worth.")
    return {
        "Leverage rises with loans": rises(by_loans.book_leverage),
        "Markups rise with loans": rises(by_loans.markup),
        "Default risk falls with loans": rises(-by_loans.default_risk),
        "Markups rise with net worth": rises(by_worth.markup),
        "Marginal costs fall with net worth": rises(-by_worth.marginal_cost),
        "Default risk falls with net worth": rises(-by_worth.default_risk),
        "The marginal propensity to lend rises with net worth": rises(by_worth.mpl),
    }


def regulation(report: Report, model: Model) -> Claims:
    report.section("Regulation (Table 3)")
    found = {name: model.with_parameters(p).equilibrium() for name, p in POLICIES.items()}
    table = PAPER.loc["Table 3"].copy()
    here = pd.DataFrame({name: e.values for name, e in found.items()})
    here.loc["markup", here.columns[1:]] = 100 * (here.loc["markup"] / here.iloc[:, 0].markup - 1)
    table["here"] = [here.loc[r.name, r.column] for r in table.itertuples()]
    report.compare("Table 3", table.set_index(table.row + ", " + table.column)[["paper", "here"]])
    effects = table.set_index(["row", "column"])[["paper", "here"]]
    base = effects.xs("Equilibrium", level="column").copy()
    base.loc["Aggregate Markup"] = 0
    effects = effects.drop("Equilibrium", level="column").sub(base, level="row")
    signs = np.where(effects.paper * effects.here > 0, "same", "opposite")
    effects["sign"] = np.where(abs(effects.here) < 1e-6, "no effect", signs)
    report.table("policy_effects", effects, "Changes from the market equilibrium.", 5)
    same = (effects.sign == "same").sum()
    report.notice(f"{same} of Table 3's {len(effects)} effects have the paper's sign.", "warning")
    deciles = {name: means(e.cross_section) for name, e in found.items()}
    figure = plot_series(deciles, ["loans", "book_leverage", "default_risk", "deposit_rate"])
    report.figure("regulation", figure, "Figures 10 to 18: means by decile of net worth.")
    kimball = found["Constrained Efficiency"]
    ces = model.with_parameters(planner=1, superelasticity=0).equilibrium()
    rows = {"Kimball": (-9.38, kimball.values.tax_mean), "CES": (-8.75, ces.values.tax_mean)}
    report.compare("Section 5.4", rows, "The mean tax on gross returns, in per cent a year.")
    taxes = {"Kimball": means(kimball.cross_section), "CES": means(ces.cross_section)}
    report.figure("taxes", plot_series(taxes, ["tax"]), "Figures 16 and 17.")
    return {
        "The planner's tax is a subsidy": bool(kimball.cross_section.tax.max() <= 0),
        "The subsidy rises with net worth": rises(-taxes["Kimball"].tax),
        "It is larger under Kimball than under CES": rows["Kimball"][1] < rows["CES"][1],
    }


def asset_prices(report: Report, model: Model) -> None:
    report.section("Asset prices (Table 4)")
    models = {
        "Homogenous Bank": model.with_parameters(COMPETITIVE, kappa=0),
        "Only Monopolistic Competition": model.with_parameters(kappa=0),
        "Only Idiosyncratic Risk": model.with_parameters(COMPETITIVE).with_options(worth_max=4000),
        "Baseline": model,
    }
    safe = 100 * (model.parameters["beta"] ** -4 - 1)
    values = {name: variant.equilibrium().values for name, variant in models.items()}
    values["No Banks"] = {"deposit_rate_mean": safe, "risky_return": safe, "risk_premium": 0}
    rows = {
        f"{r.row}, {r.column}": (r.paper, values[r.row][r.name] / 100 + (r.name != "risk_premium"))
        for r in PAPER.loc["Table 4"].itertuples()
    }
    report.compare("Table 4", rows, "Yearly. The risk-free rate is the mean deposit rate.")


def concentration(report: Report, model: Model) -> Claims:
    """Propensities to lend and default are interpolated between the stationary deciles of loans."""
    report.section("Concentration and fintech entry (appendix A)")
    found = model.equilibrium()
    v, p, by_loans = found.values, model.parameters, means(found.cross_section, "loans")
    ranks, variance = (np.arange(2000) + 0.5) / 2000, np.log(v.loans_herfindahl)
    samples = {
        "Baseline": means(found.cross_section, "loans", 200).loans.to_numpy(),
        "Uniform": v.K * (0.5 + ranks),
        "Lognormal": v.loans * np.exp(np.sqrt(variance) * stats.norm.ppf(ranks) - variance / 2),
        "Pareto": v.loans / 2 / np.sqrt(1 - ranks),
    }
    rows = {}
    for name, k in samples.items():
        mpl, risk = (np.interp(k, by_loans.loans, by_loans[x]) for x in ("mpl", "default_risk"))
        markups = 1 / (1 - (k / v.K) ** p.superelasticity / p.theta)
        rows[name] = p.alpha * v.Y / v.K * mpl.mean(), markups.mean(), risk.mean()
    shapes = pd.DataFrame(rows, ["dY/dN", "markup", "default_risk"]).T
    report.table("concentration", shapes, "Figure 20: other distributions of loans.")
    shown = ["banks", "Y", "loans", "markup", "default_risk"]
    free = model.with_parameters(free_entry=1)
    entry = {c: free.with_parameters(entry_cost=c).steady_state()[shown] for c in (6.3, 5.5, 4.7)}
    fintech = pd.DataFrame(entry).T.rename_axis("entry_cost")
    report.table("fintech", fintech, "Figure 21: cheaper entry, until banks about double.")
    return {
        "The Pareto economy responds most to net worth": shapes["dY/dN"].idxmax() == "Pareto",
        "It has the highest markup": shapes.markup.idxmax() == "Pareto",
        "It has the lowest default risk": shapes.default_risk.idxmin() == "Pareto",
        "Cheaper entry raises output": rises(fintech.Y),
        "Cheaper entry lowers markups": rises(-fintech.markup),
        "Cheaper entry raises default risk": rises(fintech.default_risk),
    }


def targeted(report: Report, model: Model) -> Claims:
    report.section("Support by decile (appendix B)")
    effects = {}
    for name, variant in {"Baseline": model, "lambda = 0.3": model.with_parameters(TIGHT)}.items():
        found = variant.equilibrium()
        section = found.cross_section.copy()
        section["mpl"] = section.mpl.copy(data=section.mpl * section.net_worth / 100)
        added = means(section)[["mpl", "eased_loans"]].round(8) / 10
        effects[name] = 100 * model.parameters["alpha"] * added / found.values.K
        effects[name].columns = ["1% more equity", "10% lower lambda"]
        effects[name].attrs = {"unit": "% of output"}
    caption = "Figures 22 and 23, at given prices. The paper assumes a binding constraint here."
    report.figure("support_by_decile", plot_series(effects), caption)
    report.table("support_by_decile", pd.concat(effects, axis=1), "Output, in per cent.", 5)
    equity, liquidity = effects["Baseline"].iloc[:, 0], effects["lambda = 0.3"].iloc[:, 1]
    return {
        "Equity does most in large banks": rises(equity),
        "Liquidity does most in small banks (at lambda = 0.3)": rises(-liquidity),
    }


def crisis(model: Model, **support: list[float]) -> pd.DataFrame:
    """The nonlinear path after a fall of 1% in productivity."""
    path, steady = model.transition(200, {"e_A": [-0.01], **support}), model.steady_state()
    gaps = (path - steady)[:QUARTERS]
    relative = ["A", "Y", "C", "K", "N", "leverage"]
    gaps[relative] *= 100 / steady[relative]
    units = dict.fromkeys(relative, "%") | {"default_risk": "points", "excess_return": "points"}
    gaps.attrs = {"labels": path.attrs["labels"], "units": units}
    return gaps


def crises(report: Report, model: Model) -> Claims:
    report.section("A productivity crisis (appendix C)")
    shown = ["A", "Y", "C", "K", "N", "leverage", "default_risk", "excess_return"]
    tight, fading = model.with_parameters(TIGHT), list(0.1 * 0.6 ** np.arange(40))
    plain, totals = {"Baseline": crisis(model), "lambda = 0.3": crisis(tight)}, {}
    for economy, variant, kind, size, caption in (
        ("Baseline", model, "equity", [0.1], "Figure 24: 10% more equity in the first quarter."),
        ("Baseline", model, "liquidity", fading, "Figure 25: lambda falls by 10%, and recovers."),
        ("lambda = 0.3", tight, "liquidity", fading, "The same where the constraint often binds."),
    ):
        paths = {"No support": plain[economy]}
        paths |= {f"To {g} banks": crisis(variant, **{f"{kind}_{g}": size}) for g in GROUPS}
        report.figure(f"crisis_{kind}", plot_series(paths, shown, zero=True, columns=4), caption)
        totals[f"{kind}, {economy}"] = {name: path.Y.sum() for name, path in paths.items()}
    output = pd.DataFrame(totals).T
    report.table("crisis_output", output, f"Output summed over {QUARTERS} quarters, in per cent.")
    boom = model.with_parameters(free_entry=1).solve().irf(QUARTERS)
    entry = boom.copy(data=-boom.values).sel(shock=["e_A"])
    figure = dsgepy.plot_irf(entry, "e_A", ["Y", "N", "banks"], title="The crisis with free entry")
    report.figure("crisis_entry", figure, "At first order, and without support.")
    total, gain = plain["Baseline"].sum(), output.iloc[:, 1] - output.iloc[:, 2]
    return {
        "In the crisis output, consumption and net worth fall": (total[["Y", "C", "N"]] < 0).all(),
        "Leverage falls": total.leverage < 0,
        "Default risk rises": total.default_risk > 0,
        "Excess returns rise": total.excess_return > 0,
        "With free entry, the number of banks falls": bool(entry.sel(variable="banks").sum() < 0),
        "Equity softens the crisis more in large banks": gain.iloc[0] < 0,
        "Liquidity softens it more in small banks (at lambda = 0.3)": gain.iloc[2] > 0,
    }


def channels(report: Report, model: Model) -> None:
    """Equation (36): each input's path times the Jacobian of loans with respect to it."""
    jacobians, steady = model.block_jacobians().sel(output="loans"), model.steady_state()
    paths = -model.solve().irf(jacobians.sizes["date"]).sel(shock="e_A").to_pandas().T
    parts = {
        str(x): jacobians.sel(input=x).values @ paths[x] for x in paths if x in jacobians.input
    }
    foreseen = (steady.Rk - 1) / steady.A * paths.A.shift(-1, fill_value=0)
    direct = jacobians.sel(input="Rk_expected").values @ foreseen
    effects = {
        "Direct: productivity": direct + parts["surprise"],
        "Return on scarcer capital": parts["Rk_expected"] - direct,
        "Deposit rates": parts["R"],
        "Loan demand": parts["K"] + parts["Z"],
        "Entry": parts["entry"] + parts["n0"],
    }
    frame = (100 * pd.DataFrame(effects, paths.index) / steady.loans)[:QUARTERS]
    split = xr.DataArray(frame, dims=("period", "component"), attrs={"unit": "%"})
    figure = plot_decomposition(split.expand_dims(variable=["Loans"], axis=1), "Loans")
    report.figure("channels", figure, "Direct and indirect effects on loans, at first order.")
    report.table("channels", frame.assign(Total=100 * paths.loans / steady.loans).head(8))
    sizes = {}
    for group in GROUPS:
        names = {f"loans_{group}": "Loans", f"N_{group}": "Net worth"}
        sizes[f"{group.title()} banks"] = (100 * paths / steady)[list(names)].rename(columns=names)
    figure = plot_series({name: path[:QUARTERS] for name, path in sizes.items()}, zero=True)
    report.figure("small_and_large", figure, "The bottom and top deciles, in per cent.")
    report.table("small_and_large", pd.concat(sizes, axis=1).head(8))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    out = parser.parse_args().out
    Report.check_folder(out)
    model = dsgepy.load("jamilov_2021")
    report = Report("Heterogeneous banks with variable markups", "Jamilov (2021), solved again")
    moments(report, model)
    claims = banks(report, model) | regulation(report, model)
    asset_prices(report, model)
    claims |= concentration(report, model) | targeted(report, model)
    coarse = model.with_options(**COARSE)
    claims |= crises(report, coarse)
    channels(report, coarse)
    report.section("The paper's claims")
    verdicts = pd.Series(claims).map({True: "holds", False: "fails"}).to_frame("Verdict")
    report.table("claims", verdicts, "Claims about size compare the top and bottom deciles.")
    report.section("Accuracy")
    found = model.equilibrium()
    report.table("residuals", pd.concat([found.residuals, found.approximation_errors]).to_frame(""))
    print(report.write(out))


if __name__ == "__main__":
    try:
        main()
    except dsgepy.DsgeError as error:
        raise SystemExit(str(error)) from None
