"""Metropolis-Hastings steps from a fixed proposal, for one walker or many side by side.

A point is a row: the parameters, then the log prior, then the log likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from dsgepy.inference.proposal import Proposal
from dsgepy.inference.target import Tally, Target, evaluate
from dsgepy.inference.transform import Transform

KINDS = ("independence", "autoregressive", "random walk", "jump")
INDEPENDENCE, AUTOREGRESSIVE, WALK, JUMP = range(4)
_JUMPS = 3  # one local step in so many is a jump
_JUMP_STRIDE = 0.7  # of the autoregressive stride
_CYCLE = 20
_LENGTHS = (1.0, 1.0, 0.6, 0.3)  # short steps get out of narrow places
_WANTED = np.array([0.35, 0.3])  # the acceptance rates at which the two local steps aim


@dataclass(frozen=True)
class Kernel:
    """Steps that leave prior·likelihood^temperature unchanged.

    `tuning` holds the share of independence steps, the autoregressive stride and the walk's scale.
    With `boldness` b, which only warm-up uses, that density p gives way to p·(p/proposal)^b.
    """

    proposal: Proposal
    tuning: np.ndarray
    temperature: float = 1.0
    boldness: float = 0.0

    def plan(self, steps: int) -> np.ndarray:
        """The kind of each step: the local ones evenly spread, and one walk in each cycle."""
        local = np.diff(np.floor((1 - self.tuning[0]) * np.arange(steps + 1) + 0.5)) > 0
        kinds = np.where(local, AUTOREGRESSIVE, INDEPENDENCE)
        kinds[np.flatnonzero(local)[1::_JUMPS]] = JUMP
        kinds[_CYCLE // 2 :: _CYCLE] = WALK
        return kinds


@dataclass(frozen=True)
class Trace:
    """`path` (step, walker) gives rows of `points`, which holds the starts and every candidate.

    `visits` is the expected time spent on each point, which gives rejected ones their due.
    `counts` holds the accepted and the tried steps of each kind.
    """

    points: np.ndarray
    path: np.ndarray
    visits: np.ndarray
    counts: np.ndarray


def first_tuning(size: int) -> np.ndarray:
    return np.array([0.5, 0.5, 2.0 / np.sqrt(size)])


def independence_share(acceptance: float) -> float:
    return float(np.clip(2 * acceptance, 0.2, 0.75))


def retune(tuning: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Size the local steps for their acceptance rates, which go as 2·Φ(−c·size)."""
    accepted, tried = counts[:, :JUMP]
    rates = (accepted + np.array([0.2, *_WANTED])) / (tried + 1)
    change = np.clip(special.ndtri(_WANTED / 2) / special.ndtri(rates[1:] / 2), 0.3, 2.0)
    share = min(independence_share(rates[INDEPENDENCE]), 0.5)
    return np.array([share, min(tuning[1] * change[0], 0.9), tuning[2] * change[1]])


def as_points(target: Target, tally: Tally, thetas: np.ndarray) -> np.ndarray:
    return np.column_stack([thetas, *evaluate(target, thetas, tally)])


class _Candidates:
    """Points with their place y, their log density there, and that less the proposal's."""

    def __init__(self, target: Target, tally: Tally, kernel: Kernel, count: int) -> None:
        self._target, self._tally, self._kernel = target, tally, kernel
        self._transform = Transform(target.priors)
        size = len(target.priors)
        self.points, self.y = np.empty((count, size + 2)), np.empty((count, size))
        self.distances = np.empty((count, len(kernel.proposal.mixture.weights)))
        self.density, self.excess = np.empty(count), np.empty(count)

    def adopt(self, points: np.ndarray) -> None:
        y = self._kernel.proposal.warp.straighten(self._transform.to_free(points[:, :-2]))
        self._fill(slice(len(points)), y, points)

    def add(self, rows: np.ndarray | slice, y: np.ndarray) -> None:
        self._fill(rows, y, None)

    def _fill(self, rows: np.ndarray | slice, y: np.ndarray, points: np.ndarray | None) -> None:
        proposal = self._kernel.proposal
        z, bend = proposal.warp.bend(y)
        thetas, slope = self._transform.to_bounded(z)
        if points is None:
            points = as_points(self._target, self._tally, thetas)
        jacobian = np.log(bend * slope).sum(axis=1)
        density = points[:, -2] + self._kernel.temperature * points[:, -1] + jacobian
        distances = proposal.mixture.distances(y)
        proposed = np.logaddexp.reduce(proposal.mixture.log_terms(distances), axis=1)
        self.points[rows], self.y[rows], self.distances[rows] = points, y, distances
        excess = (1 + self._kernel.boldness) * (density - proposed)
        self.density[rows], self.excess[rows] = proposed + excess, excess


def run_walkers(
    target: Target,
    tally: Tally,
    kernel: Kernel,
    starts: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> Trace:
    """Move each row of `starts`. All independence candidates are drawn and evaluated at once."""
    walkers, mixture, kinds = len(starts), kernel.proposal.mixture, kernel.plan(steps)
    rows = np.arange((steps + 1) * walkers).reshape(steps + 1, walkers)
    known = _Candidates(target, tally, kernel, rows.size)
    known.adopt(starts)
    independent = rows[1:][kinds == INDEPENDENCE].ravel()
    known.add(independent, mixture.draw(rng, len(independent)))
    walk = kernel.tuning[2] * mixture.factors[mixture.weights.argmax()].T
    thresholds = -rng.standard_exponential((steps, walkers))
    lengths = rng.choice(_LENGTHS, steps).tolist()
    path, ratios = rows.copy(), np.empty((steps, walkers))
    for step, kind in enumerate(kinds.tolist()):
        here, new = path[step], slice((step + 1) * walkers, (step + 2) * walkers)
        if kind in (AUTOREGRESSIVE, JUMP):
            y, distances = known.y[here], known.distances[here]
            stride = lengths[step] * kernel.tuning[1] * (_JUMP_STRIDE if kind == JUMP else 1)
            known.add(new, mixture.step_from(y, distances, stride, kind == JUMP, rng))
        elif kind == WALK:
            known.add(
                new,
                known.y[here] + lengths[step] * rng.standard_normal((walkers, len(walk))) @ walk,
            )
        score = known.density if kind == WALK else known.excess
        ratios[step] = ratio = score[new] - score[here]
        np.copyto(path[step + 1], here, where=ratio <= thresholds[step])
    chances = np.exp(np.minimum(ratios, 0.0)).ravel()
    visits = np.bincount(path[:-1].ravel(), 1 - chances, rows.size)
    visits[walkers:] += chances
    accepted = np.bincount(kinds, (ratios > thresholds).sum(axis=1), len(KINDS))
    counts = np.array([accepted, walkers * np.bincount(kinds, minlength=len(KINDS))])
    return Trace(known.points, path[1:], visits, counts)


def move_walkers(
    target: Target,
    tally: Tally,
    kernel: Kernel,
    points: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Where the points end, and the counts of their steps."""
    trace = run_walkers(target, tally, kernel, points, moves, rng)
    return trace.points[trace.path[-1]], trace.counts


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling. The rows come in order, so copies of a point stay together."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    return np.searchsorted(cumulative[:-1], marks, side="right")
