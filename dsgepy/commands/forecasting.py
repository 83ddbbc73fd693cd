"""forecast and conditional_forecast."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from dsgepy import report as draw
from dsgepy.commands.estimating import at_parameter_set
from dsgepy.commands.session import Step
from dsgepy.errors import ModelError, UnsupportedError
from dsgepy.front import fit_report
from dsgepy.front.labelled import choose
from dsgepy.front.solution import Solution
from dsgepy.solve.announced import announced_effect
from dsgepy.solve.moments import forecast_error_variances
from dsgepy.statespace.forecast import forecast as forecast_deviations
from dsgepy.statespace.system import Start, StateSpace


def _solution(step: Step) -> Solution:
    if {"smoother2histval", "histval_file"} & set(step.reader.lacking):
        cause = "This forecast depends on a start from a file or the smoother, which dsgepy lacks."
        raise UnsupportedError(cause, step.place, "Use fit.forecast in Python, or histval.")
    solution = step.model.solve()
    return solution.loglinear() if step.options.flag("loglinear") else solution


def _mean_path(step: Step, solution: Solution, periods: int) -> pd.DataFrame:
    """Without shocks, and with the announced paths of the deterministic exogenous variables."""
    path = solution.simulate(periods, shocks=pd.DataFrame())
    model, announced = step.model, step.reader.statements.announced
    if not announced:
        return path
    system = model._structure.system
    dates = range(1, max(periods, *(max(levels) for levels in announced.values())) + 1)
    levels = pd.DataFrame(announced).reindex(index=dates, columns=system.deterministic)
    gaps = (levels - model._series(model._steady, system.deterministic, "name")).fillna(0.0)
    effect = announced_effect(system, model._steady, model.solve()._rule, gaps.to_numpy(float))
    units = model.steady_state().to_numpy() if solution._in_logs else 1.0
    path += effect[:periods, : len(model.variables)] / units
    return path


def forecast(step: Step) -> None:
    """From histval or the steady state, with the uncertainty of future shocks."""
    solution, names, options = _solution(step), step.variables(), step.options
    periods = options.count("periods", 0) or 5
    mass = options.number("forecast_mass", 0.9, 0.01, 0.9999)
    mean = _mean_path(step, solution, periods)[names]
    rows = choose(names, step.model.variables, "variable")[1]
    horizons = list(range(1, periods + 1))
    std = np.sqrt(forecast_error_variances(solution._rule, solution._factor, rows, horizons).sum(2))
    quantiles = np.array([(1 - mass) / 2, 0.5, (1 + mass) / 2]).round(10)
    coords = {"quantile": quantiles, "period": horizons, "variable": names}
    values = mean.to_numpy() + ndtri(quantiles)[:, None, None] * std
    fan = xr.DataArray(values, coords, tuple(coords), "forecast", mean.attrs)
    step.session.section("Forecast", step.place)
    step.session.report.figure("forecast", draw.plot_forecast(fan, None, names[:48]))
    step.session.report.attach("forecast", fit_report.long_table(fan, "quantile"), "The forecast.")


def _from_calibration(step: Step, paths: pd.DataFrame, shocks: list[str]) -> list[pd.DataFrame]:
    solution, model = _solution(step), step.model
    free = _mean_path(step, solution, len(paths))
    wanted = np.full((len(paths), len(solution._rule.impact)), np.nan)
    wanted[:, : len(model.variables)] = paths.reindex(columns=free.columns) - free
    unobserved = np.zeros(1, dtype=np.int64), np.zeros((1, 1)), Start.DIFFUSE
    system = StateSpace(solution._rule, solution._covariance, *unobserved)
    controlled = choose(shocks, model.shocks, "shock", step.place)[1]
    moved = forecast_deviations(
        system, np.full((1, 1), np.nan), len(paths), None, wanted, controlled
    )
    return [free, free + moved[:, : len(model.variables)]]


def conditional_forecast(step: Step) -> None:
    """The mean paths with and without the conditions, which only the controlled shocks meet."""
    options, conditions = step.own_options, step.reader.statements.conditions
    shocks = options.words("controlled_varexo")
    if not conditions or not shocks:
        cause = "conditional_forecast needs paths, and shocks to meet them with."
        remedy = "Add a conditional_forecast_paths block and the option controlled_varexo."
        raise ModelError(cause, step.place, remedy)
    periods = max(options.count("periods", 40), *(max(p, default=1) for p in conditions.values()))
    paths = pd.DataFrame(conditions).reindex(range(1, periods + 1))
    if options.text("parameter_set") in (None, "calibration"):
        free, conditional = _from_calibration(step, paths, shocks)
    else:
        posterior, theta, _ = at_parameter_set(step)
        smoothed = posterior.smooth(theta)
        free, conditional = smoothed.forecast(periods), smoothed.forecast(periods, paths, shocks)
    conditional.attrs = free.attrs
    step.session.section("Conditional forecast", step.place)
    plots = step.reader.structure.file.commands("plot_conditional_forecast")
    listed = [name for plot in plots for name in plot.arguments]
    names = choose(listed or None, step.model.variables, "variable", step.place)[0][:48]
    figure = draw.plot_series({"Conditional": conditional, "Unconditional": free}, names)
    step.session.report.figure("conditional_forecast", figure, "Mean paths, without bands.")
    step.session.report.attach("conditional_forecast", conditional, "The conditional mean path.")
