"""steady, check, resid, model_diagnostics, model_info and stoch_simul."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dsgepy import report as draw
from dsgepy.commands.session import Step
from dsgepy.commands.terminal import say
from dsgepy.data import one_sided_hp
from dsgepy.errors import ModelError, listing
from dsgepy.front import fit_report
from dsgepy.front.diagnosis import findings
from dsgepy.front.model import Model
from dsgepy.front.options import Options
from dsgepy.front.solution import Moments, Solution
from dsgepy.solve.filters import baxter_king, hp_cycle
from dsgepy.solve.moments import FREQUENCIES, choose_filter

_MOST_DECOMPOSED = 100


def described(values: pd.Series, column: str) -> pd.DataFrame:
    """The values, with their long names if the file gives any."""
    table, labels = values.to_frame(column), values.attrs.get("labels", {})
    if any(name in labels for name in values.index):
        table.insert(0, "description", [labels.get(name, "") for name in values.index])
    return table


def steady(step: Step) -> None:
    model = step.model
    levels = model.steady_state()
    step.session.section("Steady state", step.place)
    step.table("steady_state", described(levels, "value"), "Steady state", 6)
    parameters = model._series(model._steady, model._structure.system.parameters, "parameter")
    if len(parameters):
        step.session.report.table("parameters", described(parameters, "value"), "Parameters.", 6)
    if model._plugin:
        _cross_section(step)


def _cross_section(step: Step) -> None:
    found, report = step.model.equilibrium(), step.session.report
    statistics = found.values.iloc[len(step.model.variables) :]
    if len(statistics):
        step.table("statistics", described(statistics, "value"), "Further statistics", 6)
    for title, sizes in (
        ("residuals", found.residuals),
        ("approximation_errors", found.approximation_errors),
    ):
        if len(sizes):
            words = title.replace("_", " ").capitalize()
            report.table(title, sizes.to_frame("size"), f"{words} of the equilibrium.", 8)
            if title == "residuals":
                say(f"{words}: at most {abs(sizes).max():.1e}")
            else:  # each has its own units
                say(f"{words}: " + "; ".join(f"{name} {x:.3g}" for name, x in sizes.items()))
    if any(1 <= array.ndim <= 3 for array in found.cross_section.data_vars.values()):
        report.figure("cross_section", found.plot(), "Policies and the distribution.")
    by_axes: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, array in found.cross_section.data_vars.items():
        by_axes.setdefault(array.dims, []).append(name)
    for axes, names in by_axes.items():
        if axes:
            table = found.cross_section[names].to_dataframe()
            report.attach("cross_section", table, f"The cross-section by {listing(axes)}.")
    step.session.worth_keeping = True


def resid(step: Step) -> None:
    table = step.model.residuals()
    step.session.section("Residuals", step.place)
    step.table("residuals", table, "Residuals of the steady-state equations", 6)


def check(step: Step) -> None:
    solution = step.model.solve()
    step.session.section("Eigenvalues", step.place)
    forward = len(step.model._structure.compiled.dynamic.appearing(1))
    verdict = (
        f"The Blanchard-Kahn conditions hold: {forward} root(s) outside the unit circle for as "
        "many forward-looking variables."
    )
    say(verdict, "good")
    step.session.report.text(verdict)
    step.session.report.attach("eigenvalues", solution.eigenvalues, "The roots.")


def model_diagnostics(step: Step) -> None:
    sentences = findings(step.model) or ["No fault was found."]
    step.session.section("Diagnostics", step.place)
    for sentence in sentences:
        say(sentence)
        step.session.report.text(sentence)


def structure_facts(model: Model) -> dict[str, object]:
    system, dynamic = model._checked_structure.system, model._structure.compiled.dynamic
    lagged, ahead = set(dynamic.appearing(-1)), set(dynamic.appearing(1))
    names = dict(enumerate(system.endogenous))
    return {
        "Predetermined": listing((names[i] for i in sorted(lagged - ahead)), 60),
        "Forward-looking": listing((names[i] for i in sorted(ahead - lagged)), 60),
        "With a lead and a lag": listing((names[i] for i in sorted(ahead & lagged)), 60),
        "Static": listing((names[i] for i in names if i not in ahead | lagged), 60),
    }


def model_info(step: Step) -> None:
    facts = structure_facts(step.model)
    step.session.section("Structure", step.place)
    step.session.report.facts(facts)
    say("\n".join(f"{kind}: {names}" for kind, names in facts.items()))


def _band(options: Options) -> tuple[float, float] | None:
    return options.passband() if options.flag("bandpass_filter") else None


def _filter_words(options: Options) -> str:
    names = {"hp_filter": "HP filter", "one_sided_hp_filter": "one-sided HP filter"}
    used = [
        f", {name} {options.number(o, 0):g}" for o, name in names.items() if options.number(o, 0)
    ]
    used += [f", band-pass filter {band[0]} to {band[1]}" for band in [_band(options)] if band]
    if len(used) > 1:
        raise ModelError("Several filters are on at once.", options.place, "Set one of them to 0.")
    return "".join(used)


def _moment_tables(step: Step, moments: Moments, title: str, extra: dict[str, pd.Series]) -> None:
    columns = {"mean": moments.mean, "std": moments.std, "variance": moments.variance, **extra}
    step.table("moments", pd.DataFrame(columns), title)
    if not step.options.flag("nocorr"):
        step.table("correlations", moments.correlation, "Correlations")
    if len(moments.autocorrelation.columns):
        step.table("autocorrelations", moments.autocorrelation, "Autocorrelations by lag")
    covariance = moments.correlation.to_numpy() * np.outer(moments.std, moments.std)
    step.reader.results |= {"mean": moments.mean.to_numpy()[:, None], "var": covariance}


def _theoretical_moments(step: Step, solution: Solution, names: list[str]) -> None:
    options, report = step.options, step.session.report
    title = "Theoretical moments" + _filter_words(options)
    if options.number("one_sided_hp_filter", 0):
        cause = "one_sided_hp_filter needs simulated moments."
        raise ModelError(cause, step.place, "Add the option periods, or use hp_filter.")
    grid = options.count("hp_ngrid", FREQUENCIES, low=16)
    grid = options.count("filtered_theoretical_moments_grid", grid, low=16)
    gain = choose_filter(options.number("hp_filter", 0), _band(options), grid)
    moments = solution._moments(names, options.count("ar", 5), gain)
    _moment_tables(step, moments, title, {})
    if moments.std.hasnans:
        wandering = listing(moments.std.index[moments.std.isna()])
        step.session.notice(f"These variables have a unit root, and so no moments: {wandering}.")
    if not options.flag("nodecomposition") and len(step.model.shocks) > 1:
        shares = solution._shares(names, gain)
        step.table("variance_decomposition", shares, "Variance decomposition, in per cent", 2)
        shares = shares.dropna().iloc[:40]
        if len(shares) and len(shares.columns) <= _MOST_DECOMPOSED and not options.flag("nograph"):
            report.figure("variance_decomposition", draw.plot_shares(shares))


def _simulated_moments(step: Step, solution: Solution, names: list[str], periods: int) -> None:
    options, session = step.options, step.session
    drop, lags = options.count("drop", 100), options.count("ar", 5)
    path = solution.simulate(periods, seed=session.seed + session.results, variables=names)
    session.report.attach(
        "simulation", path.iloc[:100_000], "The simulated path (100,000 at most)."
    )
    if periods <= drop + 2:
        session.notice(
            f"{step.place}: periods={periods} leaves nothing after the {drop} periods that are "
            "dropped, so there are no moments. Raise periods, or lower drop.",
            "warning",
        )
        return
    kept = cycle = path.iloc[drop:]
    if smoothing := options.number("hp_filter", 0):
        cycle = pd.DataFrame(hp_cycle(kept.to_numpy(), smoothing), columns=names)
    elif smoothing := options.number("one_sided_hp_filter", 0):
        cycle = one_sided_hp(kept, smoothing)
    elif band := _band(options):
        cycle = pd.DataFrame(baxter_king(kept.to_numpy(), *band), columns=names)
    cycle = cycle - cycle.mean()
    variance = (cycle**2).mean()
    scores = cycle / np.sqrt(variance.where(variance > 1e-24))
    autocorrelation = {lag: (scores * scores.shift(lag)).mean() for lag in range(1, lags + 1)}
    moments = Moments(
        kept.mean(),
        np.sqrt(variance),
        variance,
        scores.corr(),
        pd.DataFrame(autocorrelation, names),
    )
    shape = {"skewness": (scores**3).mean(), "excess_kurtosis": (scores**4).mean() - 3}
    title = f"Moments of {len(kept):,} simulated periods{_filter_words(options)}"
    if not options.flag("nomoments"):
        _moment_tables(step, moments, title, shape)


def _say_the_order(step: Step) -> None:
    options = step.options
    order = options.count("order", 2, low=1)
    if order > 1 and not step.model._structure.system.linear:
        asked = (
            f"asks for order={order}" if "order" in options else "leaves Dynare's default, order=2"
        )
        step.session.notice(
            f"{step.place}: stoch_simul {asked}, but dsgepy solves at first order. Risk "
            "corrections are missing, so means and responses can differ from Dynare's.",
            "warning",
        )


def stoch_simul(step: Step) -> None:
    model, options, session = step.model, step.options, step.session
    names, solution = step.variables(), model.solve()
    solution = solution.loglinear() if options.flag("loglinear") else solution
    _say_the_order(step)
    session.section("Solution and moments", step.place)
    if options.flag("loglinear"):
        session.report.text("All variables are in logarithms (loglinear).")
    if not options.flag("nofunctions"):
        step.table("decision_rules", solution.decision_rules[names], "Decision rules", 6)
    session.report.attach("shock_covariance", solution.shock_covariance, "The shocks' covariance.")
    for stale in ("mean", "var", "irfs"):
        step.reader.results.pop(stale, None)
    if periods := options.count("periods", 0):
        _simulated_moments(step, solution, names, periods)
    elif not options.flag("nomoments"):
        _theoretical_moments(step, solution, names)
    if (horizons := options.counts("conditional_variance_decomposition")) and model.shocks:
        shares = solution.conditional_variance_decomposition(horizons, names)
        title = "Conditional variance decomposition, in per cent"
        step.table(
            "conditional_variance_decomposition", fit_report.long_table(shares, "shock"), title, 2
        )
    impulses = fit_report.response_options(model, options)
    if not impulses["shocks"]:
        session.notice(f"{step.place}: no shock has a variance, so nothing moves.", "warning")
    elif horizon := options.count("irf", 40):
        irf = solution.irf(horizon, variables=names, **impulses)
        session.section("Impulse responses", step.place)
        fit_report.report_responses(session.report, irf, options, fit_report.impulse_words(options))
        if not impulses.get("percent"):
            step.reader.results["irfs"] = {
                f"{name}_{shock}": path[None]
                for shock, paths in zip(irf["shock"].values, irf.to_numpy(), strict=True)
                for name, path in zip(names, paths, strict=True)
            }
    session.worth_keeping = True
