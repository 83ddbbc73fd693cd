"""emcee's ensemble sampler with differential-evolution moves. Each chain is one ensemble."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dsgepy.inference.crossing import cross, fit_to_peaks
from dsgepy.inference.fitting import around_modes
from dsgepy.inference.metropolis import near_modes
from dsgepy.inference.moves import as_points
from dsgepy.inference.proposal import Stretch
from dsgepy.inference.sampler import BLOCK, Sampler, State
from dsgepy.inference.target import Tally, Target
from dsgepy.inference.transform import Transform


class Ensemble(Sampler):
    """Successive positions of a walker hardly differ, so only every `_thin`-th is a draw."""

    kinds = ("differential evolution",)
    first_steps = 100

    def configure(self) -> None:
        self.walkers = 20 * -(-(2 * self.size + 10) // 20)
        self._thin = -(-self.size // 2)
        self.block_steps = max(2, 2 * BLOCK // (self.walkers * self._thin))
        self.most_steps = Sampler.most_steps // self.walkers
        warmup = self.settings.warmup
        self.warmup = self.walkers * (100 if warmup is None else -(-warmup // self.walkers))

    def start(self, rng: np.random.Generator) -> State:
        transform, scale = Transform(self.pool.target.priors), self.settings.init_scale or 1.0
        laplace = around_modes(replace(self.mode, others=()), transform, self.stretch)
        points = self.scatter(
            self.walkers, lambda count: near_modes(laplace, transform, scale, count, rng)
        )
        own = self.settings.chains * self.warmup * self._thin
        return fit_to_peaks(self, own, rng) | {"points": points}

    def warm_up(self, state: State, rng: np.random.Generator) -> None:
        steps = min(self.block_steps, (self.warmup - int(state["warmed"])) // self.walkers)
        self.draw(state, steps, rng)
        state["warmed"] = state["warmed"] + steps * self.walkers
        state["counts"] = 0 * state["counts"]

    def draw(self, state: State, steps: int, rng: np.random.Generator) -> np.ndarray:
        cross(self, state, -(-steps * self._thin // 2), rng)
        seeds = rng.integers(2**32, size=(self.settings.chains, 4))
        ensembles = zip(state["points"], seeds, strict=True)
        jobs = [(points, self.stretch, steps, self._thin, seed) for points, seed in ensembles]
        paths, accepted = zip(*self.pool.map(_evolve, jobs), strict=True)
        block = np.array(paths)
        tried = len(jobs) * self.walkers * steps * self._thin
        state["points"] = block[:, :, -1]
        state["counts"] = state["counts"] + [[sum(accepted)], [tried]]
        return block


def _evolve(
    target: Target,
    tally: Tally,
    points: np.ndarray,
    stretch: Stretch,
    steps: int,
    thin: int,
    seed: np.ndarray,
) -> tuple[np.ndarray, int]:
    """emcee moves the transformed parameters, and carries each whole point along as its blob."""
    import emcee

    transform, size = Transform(target.priors), len(target.priors)

    def bounded(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and the log of the Jacobian."""
        z, slopes = stretch.undo(u.copy(), np.ones_like(u))
        thetas, more = transform.to_bounded(z)
        return thetas, np.log(slopes * more).sum(axis=1)

    def density_and_points(u: np.ndarray) -> list[tuple[float, np.ndarray]]:
        thetas, jacobian = bounded(u)
        points = as_points(target, tally, thetas)
        return list(zip(points[:, -2:].sum(axis=1) + jacobian, points, strict=True))

    usual = 2.38 / np.sqrt(2 * size)
    lengths = [(usual, 0.5), (usual / 2, 0.4), (1.0, 0.1)]  # a whole difference jumps between modes
    moves = [(emcee.moves.DEMove(sigma=0.05, gamma0=gamma), share) for gamma, share in lengths]
    sampler = emcee.EnsembleSampler(
        len(points), size, density_and_points, moves=moves, vectorize=True
    )
    sampler.log_prob_fn = density_and_points  # emcee's wrapper prints a traceback on Ctrl-C
    u = stretch.apply(transform.to_free(points[:, :-2]))
    density = points[:, -2:].sum(axis=1) + bounded(u)[1]
    start = emcee.State(u, density, points, np.random.RandomState(seed).get_state())
    path, accepted, previous = [], 0, u.copy()
    run = sampler.sample(start, iterations=steps * thin, store=False, skip_initial_state_check=True)
    for step, now in enumerate(run, 1):
        accepted += int((now.coords != previous).any(axis=1).sum())
        previous = now.coords.copy()
        if step % thin == 0:
            path.append(now.blobs.copy())
    return np.stack(path, axis=1), accepted
