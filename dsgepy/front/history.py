"""`Smoothed`: what the data say about the past at given parameters, and forecasts from its end."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from dsgepy.errors import ModelError, listing
from dsgepy.front.labelled import Names, Tables, choose, percent_scales, whole
from dsgepy.front.likelihood import Point
from dsgepy.front.model import Model
from dsgepy.front.observations import Sample
from dsgepy.solve.qz import Matrix
from dsgepy.statespace import smoother
from dsgepy.statespace.decomposition import historical_decomposition
from dsgepy.statespace.forecast import ImpossibleConditionError, forecast

INITIAL_CONDITIONS, OTHER_SHOCKS = "initial conditions", "other shocks"
Groups = Mapping[str, Iterable[str]] | str | None
Conditions: TypeAlias = Mapping[str, Sequence[float]] | pd.DataFrame | None


def grouping(model: Model, groups: Groups) -> tuple[list[str], Matrix]:
    """The components, and the matrix that sums shocks and initial conditions into them."""
    if isinstance(groups, str):
        groups = model._setup.groups[
            choose(groups, list(model._setup.groups), "shock_groups")[0][0]
        ]
    members = {shock: [shock] for shock in model.shocks} if groups is None else dict(groups)
    sums = np.zeros((len(model.shocks), len(members)))
    for column, shocks in enumerate(members.values()):
        sums[choose(shocks, model.shocks, "shock")[1], column] = 1
    if twice := [s for s, count in zip(model.shocks, sums.sum(axis=1), strict=True) if count > 1]:
        cause = f"{listing(twice)} is in two groups, so the parts would not add up."
        raise ModelError(cause, remedy="Put each shock in one group at most.")
    names, rest = list(members), 1 - sums.sum(axis=1, keepdims=True)
    if rest.any():
        names, sums = [*names, OTHER_SHOCKS], np.hstack([sums, rest])
    whole_matrix = np.pad(sums, (0, 1))
    whole_matrix[-1, -1] = 1
    return [*names, INITIAL_CONDITIONS], whole_matrix


@dataclass(frozen=True, eq=False)
class History:
    """The model, the sample and the system at one parameter vector, with results as arrays."""

    model: Model
    sample: Sample
    point: Point

    @property
    def deviations(self) -> Matrix:
        return self.sample.values - self.point.offsets

    @property
    def attrs(self) -> dict[str, Any]:
        attrs = self.model._structure.attrs
        return attrs | {"units": {}, "unit": "log"} if self.sample.loglinear else attrs

    def baseline(self, periods: int = 0) -> Matrix:
        """The steady state, and for observables their mean and trend: over the sample, or over
        so many periods after it."""
        point, count = self.point, len(self.model.variables)
        offsets = point.offsets + self.sample.removed_means
        if periods:
            offsets = offsets[-1] + np.arange(1, periods + 1)[:, None] * point.trends
        baseline = np.tile(point.levels[:count], (len(offsets), 1))
        baseline[:, point.system.observed] = offsets
        return baseline

    def future(self, periods: int) -> pd.Index:
        last = self.sample.frame.index[-1]
        return pd.Index([last + step for step in range(1, periods + 1)], name="period")

    def forecast(
        self, periods: int, conditions: Conditions, shocks: Names, rng: np.random.Generator | None
    ) -> Matrix:
        model, system = self.model, self.point.system
        baseline, count = self.baseline(whole(periods, "periods")), len(model.variables)
        wanted = np.full((periods, len(system.rule.impact)), np.nan)
        for name, path in ({} if conditions is None else conditions).items():
            row, values = choose(name, model.variables, "variable")[1][0], np.ravel(path)
            if len(values) > periods or values.dtype.kind not in "fi":
                cause = f"The path of '{name}' must be at most {periods} numbers."
                raise ModelError(cause, remedy="Give levels from the first period, NaN if free.")
            wanted[: len(values), row] = values - baseline[: len(values), row]
        controlled = None if shocks is None else choose(shocks, model.shocks, "shock")[1]
        try:
            paths = forecast(system, self.deviations, periods, rng, wanted, controlled)
        except ImpossibleConditionError as error:
            names = dict.fromkeys(model.variables[row] for row in error.unmet[:, 1])
            error.details = (f"Not met: {listing(names)}",)
            raise
        return paths[:, :count] + baseline

    def smoothed(self) -> Smoothed:
        model, count = self.model, len(self.model.variables)
        arrays = smoother.smooth(self.point.system, self.deviations)

        def frame(values: Matrix, columns: Sequence[str]) -> pd.DataFrame:
            table = pd.DataFrame(values, self.sample.frame.index, list(columns))
            table.attrs = self.attrs
            return table

        return Smoothed(
            variables=frame(arrays.variables[:, :count] + self.baseline(), model.variables),
            shocks=frame(arrays.shocks, model.shocks),
            measurement_errors=frame(arrays.measurement_errors, model._setup.observed),
            updated=frame(arrays.updated[:, :count] + self.baseline(), model.variables),
            filtered=frame(arrays.filtered[:, :count] + self.baseline(), model.variables),
            _history=self,
            _arrays=arrays,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Tables):
    """Means given all data. `updated` uses the data up to each period, and `filtered` those
    before it. Variables are in levels, or in logs under `loglinear`."""

    variables: pd.DataFrame
    shocks: pd.DataFrame
    measurement_errors: pd.DataFrame
    updated: pd.DataFrame = field(repr=False)
    filtered: pd.DataFrame = field(repr=False)
    _history: History = field(repr=False)
    _arrays: smoother.Smoothed = field(repr=False)

    def decomposition(
        self, variables: Names = None, groups: Groups = None, *, percent: Names | bool = False
    ) -> xr.DataArray:
        """By (period, variable, component). The components add up to the smoothed variable's
        deviation from its steady state and trend.

        `groups` maps labels to shocks, or names a shock_groups block of the file. `percent` is as
        in `Solution.irf`.
        """
        history = self._history
        names, rows = choose(variables, history.model.variables, "variable")
        components, sums = grouping(history.model, groups)
        parts = historical_decomposition(history.point.system, self._arrays)[:, rows] @ sums
        periods = self.variables.index.rename("period")
        coords = {"period": periods, "variable": names, "component": components}
        in_logs = history.sample.loglinear
        levels = np.ones(len(rows)) if in_logs else history.point.levels[rows]
        scales, units = percent_scales(percent, names, levels, history.model.variables)
        parts *= scales[:, None]
        attrs: dict[str, Any] = history.attrs | {
            "unit": "log deviation" if in_logs else "deviation"
        }
        attrs["units"] = attrs["units"] | units
        return xr.DataArray(parts, coords, tuple(coords), "contribution", attrs)

    def forecast(
        self, periods: int, conditions: Conditions = None, shocks: Names = None
    ) -> pd.DataFrame:
        """The mean path after the sample. `conditions` gives variables' levels from the first
        period on, with NaN where free; only the named `shocks` move to meet them, if any are."""
        history = self._history
        path = history.forecast(periods, conditions, shocks, None)
        frame = pd.DataFrame(path, history.future(periods), list(history.model.variables))
        frame.attrs = history.attrs
        return frame
