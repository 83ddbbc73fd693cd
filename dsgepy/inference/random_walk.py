"""Dynare's sampler: a normal random walk in the original parameters, never adapted."""

from __future__ import annotations

import numpy as np

from dsgepy.inference.sampler import BLOCK, Sampler, State
from dsgepy.inference.target import OUT_OF_BOUNDS, Tally, Target, log_likelihood

_JSCALE = 0.2  # Dynare's default


class RandomWalk(Sampler):
    """θ' = θ + jscale·N(0, Σ), with Σ the inverse of minus the Hessian at the mode."""

    kinds = ("random walk",)
    most_steps = 500_000

    def configure(self) -> None:
        settings = self.settings
        automatic = settings.draws or 500 * self.size
        self.warmup = automatic if settings.warmup is None else settings.warmup
        self._jscale = settings.jscale or _JSCALE
        self._factor = np.linalg.cholesky(self.mode.covariance).T

    def start(self, rng: np.random.Generator) -> State:
        factor = (self.settings.init_scale or 2 * self._jscale) * self._factor

        def around_mode(count: int) -> np.ndarray:
            return self.mode.theta + rng.standard_normal((count, self.size)) @ factor

        return {"points": self.scatter(1, around_mode)}

    def warm_up(self, state: State, rng: np.random.Generator) -> None:
        steps = min(BLOCK, self.warmup - int(state["warmed"]))
        self.draw(state, steps, rng)
        state["warmed"], state["counts"] = state["warmed"] + steps, 0 * state["counts"]

    def draw(self, state: State, steps: int, rng: np.random.Generator) -> np.ndarray:
        chains = zip(state["points"][:, 0], rng.spawn(self.settings.chains), strict=True)
        jobs = [(point, self._jscale * self._factor, steps, stream) for point, stream in chains]
        paths, accepted = zip(*self.pool.map(_walk, jobs), strict=True)
        block = np.array(paths)[:, None]
        state["points"] = block[:, :, -1]
        state["counts"] = state["counts"] + [[sum(accepted)], [steps * len(jobs)]]
        return block


def _walk(
    target: Target,
    tally: Tally,
    point: np.ndarray,
    factor: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int]:
    jumps = rng.standard_normal((steps, len(factor))) @ factor
    thresholds = -rng.standard_exponential(steps)
    path, accepted = np.empty((steps, len(point))), 0
    for step in range(steps):
        theta = point[:-2] + jumps[step]
        prior = target.priors.log_density(theta)
        if prior == -np.inf:
            tally.rejections[OUT_OF_BOUNDS] += 1
        else:
            likelihood = log_likelihood(target, tally, theta)
            if prior + likelihood - point[-2] - point[-1] > thresholds[step]:
                point, accepted = np.append(theta, (prior, likelihood)), accepted + 1
        path[step] = point
    return path, accepted
