"""The sections of a report that tell of an estimation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgepy import report as draw
from dsgepy.errors import EstimationError, listing
from dsgepy.front.fit import DRAWS, Fit
from dsgepy.front.history import Smoothed
from dsgepy.front.mode import Mode
from dsgepy.front.model import Model
from dsgepy.front.options import Options
from dsgepy.front.posterior import Posterior
from dsgepy.report import Report

MOST_PANELS = 24
MOST_FIGURES = 30
_BANDS = "the posterior median with bands of 68% and 90%"


def long_table(array: xr.DataArray, columns: str) -> pd.DataFrame:
    """A row for every combination of the other dimensions, in their order."""
    rest = [dim for dim in array.dims if dim != columns]
    index = pd.MultiIndex.from_product([array.indexes[dim] for dim in rest], names=rest)
    values = array.transpose(*rest, columns).to_numpy().reshape(len(index), -1)
    return pd.DataFrame(values, index, list(array[columns].values))


def report_responses(report: Report, irf: xr.DataArray, options: Options, caption: str) -> None:
    """A figure per shock, of the variables that it moves, and all numbers in one table."""
    labels, figures = irf.attrs["labels"], 0
    threshold = options.number("irf_plot_threshold", 1e-10)
    for shock in [] if options.flag("nograph") else irf["shock"].values:
        size = abs(irf.sel(shock=shock)).max(
            [d for d in irf.dims if d not in ("shock", "variable")]
        )
        moved = list(irf["variable"].values[size.to_numpy() > threshold])
        for start in range(0, len(moved), MOST_PANELS):
            if (figures := figures + 1) <= MOST_FIGURES:
                figure = draw.plot_irf(irf, shock, moved[start : start + MOST_PANELS])
                report.figure(f"irf_{shock}", figure, f"{labels.get(shock, shock)}: {caption}.")
    if figures > MOST_FIGURES:
        report.text(f"These are the first {MOST_FIGURES} of {figures} figures. The table has all.")
    table = long_table(irf, "quantile" if "quantile" in irf.dims else "variable")
    report.attach("irf", table, "The responses, in the units of the figures")


def report_decomposition(
    report: Report, parts: xr.DataArray, caption: str, figures: bool = True
) -> None:
    report.section("Historical decomposition")
    report.text(
        f"Each shock's contribution to the smoothed deviation from the steady state, {caption}. "
        "With the initial conditions, the bars add up to the line."
    )
    for name in parts["variable"].values[: MOST_FIGURES * figures]:
        report.figure(f"decomposition_{name}", draw.plot_decomposition(parts, name))
    report.attach("decomposition", long_table(parts, "component"), "The contributions")


def report_smoothed(report: Report, posterior: Posterior, smoothed: Smoothed, at: str) -> None:
    report.section("Smoothed shocks and fit")
    data, shocks = posterior.data, smoothed.shocks.loc[:, smoothed.shocks.any()]
    if len(shocks.columns):
        figure = draw.plot_series(shocks.iloc[:, : 2 * MOST_PANELS], zero=True)
        report.figure("smoothed_shocks", figure, f"Smoothed shocks {at}.")
    fitted = smoothed.variables[list(data.columns)]
    data.attrs = fitted.attrs
    figure = draw.plot_series({"Data": data, "Smoothed, without measurement error": fitted})
    report.figure("fit", figure, f"The data and the model's smoothed observables {at}.")
    shares = 100 * (data - fitted).var() / data.var()
    if (shares > 50).any():
        words = listing(f"{share:.0f}% for {name}" for name, share in shares[shares > 50].items())
        report.notice(
            f"Measurement error takes up most of the variance of some observables: {words} (the "
            "variance of the smoothed error over that of the data). The model says little about "
            "these series, and they say little about its parameters.",
            "warning",
        )
    report.attach("smoothed_shocks", smoothed.shocks, "Smoothed shocks")
    report.attach("smoothed_variables", smoothed.variables, "Smoothed variables")
    if posterior.model._options.flag("filtered_vars"):
        report.attach(
            "updated_variables", smoothed.updated, "Variables given data up to each period"
        )
        report.attach("filtered_variables", smoothed.filtered, "One-step forecasts")


def _with_long_names(posterior: Posterior, table: pd.DataFrame) -> pd.DataFrame:
    if labels := posterior._labels:
        table.insert(0, "description", [labels.get(name, "") for name in table.index])
    return table


def _prior_columns(posterior: Posterior) -> pd.DataFrame:
    names = {"shape": "prior", "mean": "prior_mean", "std": "prior_sd"}
    return posterior.priors[list(names)].rename(columns=names)


def _sample_facts(posterior: Posterior) -> dict[str, object]:
    data, sample = posterior.data, posterior._sample
    facts: dict[str, object] = {
        "Sample": f"{data.index[0]} to {data.index[-1]} ({len(data)} periods)",
        "Observables": listing(data.columns, 30),
    }
    extra = {"Presample": sample.presample, "Missing values": int(data.isna().sum().sum())}
    return facts | {name: count for name, count in extra.items() if count}


def report_identification(
    report: Report, posterior: Posterior, theta: pd.Series, at: str
) -> pd.DataFrame:
    table = posterior.identification(theta)
    if not table["identified"].all():
        names = listing(table.index[~table["identified"]], 30)
        report.notice(
            f"The data do not identify {names} {at}. See the identification table.", "warning"
        )
    caption = (
        f"Local identification {at}. 'effect' is the elasticity of the observables' spectrum and "
        "means; 'separate' is the share of it that no other parameters can mimic."
    )
    report.table("identification", table, caption)
    return table


def report_mode(report: Report, mode: Mode, searched: bool = True) -> None:
    posterior = mode._posterior
    bayesian = posterior._priors.bayesian
    title = "Posterior mode" if bayesian else "Maximum likelihood"
    report.section(title if searched else "Given parameter values (mode_compute=0)")
    facts = _sample_facts(posterior) | {"Log likelihood": mode.log_likelihood}
    if bayesian:
        facts["Log posterior"] = mode.log_posterior
        facts["Log marginal likelihood (Laplace)"] = mode.laplace
    report.facts(facts)
    table = _prior_columns(posterior).join(mode.summary()) if bayesian else mode.summary()
    report.table("mode", _with_long_names(posterior, table), "Standard errors from the Hessian.")
    for note in mode.notes:
        report.notice(note)
    try:
        report_identification(report, posterior, mode.theta, "at the mode")
    except EstimationError as error:
        report.notice(f"Identification could not be checked. {error.cause}", "warning")
    if not posterior.model._options.flag("nograph"):
        report.figure(
            "mode_check", mode.plot(), "Slices through the mode, one parameter at a time."
        )


def _sampling_facts(fit: Fit) -> dict[str, object]:
    draws = fit._draws
    chains, length, _ = draws.values.shape
    facts: dict[str, object] = {
        "Sampler": f"{draws.sampler}, seed {draws.settings.seed}",
        "Draws": f"{chains} chain(s) of {length:,}, after a warm-up of {draws.warmup:,}",
        "Acceptance": listing(f"{rate:.0%} ({kind})" for kind, rate in draws.acceptance.items()),
        "Work": f"{draws.evaluations:,} likelihoods in {draws.cpu_seconds:.0f} CPU seconds",
    }
    if draws.rejections:
        facts["Proposals of density zero"] = "; ".join(
            f"{count:,}: {reason}" for reason, count in draws.rejections.items()
        )
    names = {"laplace": "Laplace", "harmonic_mean": "modified harmonic mean", "smc": "SMC"}
    for method, value in fit.marginal_likelihood().dropna().items():
        error = draws.log_marginal_likelihood_error if method == "smc" else None
        shown = f"{value:.2f}" + (f" (standard error {error:.2f})" if error else "")
        facts[f"Log marginal likelihood ({names[method]})"] = shown
    return facts


def report_posterior(report: Report, fit: Fit) -> pd.DataFrame:
    """The verdict, the table and the densities. Returns the summary."""
    posterior = fit.posterior
    advice = " Do not rely on the estimates below: draw more, with --ess 400 or a larger --draws."
    if fit.converged:
        report.notice(fit.verdict, "good", first=True)
    else:
        report.notice(fit.verdict + advice, "error", first=True)
    for note in fit.notes:
        report.notice(note, "warning")
    report.section("Posterior")
    report.facts(_sample_facts(posterior) | _sampling_facts(fit))
    mass = posterior.model._options.number("mh_conf_sig", 0.9, 0.01, 0.9999)
    summary = fit.summary(mass)
    for column in ("ess_bulk", "ess_tail"):
        summary[column] = np.floor(summary[column]).astype("Int64")
    table = _prior_columns(posterior).join(summary)
    caption = f"Priors and posteriors. The HPD interval is the shortest that holds {mass:.0%}."
    report.table("posterior", table.drop(columns=["mcse_mean", "ess_tail"]), caption)
    more = _with_long_names(posterior, summary.copy())
    report.attach("diagnostics", more, "With long names, Monte Carlo errors and tail ESS:")
    report.figure("densities", fit.plot(), "Prior and posterior densities.")
    return summary


def response_options(model: Model, options: Options) -> dict[str, Any]:
    """What the command's options mean for `Solution.irf`."""
    estimated = {line.name for line in model._setup.estimated}
    moving = [s for s in model.shocks if model._setup.std(s) > 0 or f"stderr {s}" in estimated]
    shocks = options.words("irf_shocks") or moving
    if options.flag("relative_irf"):
        return {"shocks": dict.fromkeys(shocks, 100.0), "unit_shocks": True}
    return {"shocks": shocks, "percent": model._structure.shown_in_percent}


def impulse_words(options: Options) -> str:
    size = "a shock of 1, times 100" if options.flag("relative_irf") else "one standard deviation"
    return f"responses to {size}"


def report_fit(report: Report, fit: Fit, variables: Sequence[str], decompose: bool = True) -> None:
    posterior, options = fit.posterior, fit.posterior.model._options
    model, count = posterior.model, options.count("sub_draws", DRAWS, low=1)
    report_posterior(report, fit)
    if (periods := options.count("irf", 40)) and model.shocks:
        report.section("Impulse responses")
        irf = fit.irf(periods, draws=count, variables=variables, **response_options(model, options))
        report_responses(report, irf, options, f"{impulse_words(options)}, {_BANDS}")
    report.section("Variance decomposition")
    for horizon in [None, *options.counts("conditional_variance_decomposition")]:
        shares = fit.variance_decomposition(variables, horizon=horizon, draws=min(count, 200))
        what = f"forecast error variance at horizon {horizon}" if horizon else "variance"
        name = f"variance_decomposition_{horizon}" if horizon else "variance_decomposition"
        report.table(name, shares, f"Posterior mean shares of the {what}, in per cent.", digits=1)
    if decompose:
        shown = model._structure.shown_in_percent
        parts = fit.decomposition(variables, percent=shown, draws=min(count, 200))
        report_decomposition(report, parts, "averaged over the posterior")
    at = central_point(fit)
    report_smoothed(report, posterior, posterior.smooth(fit.point(at)), f"at the posterior {at}")
    if periods := options.count("forecast", 0):
        report_forecast(report, fit, fit.forecast(periods, variables=variables), "Forecast")
    report_mode(report, fit.mode)
    report.section("Chains")
    report.figure("traces", fit.plot_traces(), "The chains after warm-up, thinned for drawing.")


def central_point(fit: Fit) -> str:
    """The mean, unless the model has no solution there."""
    mean = fit.point("mean").to_numpy()
    return "mode" if isinstance(fit.posterior._likelihood.point(mean), str) else "mean"


def report_forecast(report: Report, fit: Fit, fan: xr.DataArray, title: str) -> None:
    report.section(title)
    past = fit.posterior.smooth(fit.point(central_point(fit))).variables.iloc[-24:]
    figure = draw.plot_forecast(fan, past, list(fan["variable"].values[: 2 * MOST_PANELS]))
    report.figure("forecast", figure, f"Smoothed history, and {_BANDS}.")
    report.attach("forecast", long_table(fan, "quantile"), "The forecast's quantiles")
