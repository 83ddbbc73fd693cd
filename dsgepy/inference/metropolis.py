"""The default sampler: Metropolis-Hastings with a proposal fitted in warm-up and then frozen."""

from __future__ import annotations

import numpy as np

from dsgepy.inference.fitting import around_modes, fit_proposal
from dsgepy.inference.mode import Mode
from dsgepy.inference.moves import KINDS, Kernel, first_tuning, resample, retune, run_walkers
from dsgepy.inference.proposal import Proposal
from dsgepy.inference.sampler import BLOCK, Sampler, State
from dsgepy.inference.target import Tally, Target
from dsgepy.inference.transform import Transform

_ROUNDS = 10
_SCOUTS = 8  # walkers per chain in warm-up: they share the overhead of a step
_MEMORY = 0.7  # the weight that the draws of earlier rounds keep at each refit
_MOST_POINTS = 6000
_PER_PARAMETER = 1000


def near_modes(
    mode: Mode, transform: Transform, scale: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Parameter vectors around the high modes, `scale` times as spread as the Hessian says."""
    proposal = around_modes(mode, transform)
    mixture = proposal.mixture
    chosen = rng.choice(len(mixture.weights) - 1, count)
    noise = rng.standard_normal((count, len(mode.theta))) @ mixture.factors[0].T
    return transform.to_bounded(proposal.warp.bend(mixture.means[chosen] + scale * noise)[0])[0]


class Metropolis(Sampler):
    kinds = KINDS
    target_ess = 1000

    def configure(self) -> None:
        automatic = -(-_PER_PARAMETER * (self.size + 2) // max(self.settings.chains, 2))
        self.warmup = automatic if self.settings.warmup is None else self.settings.warmup
        self._scouts = int(np.clip(self.warmup // (50 * _ROUNDS), 1, _SCOUTS))
        self._transform = Transform(self.pool.target.priors)

    def start(self, rng: np.random.Generator) -> State:
        scale = self.settings.init_scale or 1.0
        tuning = first_tuning(self.size)
        tuning[-1] = self.settings.jscale or tuning[-1]
        return around_modes(self.mode, self._transform).to_arrays() | {
            "points": self.scatter(
                self._scouts, lambda n: near_modes(self.mode, self._transform, scale, n, rng)
            ),
            "tuning": tuning,
            "seen": np.empty((0, self.size)),
            "visits": np.empty(0),
        }

    def warm_up(self, state: State, rng: np.random.Generator) -> None:
        length = int(np.clip(-(-self.warmup // _ROUNDS), 100, 2 * BLOCK))
        length = min(length, self.warmup - int(state["warmed"]))
        steps = -(-length // self._scouts)
        jobs = self._jobs(state, self._scouts, steps, rng)
        ends, seen, visits, counts = zip(*self.pool.map(_explore, jobs), strict=True)
        state["points"] = np.array(ends)
        state["tuning"] = retune(state["tuning"], np.sum(counts, axis=0))
        state["warmed"] = state["warmed"] + length
        self._refit(state, np.concatenate(seen), np.concatenate(visits), rng)

    def _refit(
        self, state: State, thetas: np.ndarray, visits: np.ndarray, rng: np.random.Generator
    ) -> None:
        seen = np.concatenate([state["seen"], self._transform.to_free(thetas)])
        visits = np.concatenate([_MEMORY * state["visits"], visits])
        state["seen"], state["visits"] = seen, visits = _thin(seen, visits, rng)
        effective = visits.sum() ** 2 / (visits**2).sum()
        if proposal := fit_proposal(seen, visits, effective):
            state.update(proposal.to_arrays())
        if state["warmed"] >= self.warmup:
            del state["seen"], state["visits"]

    def draw(self, state: State, steps: int, rng: np.random.Generator) -> np.ndarray:
        paths, counts = zip(*self.pool.map(_advance, self._jobs(state, 1, steps, rng)), strict=True)
        block = np.array(paths)[:, None]
        state["points"], state["counts"] = block[:, :, -1], state["counts"] + np.sum(counts, axis=0)
        return block

    def _jobs(
        self, state: State, walkers: int, steps: int, rng: np.random.Generator
    ) -> list[tuple[Kernel, np.ndarray, int, np.random.Generator]]:
        kernel = Kernel(Proposal.from_arrays(state), state["tuning"])
        chains = zip(state["points"], rng.spawn(self.settings.chains), strict=True)
        return [(kernel, points[:walkers], steps, stream) for points, stream in chains]


def _thin(
    z: np.ndarray, visits: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the much visited points, and let a sample of the others carry their weight."""
    unit = visits.sum() / _MOST_POINTS
    light = np.flatnonzero(visits < unit)
    count = round(visits[light].sum() / unit)
    kept = visits >= unit
    if count:
        kept[light[resample(visits[light], count, rng)]] = True
    return z[kept], np.maximum(visits[kept], unit)


def _explore(
    target: Target,
    tally: Tally,
    kernel: Kernel,
    starts: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    trace = run_walkers(target, tally, kernel, starts, steps, rng)
    visited = trace.visits > 1e-3
    ends = trace.points[trace.path[-1]]
    return ends, trace.points[visited, :-2], trace.visits[visited], trace.counts


def _advance(
    target: Target,
    tally: Tally,
    kernel: Kernel,
    starts: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    trace = run_walkers(target, tally, kernel, starts, steps, rng)
    return trace.points[trace.path[:, 0]], trace.counts
