"""`Model`: equations with values for their parameters."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from dsgepy import plugins
from dsgepy.errors import DsgeError, ModelError, PluginError, listing, warn
from dsgepy.front import checks, equilibrium
from dsgepy.front.dynamics import dynamics_of
from dsgepy.front.equilibrium import Equilibrium
from dsgepy.front.options import Options
from dsgepy.front.plugin import Answer, Plugin, as_number
from dsgepy.front.setup import Setup
from dsgepy.front.solution import Solution
from dsgepy.front.structure import Structure
from dsgepy.solve import counting, determinacy, steady_state
from dsgepy.solve.first_order import linearise
from dsgepy.solve.qz import STABLE_BELOW, Matrix, solve_first_order
from dsgepy.symbolic.compiled import Compiled

if TYPE_CHECKING:
    import sympy

    from dsgepy.front.posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable model. `dsgepy.load` makes one."""

    _structure: Structure
    _setup: Setup
    _path: Path
    _plugin: Plugin | None = None
    _origin: Model | None = None
    """The file's own calibration, from whose steady state that of this model is sought."""
    _at_estimation: Model | DsgeError | None = None
    """The model at the file's estimation command, where a stoch_simul comes before it."""
    _folder: Path = field(default_factory=Path.cwd)

    @property
    def name(self) -> str:
        return self._path.stem

    @property
    def variables(self) -> tuple[str, ...]:
        return self._structure.system.variables

    @property
    def shocks(self) -> tuple[str, ...]:
        return self._structure.system.shocks

    @property
    def parameters(self) -> pd.Series:
        """As the file assigns them. `Solution.parameters` has them after the steady state."""
        return self._series(self._inputs, self._structure.system.parameters, "parameter")

    @property
    def equations(self) -> list[sympy.Eq]:
        """The equations with one lead and one lag. Auxiliary variables have names in braces."""
        return [equation.as_sympy() for equation in self._structure.system.dynamic]

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other values. Names may also be "stderr e" and "corr e,u"."""
        changes = {}
        for name, value in {**dict({} if values is None else values), **more}.items():
            changes[checks.canonical_name(self._structure, name)] = _real(name, value)
        checks.refuse_overwritten(self._structure, changes, "set")
        moved = [name for name, value in changes.items() if value != self._setup.get(name)]
        if moved:
            checks.warn_of_stale(self, changes, "changed")
        return self._with(changes)

    def with_options(self, **options: Any) -> Model:
        """A copy with other options for its plugin, such as the size of a grid."""
        self._require_plugin().typed_options(options)
        setup = replace(self._setup, plugin_options=self._setup.plugin_options | options)
        later = self._at_estimation
        later = later.with_options(**options) if isinstance(later, Model) else later
        return replace(self, _setup=setup, _at_estimation=later)

    def equilibrium(self) -> Equilibrium:
        """The steady state with its residuals and, for a plugin model, its cross-section."""
        structure, values = self._structure, self.steady_state()
        found = self._answer.equilibrium if self._plugin else plugins.Equilibrium({})
        more = {name: as_number(v) for name, v in found.statistics.items() if name not in values}
        values = pd.Series({**values, **more}, dtype=float).rename_axis("variable")
        values.attrs = structure.attrs
        residuals = {**found.residuals, **equilibrium.equation_residuals(structure, self._steady)}
        return Equilibrium(
            values,
            self._series(self._steady, structure.system.parameters, "parameter"),
            pd.Series(residuals, dtype=float).rename_axis("condition"),
            pd.Series(found.approximation_errors, dtype=float).rename_axis("approximation"),
            found.cross_section.copy(deep=True),
        )

    def steady_state(self) -> pd.Series:
        return self._series(self._steady, self.variables, "variable")

    def residuals(self) -> pd.DataFrame:
        """The steady-state equations' residuals at the file's own values, before any search."""
        compiled = self._checked_structure.compiled
        inputs = self._inputs
        if self._plugin:
            inputs = equilibrium.with_answer(self._structure, self._answer, inputs)
        return steady_state.residual_table(compiled, compiled.closed_form(inputs))

    def solve(self) -> Solution:
        """The first-order solution in levels."""
        return self._solution

    def transition(
        self,
        periods: int = 100,
        shocks: Mapping[str, ArrayLike] | None = None,
        *,
        start: Model | None = None,
    ) -> pd.DataFrame:
        """The nonlinear path, in levels, to this model's steady state.

        In period 1 everyone learns the `shocks`, given as levels from that period on. For a
        permanent change of parameters, `start` is the model in whose steady state period 0 lies.
        """
        from dsgepy.front.transition import transition

        return transition(self, periods, shocks or {}, start)

    def block_jacobians(self) -> xr.DataArray:
        """By (output, input, period, date): the derivative of the plugin's output in a period with
        respect to its input at a date, foreseen from period 1."""
        dynamics = dynamics_of(self)
        dates, steady = np.arange(1, dynamics.horizon + 1), dynamics.steady
        names = {"output": list(steady.outputs), "input": list(steady.inputs)}
        coords: dict[str, Any] = names | {"period": dates, "date": dates}
        return xr.DataArray(dynamics.jacobians, coords, tuple(coords), "jacobian")

    def posterior(
        self, data: str | os.PathLike[str] | pd.DataFrame | None = None, **options: Any
    ) -> Posterior:
        """The posterior given a file, a DataFrame, or the datafile of the estimation command.

        `options` override that command's: first_obs, nobs, presample, prefilter, loglinear,
        logdata, lik_init, diffuse_filter, prior_trunc, xls_sheet and xls_range. `fixed` lists
        parameters of estimated_params that keep their calibrated values instead, and
        `also_from` lists further points, by name, from which the mode is sought.
        """
        from dsgepy.front.posterior import build_posterior

        if isinstance(self._at_estimation, DsgeError):
            raise self._at_estimation
        return build_posterior(self._at_estimation or self, data, options)

    def __repr__(self) -> str:
        counts = len(self.variables), len(self.shocks), len(self._structure.system.parameters)
        return "<Model {}: {} variables, {} shocks, {} parameters>".format(self.name, *counts)

    def _repr_html_(self) -> str:
        table = self.parameters.to_frame("value")
        table.columns.name = repr(self).strip("<>")
        return str(table.to_html())

    def _with(self, changes: Mapping[str, float]) -> Model:
        setup, later = deepcopy(self._setup), self._at_estimation
        for name, value in changes.items():
            setup.set(name, value)
        later = later._with(changes) if isinstance(later, Model) else later
        return replace(self, _setup=setup, _origin=self._origin or self, _at_estimation=later)

    def _estimated_as(self, later: Model | DsgeError) -> Model:
        return replace(self, _at_estimation=later)

    @property
    def _directory(self) -> Path:
        return self._folder / self._path.parent

    @property
    def _options(self) -> Options:
        return Options(self._setup.options, self._setup.command)

    @property
    def _checks_steady_state(self) -> bool:
        return not (self._options.flag("nocheck") or self._options.flag("diffuse_filter"))

    def _series(self, inputs: Matrix, names: tuple[str, ...], kind: str) -> pd.Series:
        position = self._structure.compiled.position
        series = pd.Series(inputs[[position[name] for name in names]], pd.Index(names, name=kind))
        series.attrs = self._structure.attrs
        return series

    @cached_property
    def _inputs(self) -> Matrix:
        """An estimated parameter that was never assigned takes its initial value."""
        values = dict(self._setup.values)
        for line in self._setup.estimated:
            if math.isnan(values.get(line.name, 0.0)) and line.name not in self._setup.unknown:
                values[line.name] = line.start
        return np.array([values[name] for name in self._structure.system.inputs])

    @cached_property
    def _checked_structure(self) -> Structure:
        structure = self._structure
        if self._origin is None:
            if not self._plugin:
                counting.check_counts(structure.compiled)
            counting.check_linearity(structure.compiled)
            return structure
        return self._origin._checked_structure

    def _require_plugin(self) -> Plugin:
        if self._plugin is None:
            remedy = "Name one in the file with steady_state_plugin(name='...')."
            raise PluginError(f"The model {self.name} has no plugin.", remedy=remedy)
        return self._plugin

    @property
    def _plugin_inputs(self) -> dict[str, float]:
        names = self._structure.system.inputs[: -len(self.variables)]
        return dict(zip(names, self._inputs.tolist(), strict=False))

    @cached_property
    def _answer(self) -> Answer:
        plugin, structure = self._require_plugin(), self._structure
        unknown = set(self._setup.unknown) - set(self.variables)
        checks.require_values(structure, self._setup, unknown)
        answer = plugin.answer(structure, self._plugin_inputs, self._setup.plugin_options)
        changed = self._origin._setup.values if self._origin else self._setup.values
        for name, value in answer.equilibrium.parameters.items():
            mine = self._setup.values[name]
            if repr(mine) != repr(changed[name]) and not math.isclose(mine, value, rel_tol=1e-9):
                cause = f"'{name}' cannot be set: the plugin {plugin.name} calibrates it."
                raise PluginError(cause, plugin.place, "Set the target that it is calibrated to.")
        return answer

    def _steady_from_plugin(self, plugin: Plugin) -> Matrix:
        structure, answer = self._checked_structure, self._answer
        inputs = equilibrium.with_answer(structure, answer, self._inputs)
        unset = {*structure.compiled.needed, *answer.read} - set(answer.equilibrium.parameters)
        position = structure.compiled.position
        checks.require_values(
            structure, self._setup, {n for n in unset if np.isnan(inputs[position[n]])}
        )
        steady = equilibrium.complete(structure, plugin, answer, inputs)
        if self._checks_steady_state:
            equilibrium.check_against_file(structure, plugin, answer, steady)
        return steady

    @cached_property
    def _steady(self) -> Matrix:
        """`System.inputs` at the steady state."""
        if self._plugin:
            return self._steady_from_plugin(self._plugin)
        structure = self._checked_structure
        compiled, inputs = structure.compiled, self._inputs.copy()
        if np.isnan(inputs).any():
            unset = {
                name for name in compiled.needed if math.isnan(inputs[compiled.position[name]])
            }
            checks.require_values(structure, self._setup, unset)
        known = self._known_root()
        if known is not None:
            inputs[-len(self.variables) :] = known[-len(self.variables) :]
        steady = steady_state.steady_inputs(compiled, inputs, self._checks_steady_state, known)
        if not structure.system.closed_form:
            self._warn_if_not_unique(inputs, steady)
        if self._checks_steady_state:
            checks.check_balanced_growth(structure, steady)
        return steady

    def _known_root(self) -> Matrix | None:
        if self._origin is None or self._structure.system.closed_form:
            return None
        try:
            return self._origin._steady
        except DsgeError:
            return None

    def _warn_if_not_unique(self, guess: Matrix, steady: Matrix) -> None:
        if not np.allclose(guess, steady, rtol=1e-4, atol=1e-6, equal_nan=True):
            free, _ = steady_state.undetermined(self._structure.compiled, steady)
            if free:
                warn(
                    f"The steady state is not unique in {listing(free)}. The one found is near "
                    "the guess, and Dynare may find another: give the one you mean in initval.",
                    self._structure.system.place,
                )

    @property
    def _has_block(self) -> bool:
        return self._plugin is not None and self._plugin.offers("dynamics")

    @property
    def _compiled(self) -> Compiled:
        """The equations that are linearised: the file's, and those that stand in for a block."""
        if self._has_block:
            return dynamics_of(self).joined.compiled
        system = self._structure.system
        if self._plugin and len(system.static) < len(system.variables):
            raise PluginError(
                f"The plugin {self._plugin.name} has no dynamics to linearise, and the file has "
                "fewer equations than variables.",
                self._plugin.place,
                "Use equilibrium() or 'steady;', or transition() if the plugin offers one.",
            )
        if self._plugin:
            counting.check_counts(self._structure.compiled)
        return self._structure.compiled

    @cached_property
    def _solution(self) -> Solution:
        steady, compiled = self._steady, self._compiled
        self._options.refuse_what_we_lack()
        entries = compiled.dynamic.entries(steady)
        determinacy.check_derivatives(compiled, steady, entries)
        linear = linearise(compiled.dynamic, entries)
        outcome = solve_first_order(linear, self._options.number("qz_criterium", STABLE_BELOW))
        if outcome.rule is None:
            raise determinacy.explain(compiled.system, linear, outcome)
        covariance = checks.shock_covariance(self._structure, self._setup)
        return Solution(self, compiled, outcome.rule, covariance, outcome.roots)


def _real(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    low, high = {"stderr": (0, math.inf), "corr": (-1, 1)}.get(
        name.partition(" ")[0] if " " in name else "", (-math.inf, math.inf)
    )
    if not low <= number <= high:
        wanted = f" from {low:g} to {high:g}" if math.isfinite(low) else ""
        raise ModelError(f"'{name}' cannot be {value!r}.", remedy=f"Give a number{wanted}.")
    return number
