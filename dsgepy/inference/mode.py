"""The posterior mode, or the maximum of the likelihood, from several starts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dsgepy.errors import EstimationError, listing
from dsgepy.inference.climbing import Summit, climb
from dsgepy.inference.curvature import Curvature, measure_curvature
from dsgepy.inference.executors import Pool
from dsgepy.inference.priors import Priors
from dsgepy.inference.target import Tally, Target, evaluate, log_posterior
from dsgepy.inference.transform import Transform

if TYPE_CHECKING:
    import xarray as xr

_CANDIDATES = 50  # points tried for each start but the first, of which the best is taken
_MOST_CANDIDATES = 5000
_RELEVANT = 15.0  # log points below the highest peak, beyond which another needs mass to count
_ALWAYS_MEASURED = 4  # peaks, since a spike may stand far above the one that holds the mass
_SPIKE = 3.0  # log points of mass below another peak's, at which the highest is not the mode
_STARTS_AT_ONCE, _MOST_STARTS, _UNSEEN_SHARE = 4, 32, 0.06
_MOST_CLIMBS = 4
_NEAR_BOUND = 0.01  # in spreads of the prior


class Peak(NamedTuple):
    theta: np.ndarray
    height: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        """By the Laplace approximation."""
        return self.height + float(np.linalg.slogdet(2 * np.pi * self.covariance)[1]) / 2


@dataclass(frozen=True)
class Mode:
    """The highest peak found, unless it is a mere spike.

    Without priors, `log_posterior` equals `log_likelihood`.

    `covariance` is always positive definite. It is the inverse of minus the Hessian if `regular`;
    otherwise `notes` say why not, and the parameters at fault have a NaN standard error.
    `others` holds the other peaks that are nearly as high or as heavy, the highest first.
    """

    names: tuple[str, ...]
    theta: np.ndarray
    log_posterior: float
    log_likelihood: float
    covariance: np.ndarray
    standard_errors: np.ndarray
    at_bound: tuple[str, ...]
    notes: tuple[str, ...]
    others: tuple[Peak, ...]
    regular: bool
    tally: Tally

    @property
    def peak(self) -> Peak:
        return Peak(self.theta, self.log_posterior, self.covariance)

    def to_json(self) -> dict[str, Any]:
        """Plain data from which `from_json` gives the same mode, to the last bit."""
        return vars(self) | {
            "names": list(self.names),
            "theta": self.theta.tolist(),
            "covariance": self.covariance.tolist(),
            "standard_errors": [None if np.isnan(e) else float(e) for e in self.standard_errors],
            "at_bound": list(self.at_bound),
            "notes": list(self.notes),
            "others": [[p.theta.tolist(), p.height, p.covariance.tolist()] for p in self.others],
            "tally": self.tally.to_json(),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Mode:
        fields = dict(data)
        for key in ("theta", "covariance", "standard_errors"):
            fields[key] = np.array(data[key], dtype=float)
        for key in ("names", "at_bound", "notes"):
            fields[key] = tuple(data[key])
        fields["others"] = tuple(Peak(np.array(t), h, np.array(c)) for t, h, c in data["others"])
        fields["tally"] = Tally.from_json(data["tally"])
        return cls(**fields)


def find_mode(
    target: Target,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    search: bool = True,
) -> Mode:
    """Climb from `target.initial` and from `starts` − 1 random points, and keep the highest.

    By default there are from 8 to 32 starts: the more peaks they find, the more are tried.

    The climb moves on transformed parameters but leaves out their Jacobian, so the mode is that
    of the original parameters. Without `search`, `target.initial` is taken as the mode.
    """
    if (starts is not None and starts < 1) or seed < 0 or not len(target.priors):
        raise EstimationError(
            f"A mode search cannot have {len(target.priors)} parameters, {starts} starts and the "
            f"seed {seed}.",
            remedy="It needs at least one parameter, at least one start and a seed from 0.",
        )
    pool = Pool(target, executor, Tally())
    with threadpool_limits(1):
        if search:
            summits = _search(pool, starts, np.random.default_rng(seed))
        else:
            summits = [_given_summit(target, pool.tally)]
        mode = _describe(target, pool.tally, sorted(summits, key=lambda summit: -summit.height))
    pool.count_own_time()
    return mode


def _search(pool: Pool, starts: int | None, rng: np.random.Generator) -> list[Summit]:
    """With w peaks found from n starts, the expected share of starts that lead to another is
    w(w + 1) / (n(n − 1)) (Boender and Rinnooy Kan, 1987)."""
    target, summits = pool.target, list[Summit]()
    points = _starting_points(target, pool.tally, starts or _MOST_STARTS, rng)
    given = [x for x in target.also_from if log_posterior(target, pool.tally, x) > -np.inf]
    hinted = pool.map(_climb, zip(given, rng.spawn(len(given)), strict=True))
    while len(summits) < len(points):
        batch = points[len(summits) : len(summits) + (starts or _STARTS_AT_ONCE)]
        floor = max((summit.height for summit in summits), default=-np.inf) - _RELEVANT
        jobs = zip(batch, rng.spawn(len(batch)), [floor] * len(batch), strict=True)
        summits += pool.map(_climb, jobs)
        heights, count = np.sort([summit.height for summit in summits]), len(summits)
        peaks = 1 + np.count_nonzero(np.diff(heights) > 0.02)
        if peaks * (peaks + 1) < _UNSEEN_SHARE * count * (count - 1):
            break
    return summits + hinted


def search_again(
    target: Target, mode: Mode, points: np.ndarray, seed: int, executor: Executor | None
) -> Mode:
    """Climb from further points, such as posterior draws, which may lie on a peak that the first
    search missed. The result's tally holds the work of both searches."""
    pool = Pool(target, executor, Tally.from_json(mode.tally.to_json()))
    streams = np.random.default_rng([seed, 2]).spawn(len(points))
    known = [peak[:2] for peak in (mode.peak, *mode.others)]
    summits = [Summit(theta, height, True) for theta, height in known]
    found = pool.map(_climb, zip(points, streams, strict=True))
    new = [s for s in found if all(abs(s.height - height) > 1e-3 for _, height in known)]
    if new:
        mode = _describe(target, pool.tally, sorted(summits + new, key=lambda s: -s.height))
    pool.count_own_time()
    return replace(mode, tally=pool.tally)


def _given_summit(target: Target, tally: Tally) -> Summit:
    theta = np.array(target.initial, dtype=float)
    value = log_posterior(target, tally, theta)
    if value == -np.inf:
        priors = zip(target.priors, theta, strict=True)
        outside = [f"{p.name} = {x:g}" for p, x in priors if p.log_density(x) == -np.inf]
        raise EstimationError(
            f"The density is zero at the point given as the mode: {listing(tally.rejections)}.",
            remedy="Give other values, or let dsgepy search for the mode.",
            details=outside,
        )
    return Summit(theta, value, True)


def rough_spreads(priors: Priors, theta: np.ndarray) -> np.ndarray:
    """A rough scale for each parameter, from its prior or else from its size and bounds."""
    if priors.bayesian:
        return np.array([np.ptp(prior.quantile([0.16, 0.84])) / 2 for prior in priors])
    return np.minimum(np.maximum(np.abs(theta), 0.1), (priors.upper - priors.lower) / 3)


def _starting_points(
    target: Target, tally: Tally, starts: int, rng: np.random.Generator
) -> list[np.ndarray]:
    priors, given = target.priors, np.array(target.initial, dtype=float)
    margin = 1e-2 * rough_spreads(priors, given)
    initial = np.clip(given, priors.lower + margin, priors.upper - margin)
    points = [x for x in (initial, given) if log_posterior(target, tally, x) > -np.inf][:1]
    count = min(_CANDIDATES, 2 * len(priors))
    for _ in range(_MOST_CANDIDATES // count):
        if len(points) == starts:
            break
        candidates = priors.draw(rng, count) if priors.bayesian else _near(priors, initial, rng)
        values = np.add(*evaluate(target, candidates, tally))
        if values.max() > -np.inf:
            points.append(candidates[values.argmax()])
    if not points:
        raise no_solution_error(tally.rejections)
    return points


def _near(priors: Priors, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    transform = Transform(priors)
    scales = np.where(transform.free, rough_spreads(priors, theta), 1.0)
    noise = rng.standard_normal((min(_CANDIDATES, 2 * len(priors)), len(priors)))
    return transform.to_bounded(transform.to_free(theta) + scales * noise)[0]


def no_solution_error(rejections: Counter[str]) -> EstimationError:
    return EstimationError(
        "The posterior density is zero at all or nearly all the parameter values that were tried.",
        remedy="Give initial values and priors at which the model has a unique stable solution.",
        details=[f"{count} times: {reason}" for reason, count in rejections.most_common()],
    )


def _climb(
    target: Target,
    tally: Tally,
    start: np.ndarray,
    rng: np.random.Generator,
    floor: float = -np.inf,
) -> Summit:
    transform = Transform(target.priors)
    units = np.where(transform.free, np.maximum(np.abs(start), 1.0), 1.0)

    def height(z: np.ndarray) -> float:
        return log_posterior(target, tally, transform.to_bounded(z * units)[0])

    summit = Summit(start, log_posterior(target, tally, start), False)
    for _ in range(_MOST_CLIMBS):
        point = transform.to_free(summit.point) / units
        if height(point) == -np.inf:
            break
        top = climb(height, point, rng, floor)
        top = Summit(transform.to_bounded(top.point * units)[0], top.height, top.converged)
        summit = _beside_bounds(target, tally, top, _NEAR_BOUND)
        if summit.height < top.height + 1e-6:
            break
    return _beside_bounds(target, tally, summit, 0.0)


def _beside_bounds(target: Target, tally: Tally, summit: Summit, distance: float) -> Summit:
    """Put parameters near a bound at this distance from it, in spreads, wherever that is higher.

    The transform flattens everything near a bound, so a climb can neither reach nor leave it.
    """
    spreads = rough_spreads(target.priors, summit.point)
    for i, prior in enumerate(target.priors):
        for bound, inward in zip(prior.interior(), (1, -1), strict=True):
            if abs(summit.point[i] - bound) < 1.1 * _NEAR_BOUND * spreads[i]:
                theta = summit.point.copy()
                theta[i] = bound + inward * distance * spreads[i]
                if (value := log_posterior(target, tally, theta)) >= summit.height - 1e-9:
                    summit = Summit(theta, value, summit.converged)
    return summit


def _describe(target: Target, tally: Tally, summits: list[Summit]) -> Mode:
    priors, height = target.priors, partial(log_posterior, target, tally)
    distinct = _distinct(target, tally, summits)
    floor = summits[0].height - _RELEVANT
    near = [s for rank, s in enumerate(distinct) if s.height > floor or rank < _ALWAYS_MEASURED]
    curvatures = [measure_curvature(height, s.point, rough_spreads(priors, s.point)) for s in near]
    peaks = [
        Peak(s.point, float(s.height), c.covariance) for s, c in zip(near, curvatures, strict=True)
    ]
    heaviest = int(np.argmax([peak.log_mass for peak in peaks]))
    is_spike = priors.bayesian and peaks[heaviest].log_mass > peaks[0].log_mass + _SPIKE
    best, curvature = near[heaviest * is_spike], curvatures[heaviest * is_spike]
    lightest = peaks[heaviest].log_mass - _RELEVANT / 2
    relevant = [peak for peak in peaks if peak.height > floor or peak.log_mass > lightest]
    errors = np.sqrt(np.diag(curvature.covariance))
    room = np.minimum(best.point - priors.lower, priors.upper - best.point)
    on_bound = curvature.edge & (room < 0.06 * errors)
    others = [summit for summit in distinct if summit is not best]
    notes = _notes(np.array(priors.names), curvature, on_bound)
    if not best.converged:
        notes.append("The search for the mode stopped while it was still climbing.")
    if others:
        heights = listing(f"{summit.height:.2f}" for summit in others)
        notes.append(f"Beside the mode, {best.height:.2f}, the search found peaks of {heights}.")
    if is_spike:
        notes.append(
            "The highest peak is so narrow that the one with most mass is given as the mode."
        )
    doubtful = curvature.edge | curvature.flat
    return Mode(
        names=priors.names,
        theta=best.point,
        log_posterior=float(best.height),
        log_likelihood=float(best.height - priors.log_density(best.point)),
        covariance=curvature.covariance,
        standard_errors=np.where(doubtful, np.nan, errors),
        at_bound=tuple(name for name, on in zip(priors.names, on_bound, strict=True) if on),
        notes=tuple(notes),
        others=tuple(peak for peak in relevant if peak.theta is not best.point),
        regular=not doubtful.any(),
        tally=tally,
    )


def _notes(names: np.ndarray, curvature: Curvature, on_bound: np.ndarray) -> list[str]:
    findings = [
        (on_bound, "The mode lies on a bound of {}."),
        (curvature.edge & ~on_bound, "The model has no solution just beside the mode, along {}."),
        (curvature.flat, "The density is flat or bends upwards at the mode, along {}."),
    ]
    consequence = " No standard error is given there, and no Laplace approximation."
    return [text.format(listing(names[who])) + consequence for who, text in findings if who.any()]


def _distinct(target: Target, tally: Tally, summits: list[Summit]) -> list[Summit]:
    """The highest summit, and the lower ones that a valley parts from every higher one."""

    def is_parted(low: Summit, high: Summit) -> bool:
        line = low.point + np.array([[0.01], [0.05], [0.2], [0.5]]) * (high.point - low.point)
        return bool(np.add(*evaluate(target, line, tally)).min() < low.height - 0.01)

    kept = summits[:1]
    for summit in summits[1:]:
        if summit.converged and all(is_parted(summit, higher) for higher in kept):
            kept.append(summit)
    return kept


def mode_check(target: Target, mode: Mode, points: int = 41) -> xr.Dataset:
    """Slices through the mode, one parameter at a time, two standard deviations either way.

    The slices stay within the bounds, and are NaN where the model has no solution.
    """
    import xarray as xr

    reach = 2 * np.sqrt(np.diag(mode.covariance))
    low, high = np.array([prior.interior() for prior in target.priors]).T
    values = np.linspace(
        np.maximum(mode.theta - reach, low), np.minimum(mode.theta + reach, high), points, axis=1
    )
    slices = []
    for i, row in enumerate(values):
        thetas = np.tile(mode.theta, (points, 1))
        thetas[:, i] = row
        slices.append(evaluate(target, thetas, Tally()))
    log_prior, log_likelihood = np.where(np.isfinite(slices), slices, np.nan).swapaxes(0, 1)
    axes = ("parameter", "point")
    return xr.Dataset(
        {
            "value": (axes, values),
            "log_posterior": (axes, log_prior + log_likelihood),
            "log_likelihood": (axes, log_likelihood),
            "mode": ("parameter", mode.theta),
        },
        coords={"parameter": list(mode.names)},
    )
