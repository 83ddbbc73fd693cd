"""emcee's ensemble sampler with differential-evolution moves. Each chain is one ensemble."""

from __future__ import annotations

import numpy as np

from dsgepy.inference.metropolis import near_modes
from dsgepy.inference.moves import as_points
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
        points = self.scatter(
            self.walkers, lambda count: near_modes(self.mode, transform, scale, count, rng)
        )
        return {"points": points}

    def warm_up(self, state: State, rng: np.random.Generator) -> None:
        steps = min(self.block_steps, (self.warmup - int(state["warmed"])) // self.walkers)
        self.draw(state, steps, rng)
        state["warmed"] = state["warmed"] + steps * self.walkers
        state["counts"] = 0 * state["counts"]

    def draw(self, state: State, steps: int, rng: np.random.Generator) -> np.ndarray:
        seeds = rng.integers(2**32, size=(self.settings.chains, 4))
        jobs = [(p, steps, self._thin, s) for p, s in zip(state["points"], seeds, strict=True)]
        paths, accepted = zip(*self.pool.map(_evolve, jobs), strict=True)
        block = np.array(paths)
        tried = len(jobs) * self.walkers * steps * self._thin
        state["points"] = block[:, :, -1]
        state["counts"] = state["counts"] + [[sum(accepted)], [tried]]
        return block


def _evolve(
    target: Target, tally: Tally, points: np.ndarray, steps: int, thin: int, seed: np.ndarray
) -> tuple[np.ndarray, int]:
    """emcee moves the transformed parameters, and carries each whole point along as its blob."""
    import emcee

    transform, size = Transform(target.priors), len(target.priors)

    def density(z: np.ndarray, points: np.ndarray) -> np.ndarray:
        return points[:, -2] + points[:, -1] + np.log(transform.to_bounded(z)[1]).sum(axis=1)

    def density_and_points(z: np.ndarray) -> list[tuple[float, np.ndarray]]:
        points = as_points(target, tally, transform.to_bounded(z)[0])
        return list(zip(density(z, points), points, strict=True))

    usual = 2.38 / np.sqrt(2 * size)
    lengths = [(usual, 0.5), (usual / 2, 0.4), (1.0, 0.1)]  # a whole difference jumps between modes
    moves = [(emcee.moves.DEMove(sigma=0.05, gamma0=gamma), share) for gamma, share in lengths]
    sampler = emcee.EnsembleSampler(
        len(points), size, density_and_points, moves=moves, vectorize=True
    )
    sampler.log_prob_fn = density_and_points  # emcee's wrapper prints a traceback on Ctrl-C
    z = transform.to_free(points[:, :-2])
    start = emcee.State(z, density(z, points), points, np.random.RandomState(seed).get_state())
    path, accepted, previous = [], 0, z.copy()
    run = sampler.sample(start, iterations=steps * thin, store=False, skip_initial_state_check=True)
    for step, now in enumerate(run, 1):
        accepted += int((now.coords != previous).any(axis=1).sum())
        previous = now.coords.copy()
        if step % thin == 0:
            path.append(now.blobs.copy())
    return np.stack(path, axis=1), accepted
