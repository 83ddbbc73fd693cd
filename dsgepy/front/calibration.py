"""Parameters that bring a model's moments as close as they can come to their targets."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, lsq_linear

from dsgepy.errors import DsgeError, DsgeWarning, ModelError, did_you_mean, listing, warn
from dsgepy.front import checks
from dsgepy.front.labelled import Tables, choose, whole
from dsgepy.front.model import Model
from dsgepy.front.plugin import as_number
from dsgepy.solve.qz import Matrix

Moments: TypeAlias = Callable[[Model], Mapping[str, float] | pd.Series]
Chosen = str | Iterable[str] | Mapping[str, tuple[float | None, float | None] | None]
Weights: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | None

_POLL = (0.01, 0.1)
"""Relative moves of each parameter that must not improve on a point for the search to end there."""
_NATURAL_BOUNDS = {"stderr": (0.0, math.inf), "corr": (-1.0, 1.0)}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Tables):
    """`loss` is gap' W gap. `converged` means that the targets are met, or that the loss is at a
    local minimum within the bounds. `verdict` says which, or what went wrong."""

    model: Model
    parameters: pd.Series
    fit: pd.DataFrame
    loss: float
    converged: bool
    verdict: str
    evaluations: int

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {self.verdict: self.parameters.to_frame(), "fit": self.fit}


def _equilibrium_values(model: Model) -> pd.Series:
    return model.equilibrium().values


def _measure(model: Model, moments: Moments, names: Sequence[str]) -> Matrix:
    found = moments(model)
    if not isinstance(found, Mapping | pd.Series):
        cause = f"The function of moments returned a {type(found).__name__}."
        raise ModelError(cause, remedy="Return a dict or a Series, with the targets' names.")
    by_name = dict(found)
    for name in names:
        if name not in by_name:
            known = [str(key) for key in by_name]
            remedy = did_you_mean(str(name), known) or f"Choose among {listing(known, 40)}."
            raise ModelError(f"The model has no moment '{name}'.", remedy=remedy)
        if not math.isfinite(as_number(by_name[name])):
            cause = f"The moment '{name}' is {by_name[name]}, which is not one finite number."
            raise ModelError(cause, remedy="Start from parameters at which every target exists.")
    return np.array([as_number(by_name[name]) for name in names])


def _attempt(
    model: Model, moments: Moments, names: Sequence[str], values: Mapping[str, float]
) -> Matrix | str:
    """The moments at a trial point, or why there are none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DsgeWarning)
        try:
            return _measure(model._with(values), moments, names)
        except DsgeError as error:
            return error.cause


def _box(model: Model, parameters: Chosen) -> pd.DataFrame:
    """By parameter, its start and its bounds."""
    listed = [parameters] if isinstance(parameters, str) else parameters
    rows = {}
    for given, bounds in (listed if isinstance(listed, Mapping) else dict.fromkeys(listed)).items():
        name = checks.canonical_name(model._structure, given)
        low, high = _bounds(name, bounds)
        start = float(model._setup.get(name) if " " in name else model.parameters[name])
        if not (low <= start <= high and math.isfinite(start)):
            cause = f"'{name}' starts at {start:g}, which is not from {low:g} to {high:g}."
            raise ModelError(cause, remedy="Give it a start within its bounds by with_parameters.")
        rows[name] = start, low, high
    if not rows:
        raise ModelError("No parameter was chosen.", remedy="Name some, as in ['beta', 'delta'].")
    checks.refuse_overwritten(model._structure, rows, "calibrated")
    checks.warn_of_stale(model, rows, "calibrated")
    return pd.DataFrame(rows, ["start", "low", "high"]).T


def _bounds(name: str, bounds: Any) -> tuple[float, float]:
    low, high = _NATURAL_BOUNDS.get(name.rpartition(" ")[0], (-math.inf, math.inf))
    if bounds is None:
        return low, high
    if isinstance(bounds, tuple | list) and len(bounds) == 2:
        low = low if bounds[0] is None else max(as_number(bounds[0]), low)
        high = high if bounds[1] is None else min(as_number(bounds[1]), high)
        if low < high:
            return low, high
    cause = f"The bounds of '{name}' cannot be {bounds!r}."
    raise ModelError(cause, remedy="Give (low, high) with low < high, and None for no bound.")


def _numbers(given: Any, what: str) -> pd.Series:
    if not isinstance(given, Mapping | pd.Series):
        cause = f"The {what}s cannot be a {type(given).__name__}."
        raise ModelError(cause, remedy="Give a dict from each moment's name to a number.")
    for name, value in given.items():
        if not math.isfinite(as_number(value)):
            cause = f"The {what} of '{name}' cannot be {value!r}."
            raise ModelError(cause, remedy="Give a finite number.")
    return pd.Series({name: as_number(value) for name, value in given.items()}, dtype=float)


def _units(targets: Matrix) -> Matrix:
    return np.where(targets == 0, 1.0, abs(targets))


def _weight_root(targets: pd.Series, weights: Weights) -> Matrix:
    """The C with C' C = W."""
    names = list(targets.index)
    if weights is None:
        return np.diag(1 / _units(targets.to_numpy()))
    table: pd.DataFrame = weights
    if not isinstance(weights, pd.DataFrame):
        diagonal = _numbers(weights, "weight")
        table = pd.DataFrame(np.diag(diagonal), diagonal.index, diagonal.index)
    for labels in (table.index, table.columns):
        choose(list(labels), names, "target")
        if unclear := [name for name in names if list(labels).count(name) != 1]:
            cause = f"The weights do not name {listing(unclear)} exactly once."
            raise ModelError(cause, remedy="Give one weight for every target.")
    matrix = table.loc[names, names].map(as_number).to_numpy(float)
    try:
        if np.isfinite(matrix).all() and np.allclose(matrix, matrix.T, atol=1e-10 * matrix.max()):
            return np.asarray(np.linalg.cholesky(matrix).T, dtype=float)
    except np.linalg.LinAlgError:
        pass
    raise ModelError(
        "The weights are not positive, or their matrix is not symmetric and positive definite.",
        remedy="Correct them, and leave out a target that is to have no weight.",
    )


@dataclass
class _Search:
    """Works on u = 1 + (x - start) / size, so that parameters of all sizes are treated alike."""

    attempt: Callable[[Mapping[str, float]], Matrix | str]
    executor: Executor
    box: pd.DataFrame
    targets: Matrix
    root: Matrix
    step: float
    tolerance: float
    seen: dict[bytes, Matrix | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.start, low, high = self.box.to_numpy().T
        self.size = np.where(self.start != 0, abs(self.start), np.minimum(high - low, 1))
        self.low, self.high = (1 + (end - self.start) / self.size for end in (low, high))
        self.norm = float(np.linalg.norm(self.root * _units(self.targets)))

    def values(self, u: Matrix) -> dict[str, float]:
        x = np.clip(self.start + (u - 1) * self.size, self.box["low"], self.box["high"])
        return dict(zip(self.box.index, x.tolist(), strict=True))

    def gaps(self, points: Sequence[Matrix]) -> Matrix:
        """Weighted, a row for each point, and NaN where the model has no solution."""
        new = {u.tobytes(): self.values(u) for u in points if u.tobytes() not in self.seen}
        self.seen.update(zip(new, self.executor.map(self.attempt, new.values()), strict=True))
        found = (self.seen[u.tobytes()] for u in points)
        moments = [self.targets * np.nan if isinstance(m, str) else m for m in found]
        return np.asarray((np.array(moments) - self.targets) @ self.root.T / self.norm)

    def neighbours(self, u: Matrix, step: float) -> list[Matrix]:
        """Each parameter raised in turn, and then each lowered."""
        moves = np.diag(step * np.maximum(abs(self.start / self.size + u - 1), 0.1))
        return list(np.clip(np.vstack([u + moves, u - moves]), self.low, self.high))

    def jacobian(self, u: Matrix) -> Matrix:
        """Central differences, or one-sided ones beside a bound or a point without a solution."""
        points = self.neighbours(u, self.step)
        gaps = self.gaps([u, *points])
        failed = np.isnan(gaps[1:, :1])
        above, below = np.split(np.where(failed, gaps[0], gaps[1:]), 2)
        high, low = np.split(np.where(failed, u, points), 2)
        distance = np.diag(high - low)
        return np.asarray((above - below).T / np.where(distance > 0, distance, 1))

    def meets_targets(self, u: Matrix) -> bool:
        gaps = np.linalg.solve(self.root, self.gaps([u])[0]) * self.norm
        return bool(np.all(abs(gaps) <= self.tolerance * _units(self.targets)))

    def better_neighbour(self, u: Matrix) -> Matrix | None:
        points = [u, *(point for move in _POLL for point in self.neighbours(u, move))]
        losses = (self.gaps(points) ** 2).sum(axis=1)
        best = int(np.nanargmin(losses))
        return points[best] if losses[best] < (1 - self.tolerance) * losses[0] else None

    def run(self, iterations: int) -> tuple[Matrix, bool]:
        """The best point, and whether the search ended of itself."""
        u = np.ones(len(self.start))
        while iterations > 0:
            inside = np.clip(u, self.low + 1e-9, self.high - 1e-9)
            if np.isfinite(self.gaps([inside])).all():
                with np.errstate(all="ignore"):
                    found = least_squares(
                        lambda u: self.gaps([u])[0],
                        inside,
                        self.jacobian,
                        (self.low, self.high),
                        ftol=max(self.tolerance / 1000, 1e-15),
                        xtol=1e-10,
                        gtol=1e-15,
                        max_nfev=iterations + 1,
                    )
                u, iterations = found.x, iterations - found.nfev
            if self.meets_targets(u) or (better := self.better_neighbour(u)) is None:
                return u, iterations > 0
            u, iterations = better, iterations - 1
        return u, False


def _unidentified(search: _Search, jacobian: Matrix) -> list[str]:
    """Parameters that move no moment, or whose effect others can undo."""
    lengths = np.linalg.norm(jacobian, axis=0)
    _, singular, directions = np.linalg.svd(jacobian / np.where(lengths > 1e-9, lengths, np.inf))
    return list(search.box.index[(abs(directions[singular < 1e-6]) > 1e-3).any(axis=0)])


def _judge(search: _Search, u: Matrix, ended: bool) -> tuple[bool, str, bool]:
    """Has it converged, why or why not, and must the user be warned?"""
    gaps, jacobian = search.gaps([u])[0], search.jacobian(u)
    loose = listing(_unidentified(search, jacobian))
    if search.meets_targets(u):
        more = f" They do not determine {loose}: other values fit as well." if loose else ""
        return True, "The targets are met." + more, bool(loose)
    if not ended:
        return False, "Not converged: the search ran out of steps. Raise `iterations`.", True
    around = (search.seen[point.tobytes()] for point in search.neighbours(u, search.step))
    if causes := [cause for cause in around if isinstance(cause, str)]:
        said = f"Not converged: the search stopped beside points without a solution. {causes[0]}"
        return False, said, True
    if loose:
        said = f"Not converged: the moments do not determine {loose} here. Choose other targets, "
        return False, said + "or raise `step` if the moments move in jumps.", True
    step = lsq_linear(jacobian, -gaps, (search.low - u, search.high - u), method="bvls", tol=1e-14)
    if gaps @ gaps - step.fun @ step.fun > search.tolerance * (gaps @ gaps):
        said = "Not converged: no step lowers the loss, but its slope is not zero. The moments "
        return False, said + "may have a kink, a jump or noise here: try a larger `step`.", True
    bound = listing(search.box.index[np.minimum(u - search.low, search.high - u) < 1e-5])
    said = "The loss is at a local minimum, where the targets are not all met."
    more = f" At a bound: {bound}." if bound else ""
    return True, said + more, bool(bound) or len(gaps) == len(u)


def calibrate(
    model: Model,
    parameters: Chosen,
    targets: Mapping[str, float] | pd.Series,
    weights: Weights = None,
    *,
    moments: Moments | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    step: float = 1e-4,
    tolerance: float = 1e-6,
    iterations: int = 100,
) -> Calibration:
    """Minimise gap' W gap, with gap = moments - targets, starting from the model's own values.

    `parameters` are names, or a dict from names to (low, high). `moments(model)` gives moments by
    name, by default `model.equilibrium().values`. `weights` is W, or its diagonal by name; by
    default gaps count relative to their targets. `step` is the relative step of the derivatives,
    whose points `workers` processes, or the Dask cluster at `scheduler`, share.
    """
    from dsgepy.inference.executors import open_executor

    box, wanted = _box(model, parameters), _numbers(targets, "target")
    if len(wanted) < len(box):
        cause = f"{len(box)} parameter(s) cannot be determined by {len(wanted)} target(s)."
        raise ModelError(cause, remedy="Give at least as many targets as parameters.")
    for name, value in (("step", step), ("tolerance", tolerance)):
        if not 0 < as_number(value) < 1:
            raise ModelError(f"'{name}' cannot be {value!r}.", remedy="Give a number in (0, 1).")
    root, iterations = _weight_root(wanted, weights), whole(iterations, "iterations")
    names, moments = list(wanted.index), moments or _equilibrium_values
    before = _measure(model, moments, names)
    with open_executor(workers, scheduler) as executor:
        attempt = partial(_attempt, model, moments, names)
        search = _Search(attempt, executor, box, wanted.to_numpy(), root, step, tolerance)
        search.seen[np.ones(len(box)).tobytes()] = before
        u, ended = search.run(iterations)
        converged, verdict, doubtful = _judge(search, u, ended)
    values = search.values(u)
    fitted = model._with(values)
    fit = pd.DataFrame(
        {"target": wanted, "start": before, "fitted": _measure(fitted, moments, names)}
    )
    fit["gap"] = fit["fitted"] - fit["target"]
    if doubtful:
        warn(f"Calibration. {verdict}")
    return Calibration(
        fitted,
        pd.Series(values, name="fitted").rename_axis("parameter"),
        fit.rename_axis("moment"),
        float(((root @ fit["gap"].to_numpy()) ** 2).sum()),
        converged,
        verdict,
        len(search.seen) + 1,
    )
