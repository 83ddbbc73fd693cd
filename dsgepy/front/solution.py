"""`Solution`: a model's first-order decision rule, and what follows from it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dsgepy.errors import ModelError, SolutionError, listing
from dsgepy.front.dynamics import dynamics_of
from dsgepy.front.labelled import Names, Tables, among, choose, percent_scales, whole
from dsgepy.solve import moments, responses
from dsgepy.solve.moments import Filter, SecondMoments, choose_filter
from dsgepy.solve.qz import DecisionRule, Matrix
from dsgepy.symbolic.compiled import Compiled
from dsgepy.symbolic.timing import dated

if TYPE_CHECKING:
    from dsgepy.front.model import Model

_AUXILIARY = re.compile(r"\{(\w+)(?:\(([-+]\d+)\))?\}")


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Tables):
    """Theoretical moments, with NaN for a variable that is not stationary."""

    mean: pd.Series
    std: pd.Series
    variance: pd.Series
    correlation: pd.DataFrame
    autocorrelation: pd.DataFrame


def meaning_of(endogenous: str) -> tuple[str, int]:
    """("k", -1) for the auxiliary variable "{k(-1)}", and ("k", 0) for "k"."""
    match = _AUXILIARY.fullmatch(endogenous)
    return (match[1], int(match[2] or 0)) if match else (endogenous, 0)


def in_logs(rule: DecisionRule, units: Matrix) -> DecisionRule:
    """The rule for y / units: log deviations, where the units are the steady state."""
    transition = rule.transition * units[rule.states] / units[:, None]
    return DecisionRule(transition, rule.impact / units[:, None], rule.states)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """y(t) - steady state = A (states(t-1) - steady state) + B e(t)."""

    _model: Model
    _compiled: Compiled
    _rule: DecisionRule
    _covariance: Matrix
    _roots: NDArray[np.complex128]
    _in_logs: bool = False

    @property
    def steady_state(self) -> pd.Series:
        levels = self._model.steady_state()
        return np.log(levels) if self._in_logs else levels

    @property
    def parameters(self) -> pd.Series:
        """The parameters after steady_state_model has set those that it sets."""
        model = self._model
        return model._series(model._steady, model._structure.system.parameters, "parameter")

    @property
    def shock_covariance(self) -> pd.DataFrame:
        return self._frame(self._covariance.copy(), self._model.shocks, self._model.shocks)

    @property
    def eigenvalues(self) -> pd.DataFrame:
        roots = self._roots
        columns = {"modulus": abs(roots), "real": roots.real, "imaginary": roots.imag}
        return pd.DataFrame(columns, pd.RangeIndex(1, len(roots) + 1, name="root"))

    @property
    def decision_rules(self) -> pd.DataFrame:
        """A column for each variable: its steady state, then its slopes in states and shocks."""
        model, rule = self._model, self._rule
        names = self._endogenous
        lagged = [dated(name, s - 1) for name, s in (meaning_of(names[i]) for i in rule.states)]
        slopes = np.hstack([rule.transition, rule.impact])[: len(model.variables)].T
        rows = ["steady state", *lagged, *model.shocks]
        return self._frame(np.vstack([self.steady_state, slopes]), rows, model.variables)

    @property
    def reduction_error(self) -> float:
        """The largest relative error in the Jacobians of the few states that stand in for a
        plugin's block; 0 for a model without one."""
        return dynamics_of(self._model).realisation.error if self._model._has_block else 0.0

    def loglinear(self) -> Solution:
        """The same solution for the logarithms of all variables."""
        if self._in_logs:
            return self
        model, levels = self._model, self._model.steady_state()
        if (levels <= 0).any():
            raise SolutionError(
                f"There is no log-linear solution: the steady state of "
                f"{listing(levels.index[levels <= 0])} is not positive.",
                model._setup.command,
                "Drop 'loglinear', and define the logarithms that you need as variables.",
            )
        units = np.array([levels.get(meaning_of(name)[0], 1.0) for name in self._endogenous])
        return replace(self, _rule=in_logs(self._rule, units), _in_logs=True)

    def irf(
        self,
        periods: int = 40,
        *,
        shocks: Names | Mapping[str, float] = None,
        variables: Names = None,
        unit_shocks: bool = False,
        percent: Names | bool = False,
        cumulative: Names | bool = False,
    ) -> xr.DataArray:
        """Deviations from the steady state by (shock, variable, period), with period from 1.

        A shock is one standard deviation, orthogonalised in the order of declaration, or with
        `unit_shocks` that impulse scaled to 1. A mapping in `shocks` gives each its sign and size
        as a multiple of that. `percent` (of the steady state) and `cumulative` apply to all
        variables, or to those named.
        """
        model = self._model
        shock_names, columns = choose(shocks, model.shocks, "shock")
        names, rows = choose(variables, model.variables, "variable")
        impulses = (responses.unit_impulses(self._factor) if unit_shocks else self._factor)[
            :, columns
        ]
        if isinstance(shocks, Mapping):
            impulses = impulses * np.array([float(shocks[name]) for name in shock_names])
        paths = responses.impulse_responses(self._rule, impulses, whole(periods, "periods"), rows)
        units = {name: self._unit(name) for name in names}
        if percent:
            levels = np.ones(len(names)) if self._in_logs else self.steady_state.to_numpy()[rows]
            scales, in_percent = percent_scales(percent, names, levels, model.variables)
            paths, units = paths * scales[:, None], units | in_percent
        for name in among(cumulative, names, model.variables):
            paths[:, names.index(name)] = paths[:, names.index(name)].cumsum(axis=1)
            units[name] += ", cumulated"
        coords = {"shock": shock_names, "variable": names, "period": np.arange(1, periods + 1)}
        return xr.DataArray(paths, coords, tuple(coords), "irf", self._attrs | {"units": units})

    def moments(
        self,
        variables: Names = None,
        *,
        lags: int = 5,
        hp_filter: float | None = None,
        bandpass: tuple[float, float] | None = None,
    ) -> Moments:
        """Unconditional moments: raw, of the HP cycle, or of cycles within a band of lengths."""
        return self._moments(variables, lags, choose_filter(hp_filter, bandpass))

    def variance_decomposition(
        self,
        variables: Names = None,
        *,
        hp_filter: float | None = None,
        bandpass: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Each shock's share, in per cent, of each variable's unconditional variance."""
        return self._shares(variables, choose_filter(hp_filter, bandpass))

    def conditional_variance_decomposition(
        self, horizons: Iterable[int], variables: Names = None
    ) -> xr.DataArray:
        """Shares in per cent of forecast error variance, by (horizon, variable, shock)."""
        steps = [whole(horizon, "horizon") for horizon in horizons]
        names, rows = choose(variables, self._model.variables, "variable")
        parts = moments.forecast_error_variances(self._rule, self._factor, rows, steps)
        coords = {"horizon": steps, "variable": names, "shock": list(self._model.shocks)}
        attrs = self._attrs | {"units": {}, "unit": "per cent"}
        return xr.DataArray(moments.percentages(parts), coords, tuple(coords), "share", attrs)

    def simulate(
        self,
        periods: int,
        *,
        seed: int | None = None,
        shocks: pd.DataFrame | None = None,
        variables: Names = None,
    ) -> pd.DataFrame:
        """A path in levels, from the file's histval or else the steady state.

        Shocks are Gaussian draws, or the rows of `shocks` followed by zeros.
        """
        model, count = self._model, whole(periods, "periods")
        names, rows = choose(variables, model.variables, "variable")
        draws = np.zeros((count, len(model.shocks)))
        if shocks is None:
            draws = np.random.default_rng(seed).standard_normal(draws.shape) @ self._factor.T
        else:
            columns = choose(list(shocks.columns), model.shocks, "shock")[1]
            draws[: len(shocks), columns] = shocks.to_numpy(dtype=float)[:count]
        paths = responses.simulate(self._rule, draws, self._history(), rows)
        index = pd.RangeIndex(1, count + 1, name="period")
        return self._frame(paths + self.steady_state.to_numpy()[rows], index, names)

    def __repr__(self) -> str:
        return f"First-order solution of {self._model.name}\n{self.decision_rules}"

    def _repr_html_(self) -> str:
        return str(self.decision_rules.to_html(max_rows=40, max_cols=20))

    @property
    def _endogenous(self) -> tuple[str, ...]:
        return self._compiled.system.endogenous

    @cached_property
    def _factor(self) -> Matrix:
        return responses.shock_factor(self._covariance)

    @cached_property
    def _attrs(self) -> dict[str, Any]:
        attrs = self._model._structure.attrs
        return attrs | {"units": {}, "unit": "log"} if self._in_logs else attrs

    def _unit(self, name: str) -> str:
        default = "log deviation" if self._in_logs else "deviation"
        return str(self._attrs["units"].get(name, default))

    def _frame(self, values: Matrix, rows: Any, columns: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, pd.Index(rows), pd.Index(columns))
        frame.attrs = self._attrs
        return frame

    def _history(self) -> Matrix | None:
        """Deviations in period 0. As in Dynare, a lag that histval leaves out is at zero."""
        history, model = self._model._setup.history, self._model
        if not history:
            return None
        levels = self._compiled.dynamic.levels(model._steady)
        start = np.zeros(len(levels))
        for i in self._rule.states:
            name, shift = meaning_of(self._endogenous[i])
            given = history.get(dated(name, shift), 0.0)
            if self._in_logs and name in model.variables:
                if given <= 0:
                    cause = f"With loglinear, histval needs a positive {dated(name, shift)}."
                    raise ModelError(cause, model._setup.command, "Give it in the histval block.")
                start[i] = np.log(given / levels[i])
            else:
                start[i] = given - levels[i]
        return start

    def _second_moments(
        self, variables: Names, lags: int, gain: Filter | None, by_shock: bool
    ) -> tuple[pd.Index, SecondMoments]:
        names, rows = choose(variables, self._model.variables, "variable")
        if gain is None:
            found = moments.raw_moments(self._rule, self._factor, rows, lags, by_shock)
        else:
            found = moments.filtered_moments(self._rule, self._factor, rows, lags, gain)
        return pd.Index(names, name="variable"), found

    def _moments(self, variables: Names, lags: int, gain: Filter | None) -> Moments:
        names, found = self._second_moments(variables, whole(lags, "lags", 0), gain, False)
        variance = np.maximum(np.diag(found.covariance), 0)
        std = np.sqrt(variance)
        scale = np.where(std > 1e-12 * np.nan_to_num(std).max(initial=0), std, np.nan)
        return Moments(
            mean=self.steady_state[names].where(~np.isnan(std)),
            std=pd.Series(std, names),
            variance=pd.Series(variance, names),
            correlation=self._frame(found.covariance / np.outer(scale, scale), names, list(names)),
            autocorrelation=self._frame(
                found.autocovariance / scale[:, None] ** 2,
                names,
                pd.RangeIndex(1, lags + 1, name="lag"),
            ),
        )

    def _shares(self, variables: Names, gain: Filter | None) -> pd.DataFrame:
        names, found = self._second_moments(variables, 0, gain, True)
        assert found.by_shock is not None
        return self._frame(moments.percentages(found.by_shock), names, self._model.shocks)
