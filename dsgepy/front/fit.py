"""`Fit`: posterior draws, and what the model says at them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgepy.errors import EstimationError, listing, warn
from dsgepy.front.history import Conditions, Groups
from dsgepy.front.labelled import Names, choose, whole
from dsgepy.front.mode import Mode
from dsgepy.front.posterior import Posterior
from dsgepy.inference import arviz_bridge, diagnostics, marginal
from dsgepy.inference.draws import Draws
from dsgepy.solve.qz import Matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
DRAWS = 400
"""How many draws, evenly spaced over the chains, stand behind responses and decompositions."""


def _bands(paths: Sequence[xr.DataArray], quantiles: Sequence[float]) -> xr.DataArray:
    like = paths[0]
    values = np.quantile([path.to_numpy() for path in paths], quantiles, axis=0)
    coords = {"quantile": list(quantiles), **like.coords}
    return xr.DataArray(values, coords, ("quantile", *like.dims), like.name, like.attrs)


def _as_array(frame: pd.DataFrame, columns: str) -> xr.DataArray:
    coords = {"period": frame.index.rename("period"), columns: list(frame.columns)}
    return xr.DataArray(frame.to_numpy(), coords, tuple(coords), attrs=frame.attrs)


class Fit:
    """`Posterior.sample` and `dsgepy.open_run` make one."""

    def __init__(self, posterior: Posterior, draws: Draws) -> None:
        self.posterior, self._draws = posterior, draws
        self.mode = Mode(posterior, draws.mode)

    @property
    def draws(self) -> pd.DataFrame:
        """A column per parameter, and a row per (chain, draw)."""
        chains, length, count = self._draws.values.shape
        index = pd.MultiIndex.from_product([range(chains), range(length)], names=["chain", "draw"])
        return pd.DataFrame(self._draws.values.reshape(-1, count), index, list(self._draws.names))

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.01 and every bulk ESS at least 400."""
        return self._convergence[0]

    @property
    def verdict(self) -> str:
        return self._convergence[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the sampler has to say beside the verdict. `mode.notes` tell of the mode search."""
        return self._draws.notes

    def summary(self, mass: float = 0.9) -> pd.DataFrame:
        """Moments, the shortest interval that holds `mass`, and diagnostics, by parameter."""
        return diagnostics.summary(self._draws, mass)

    def point(self, at: str = "mean") -> pd.Series:
        """The posterior "mean", "median" or "mode"."""
        if at not in ("mean", "median", "mode"):
            remedy = "Choose 'mean', 'median' or 'mode'."
            raise EstimationError(f"The posterior has no point called '{at}'.", remedy=remedy)
        if at == "mode":
            return self.mode.theta.copy()
        return self.posterior._named(getattr(np, at)(self._draws.values, axis=(0, 1)))

    def to_arviz(self) -> Any:
        """An InferenceData under ArviZ 0.23, and a DataTree under 1.x."""
        return arviz_bridge.to_arviz(self._draws)

    def marginal_likelihood(self) -> pd.Series:
        """The log marginal likelihood by each method; NaN where a method does not apply."""
        smc = self._draws.log_marginal_likelihood
        methods = {"laplace": self.mode.laplace, "harmonic_mean": self._harmonic_mean, "smc": smc}
        return pd.Series(methods, dtype=float).rename_axis("method")

    def irf(
        self,
        periods: int = 40,
        *,
        draws: int = DRAWS,
        quantiles: Sequence[float] = QUANTILES,
        **options: Any,
    ) -> xr.DataArray:
        """`Solution.irf`, whose options apply, by (quantile, shock, variable, period)."""
        solutions = map(self.posterior.solve, self._spaced(draws))
        return _bands([solution.irf(periods, **options) for solution in solutions], quantiles)

    def variance_decomposition(
        self, variables: Names = None, *, horizon: int | None = None, draws: int = DRAWS
    ) -> pd.DataFrame:
        """Posterior means of each shock's share, in per cent, of the unconditional variance or of
        the forecast error variance at a horizon."""
        shares = [
            solution.variance_decomposition(variables)
            if horizon is None
            else solution.conditional_variance_decomposition([horizon], variables)[0].to_pandas()
            for solution in map(self.posterior.solve, self._spaced(draws))
        ]
        frame = pd.DataFrame(np.mean(shares, axis=0), shares[0].index, shares[0].columns)
        frame.attrs = self.posterior.model._structure.attrs
        return frame

    def decomposition(
        self,
        variables: Names = None,
        groups: Groups = None,
        *,
        at: str | None = None,
        percent: Names | bool = False,
        draws: int = DRAWS,
    ) -> xr.DataArray:
        """The historical decomposition by (period, variable, component): its posterior mean, or
        its value `at` the "mean", "median" or "mode" of the parameters."""
        thetas = self._spaced(draws) if at is None else self.point(at).to_numpy()[None]
        parts = (
            self.posterior.smooth(theta).decomposition(variables, groups, percent=percent)
            for theta in thetas
        )
        first = next(parts)
        return first.copy(data=sum((p.to_numpy() for p in parts), first.to_numpy()) / len(thetas))

    def smooth(self, *, draws: int = DRAWS, quantiles: Sequence[float] = QUANTILES) -> xr.Dataset:
        """Quantiles over the parameters of the smoothed `states` and `shocks`."""
        smoothed = [self.posterior.smooth(theta) for theta in self._spaced(draws)]
        states = _bands([_as_array(s.variables, "variable") for s in smoothed], quantiles)
        shocks = _bands([_as_array(s.shocks, "shock") for s in smoothed], quantiles)
        return xr.Dataset({"states": states, "shocks": shocks})

    def forecast(
        self,
        periods: int = 12,
        conditions: Conditions = None,
        *,
        shocks: Names = None,
        variables: Names = None,
        draws: int = 1000,
        quantiles: Sequence[float] = QUANTILES,
    ) -> xr.DataArray:
        """Quantiles by (quantile, period, variable), with the uncertainty of parameters, the last
        state and future shocks. `conditions` and `shocks` are as in `Smoothed.forecast`."""
        names, rows = choose(variables, self.posterior.model.variables, "variable")
        rng, paths = np.random.default_rng([self._draws.settings.seed, 2]), []
        for theta in self._spaced(draws):
            history = self.posterior._history(theta)
            paths.append(history.forecast(periods, conditions, shocks, rng)[:, rows])
        coords = {"quantile": list(quantiles), "period": history.future(periods), "variable": names}
        values = np.quantile(paths, quantiles, axis=0)
        return xr.DataArray(values, coords, tuple(coords), "forecast", history.attrs)

    def plot(self) -> Figure:
        """Prior and posterior densities."""
        from dsgepy.report import plot_densities

        priors = {prior.name: prior.log_density for prior in self.posterior._priors}
        return plot_densities(self._by_name, priors, dict(self.mode.theta), self.posterior._labels)

    def plot_traces(self) -> Figure:
        from dsgepy.report import plot_traces

        return plot_traces(self._by_name, self.posterior._labels)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write a run folder, which `dsgepy.open_run` reads. It overwrites no earlier run."""
        from dsgepy.front.storage import save_fit

        return save_fit(self, Path(folder), report)

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self.notes, str(self.summary().round(4))])

    def _repr_html_(self) -> str:
        said = "".join(f"<p>{escape(text)}</p>" for text in (self.verdict, *self.notes))
        return f"{said}{self.summary().round(4).to_html()}"

    @cached_property
    def _convergence(self) -> tuple[bool, str]:
        return diagnostics.convergence(self._draws)

    @cached_property
    def _harmonic_mean(self) -> float:
        return marginal.modified_harmonic_mean(self.posterior.target, self._draws)

    @property
    def _by_name(self) -> dict[str, Matrix]:
        return {name: self._draws.values[..., i] for i, name in enumerate(self._draws.names)}

    def _spaced(self, count: int) -> Matrix:
        values = self._draws.values.reshape(-1, len(self._draws.names))
        count = min(whole(count, "draws"), len(values))
        return values[np.linspace(0, len(values) - 1, count).round().astype(int)]


def compare_runs(runs: Iterable[Fit | str | os.PathLike[str]] | dict[str, Any]) -> pd.DataFrame:
    """Log marginal likelihoods of fits or run folders, and the models' posterior probabilities
    under equal prior odds. Give a dict to name the rows."""
    from dsgepy.front.storage import open_run

    named = list(runs.items()) if isinstance(runs, dict) else [(None, run) for run in runs]
    fits: dict[str, Fit] = {}
    for name, run in named:
        fit = run if isinstance(run, Fit) else open_run(run)
        label = name or (fit.posterior.model.name if run is fit else os.fspath(run))  # type: ignore[arg-type]
        fits[f"{label} ({len(fits) + 1})" if label in fits else label] = fit
    if not fits:
        raise EstimationError("There is no run to compare.", remedy="Give fits or run folders.")
    _require_the_same_data(fits)
    table = pd.DataFrame({name: fit.marginal_likelihood() for name, fit in fits.items()}).T
    complete = [m for m in ("smc", "harmonic_mean", "laplace") if table[m].notna().all()]
    best = table[complete[0]] if complete else pd.Series(np.nan, table.index)
    table["log_bayes_factor"] = best - best.max()
    table["probability"] = np.exp(best - best.max()) / np.exp(best - best.max()).sum()
    table["converged"] = [fit.converged for fit in fits.values()]
    if not table["converged"].all():
        warn(f"These runs have not converged: {listing(table.index[~table['converged']])}.")
    return table.rename_axis(index="run", columns=None)


def _require_the_same_data(fits: dict[str, Fit]) -> None:
    def explained(fit: Fit) -> Matrix:
        sample = fit.posterior._sample
        values = sample.values[sample.presample :]
        return values[:, np.lexsort(np.nan_to_num(values).round(9))]

    (first, reference), *others = ((name, explained(fit)) for name, fit in fits.items())
    for name, values in others:
        if values.shape != reference.shape or not np.allclose(values, reference, equal_nan=True):
            raise EstimationError(
                f"The runs {first} and {name} explain different data, so their marginal "
                "likelihoods cannot be compared.",
                remedy="Estimate both on the same observables, periods and presample.",
            )
