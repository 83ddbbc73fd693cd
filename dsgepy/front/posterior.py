"""`Posterior`: a model, its priors and a sample."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from dsgepy.errors import DsgeError, EstimationError, UnsupportedError, did_you_mean, listing, warn
from dsgepy.front import checks, starting
from dsgepy.front.assembly import assemble
from dsgepy.front.history import History, Smoothed
from dsgepy.front.labelled import choose
from dsgepy.front.likelihood import Likelihood, Point
from dsgepy.front.model import Model
from dsgepy.front.observations import Data, Sample, choose_sample, read_observed
from dsgepy.front.progress import load_kernels, progress_bar
from dsgepy.front.resolving import Resolving, plugin_likelihood
from dsgepy.front.setup import split_name
from dsgepy.front.solution import Solution
from dsgepy.inference.identification import Description, identify
from dsgepy.inference.priors import Priors
from dsgepy.inference.target import Target
from dsgepy.solve.qz import Matrix
from dsgepy.statespace import checks as data_checks
from dsgepy.statespace.filter import evaluate
from dsgepy.statespace.start import has_unit_root
from dsgepy.statespace.system import SINGULAR_FORECAST, UNIT_ROOT, NoDensityError, Start

if TYPE_CHECKING:
    from dsgepy.front.fit import Fit
    from dsgepy.front.mode import Mode
    from dsgepy.inference.prior_check import PriorCheck

Theta: TypeAlias = Mapping[str, float] | pd.Series | Iterable[float]
_OPTIONS = (
    "first_obs nobs presample prefilter loglinear logdata lik_init diffuse_filter prior_trunc "
    "xls_sheet xls_range also_from fixed"
).split()


def build_posterior(model: Model, data: Data, given: Mapping[str, Any]) -> Posterior:
    for name in given:
        if name not in _OPTIONS:
            remedy = did_you_mean(name, _OPTIONS) or f"The options are {listing(_OPTIONS)}."
            raise EstimationError(f"'{name}' is not an option of posterior.", remedy=remedy)
    setup = deepcopy(model._setup)
    if "lik_init" in given and "diffuse_filter" not in given:
        setup.options["nocheck"] = not model._checks_steady_state
        setup.options["diffuse_filter"] = False
    if given.get("also_from") is not None:
        given = {**given, "also_from": starting.as_cells(given["also_from"])}
    setup.options |= {k: v for k, v in given.items() if k != "fixed" and v is not None}
    names = [line.name for line in setup.estimated]
    fixed = choose(given.get("fixed") or (), names, "estimated parameter")[0]
    for line in setup.estimated:
        if line.name in fixed and math.isnan(setup.get(line.name)):
            setup.values[line.name] = line.start
    setup.estimated = [line for line in setup.estimated if line.name not in fixed]
    model = replace(model, _setup=setup, _origin=model._origin or model, _at_estimation=None)
    model._options.refuse_what_we_lack()
    if keyword := setup.options.get("lacking"):
        cause = f"The likelihood depends on '{keyword}', which dsgepy lacks."
        raise UnsupportedError(cause, setup.command, "Remove that statement to go on without it.")
    checks.refuse_overwritten(model._checked_structure, set(names) - set(fixed), "estimated")
    checks.warn_of_stale(model, set(names) - set(fixed), "estimated")
    posterior = Posterior(model, read_observed(model, data, model._options))
    posterior._likelihood  # noqa: B018  (a fault of the model shows here, not at first use)
    return posterior


class Posterior:
    """`Model.posterior` makes one. `theta` is a mapping by name, or a vector like `initial`."""

    def __init__(self, model: Model, table: pd.DataFrame) -> None:
        self._calibrated = model
        self._sample: Sample = choose_sample(table, model._options)
        self._priors: Priors = starting.priors_of(model)
        self._initial = starting.initial_values(model, self._priors)
        self._model = model._with(self._initial)

    @property
    def model(self) -> Model:
        """The model at the initial values."""
        return self._model

    @property
    def data(self) -> pd.DataFrame:
        """The sample: the observables over the chosen periods, in logs under `loglinear`."""
        frame = self._sample.frame.copy()
        frame.attrs = self._model._structure.attrs
        return frame

    @property
    def initial(self) -> pd.Series:
        return self._named(np.array(list(self._initial.values())))

    @property
    def priors(self) -> pd.DataFrame:
        rows = [
            ((p.shape or "none").removesuffix("_pdf"), p.mean, p.std, p.lower, p.upper)
            for p in self._priors
        ]
        return pd.DataFrame(rows, self.initial.index, ["shape", "mean", "std", "lower", "upper"])

    def log_likelihood(self, theta: Theta) -> float:
        """Minus infinity where the model has no steady state or no unique solution."""
        load_kernels()
        return self._likelihood(self._vector(theta))[0]

    def log_prior(self, theta: Theta) -> float:
        return self._priors.log_density(self._vector(theta))

    def log_posterior(self, theta: Theta) -> float:
        """The sum of the two: the log posterior up to its constant."""
        vector = self._vector(theta)
        prior = self._priors.log_density(vector)
        load_kernels()
        return prior + self._likelihood(vector)[0] if prior > -math.inf else prior

    def solve(self, theta: Theta) -> Solution:
        """The solution at these parameters, in logs under `loglinear`."""
        values = dict(zip(self._initial, self._vector(theta).tolist(), strict=True))
        solution = replace(self._model._with(values), _origin=self._model).solve()
        return solution.loglinear() if self._sample.loglinear else solution

    def smooth(self, theta: Theta) -> Smoothed:
        history = self._history(self._vector(theta))
        try:
            return history.smoothed()
        except NoDensityError as error:
            raise self._no_density(history.point, error.reason) from None

    def check(self, theta: Theta | None = None) -> list[str]:
        """Raise if the data have no likelihood at `theta` (by default the initial values), and
        return sentences on whatever else in them looks at odds with the model."""
        history = self._history(self._vector(self.initial if theta is None else theta))
        point, observed = history.point, self._model._setup.observed
        if reason := evaluate(point.system, history.deviations)[1]:
            raise self._no_density(point, reason)
        means = history.baseline()[:, point.system.observed].mean(axis=0)
        found = data_checks.doubts(point.system, history.deviations, means, observed)
        errors = point.system.error_covariance
        if self._sample.start is Start.DIFFUSE and np.tril(errors, -1).any():
            found.append(
                "With correlated measurement errors, the diffuse likelihood is that of Dynare's "
                "kalman_algo=4. Dynare 5.3's default differs from it."
            )
        if self._sample.prefilter and abs(point.levels[point.system.observed]).max() > 1e-9:
            found.append("prefilter removes the means, so the observables' steady state is unused.")
        return found

    def identification(self, theta: Theta | None = None) -> pd.DataFrame:
        """Whether the observables' means and spectrum identify each parameter near `theta`."""

        def describe(vector: Matrix) -> Description | None:
            point = self._likelihood.point(vector)
            if isinstance(point, str):
                return None
            means = point.levels[point.system.observed] * (not self._sample.prefilter)
            return point.system, np.array([means, point.trends])

        vector = self._vector(self.initial if theta is None else theta)
        self._history(vector)
        return identify(describe, vector, list(self._initial))

    def prior_check(self, draws: int = 1000, seed: int = 0) -> PriorCheck:
        """The share of prior draws at which the data have a likelihood, and why others do not."""
        from dsgepy.inference.prior_check import prior_check

        return prior_check(self.target, draws, seed)

    def find_mode(
        self, *, starts: int | None = None, seed: int = 0, workers: int | None = None
    ) -> Mode:
        """The posterior mode, or without priors the maximum of the likelihood."""
        from dsgepy.front.mode import Mode
        from dsgepy.inference.executors import available_cores, open_executor
        from dsgepy.inference.mode import find_mode

        target = self._checked_target
        with open_executor(workers or min(starts or 4, available_cores())) as executor:
            return Mode(self, find_mode(target, starts=starts, seed=seed, executor=executor))

    def sample(
        self,
        *,
        folder: str | os.PathLike[str] | None = None,
        resume: bool = False,
        progress: bool = True,
        **settings: Any,
    ) -> Fit:
        """Find the mode and draw from the posterior.

        The settings are `sampler`, `chains`, `draws`, `warmup`, `seed`, `target_ess`, `workers`
        and `scheduler`. They default to the file's mh_* options; without mh_replic or `draws`,
        sampling goes on until it has converged. With a `folder`, checkpoints are kept in it, from
        which `resume` goes on.
        """
        fit = self._draw(folder, resume, progress, settings)
        if not fit.converged:
            warn(fit.verdict)
        return fit

    def _draw(
        self,
        folder: str | os.PathLike[str] | None,
        resume: bool,
        progress: bool,
        settings: Mapping[str, Any],
    ) -> Fit:
        from dsgepy.front.fit import Fit
        from dsgepy.inference.sampling import sample

        chosen = starting.sampler_settings(self._model._options, settings)
        if resume and folder is None:
            raise EstimationError("There is no folder to resume.", remedy="Give folder=... too.")
        checkpoints = None if folder is None else Path(folder) / "checkpoints"
        target = self._checked_target
        with progress_bar(progress) as report:
            draws = sample(target, chosen, folder=checkpoints, resume=resume, progress=report)
        return Fit(self, draws)

    def __repr__(self) -> str:
        index = self._sample.frame.index
        return (
            f"<Posterior of {self._model.name}: {len(self._initial)} parameters; "
            f"{listing(self._sample.frame.columns)} from {index[0]} to {index[-1]}>"
        )

    def _repr_html_(self) -> str:
        return str(self.priors.assign(initial=self.initial).to_html())

    @cached_property
    def _likelihood(self) -> Likelihood | Resolving:
        model, structure = self._model, self._model._structure
        if model._plugin:
            return plugin_likelihood(model, self._initial, self._sample)
        checks.require_values(structure, model._setup, structure.compiled.needed)
        return assemble(model, self._initial, self._sample)

    @cached_property
    def target(self) -> Target:
        """Private: what the samplers work on."""
        load_kernels()
        likelihood, sample = self._likelihood, self._sample
        parts = {
            "model": likelihood.fingerprint(),
            "data": (sample.values.tolist(), sample.time.tolist()),
            "filter options": (sample.start, sample.presample),
            "priors": (list(self._priors), self._initial, self._also_from),
        }
        hashes = {key: hashlib.sha256(repr(v).encode()).hexdigest() for key, v in parts.items()}
        return Target(
            self._priors,
            likelihood,
            self.initial.to_numpy(),
            hashes,
            tuple(map(self._vector, self._also_from)),
        )

    @cached_property
    def _also_from(self) -> list[dict[str, float]]:
        return starting.further_starts(self._model, self._initial)

    @cached_property
    def _mode_file(self) -> dict[str, float] | None:
        return starting.read_mode_file(self._model)

    @cached_property
    def _checked_target(self) -> Target:
        """The target, starting at the mode_file if there is one, after the checks of the data."""
        if not self._initial:
            remedy = "List parameters and their priors in an estimated_params block."
            raise EstimationError("Nothing is to be estimated.", self._model._setup.command, remedy)
        start = self._vector(self._mode_file or self._initial)
        if isinstance(self._likelihood.point(start), str):
            start = self._solvable_prior_draw(start)
        for sentence in self.check(start):
            warn(sentence)
        return replace(self.target, initial=start)

    def _solvable_prior_draw(self, start: Matrix) -> Matrix:
        fault = self._no_solution(start)
        rng = np.random.default_rng(0)
        for draw in self._priors.draw(rng, 200) if self._priors.bayesian else ():
            if not isinstance(self._likelihood.point(draw), str):
                warn(
                    f"The search starts from a prior draw, since the initial values fail.\n{fault}"
                )
                return np.asarray(draw)
        raise fault

    @property
    def _labels(self) -> dict[str, str]:
        """Long names of the estimated parameters."""
        long_names, labels = self._model._structure.attrs["labels"], {}
        for name in self._initial:
            kind, names = split_name(name)
            words = " and ".join(long_names.get(n, n) for n in names)
            if kind and names[0] in self._model.variables:
                words += ", measurement error"
            if names[0] in long_names:
                labels[name] = {"": "{}", "stderr": "{}: std", "corr": "{}: corr"}[kind].format(
                    words
                )
        return labels

    def _named(self, vector: Matrix) -> pd.Series:
        return pd.Series(vector, pd.Index(list(self._initial), name="parameter"), dtype=float)

    def _vector(self, theta: Theta) -> Matrix:
        if isinstance(theta, Mapping | pd.Series):
            theta = starting.in_order(theta, list(self._initial))
        try:
            vector = np.array(theta, dtype=float)
        except (TypeError, ValueError):
            vector = np.zeros((0, 0))
        if vector.shape != (len(self._initial),):
            cause = f"theta must be {len(self._initial)} numbers, for {listing(self._initial, 40)}."
            raise EstimationError(cause, remedy="Start from posterior.initial, and change that.")
        return vector

    def _history(self, vector: Matrix) -> History:
        point = self._likelihood.point(vector)
        if isinstance(point, str):
            raise self._no_solution(vector)
        return History(self._model, self._sample, point)

    def _no_solution(self, vector: Matrix) -> DsgeError:
        try:
            solution = self.solve(vector)
        except DsgeError as error:
            return error
        if self._sample.start is Start.STATIONARY and has_unit_root(solution._rule):
            return self._no_density(None, UNIT_ROOT)
        cause = f"At these parameters the model has {self._likelihood.point(vector)}."
        return EstimationError(cause, self._model._setup.command, "Give other values.")

    def _no_density(self, point: Point | None, reason: str) -> DsgeError:
        setup = self._model._setup
        if point is not None and reason == SINGULAR_FORECAST:
            return data_checks.singularity(point.system, setup.observed, setup.command)
        error = NoDensityError.because(reason)
        return EstimationError(error.cause, setup.command, error.remedy)
