"""The default sampler: Metropolis-Hastings with a proposal fitted in warm-up and then frozen."""

from __future__ import annotations

import numpy as np

from dsgepy.inference.draws import Draws
from dsgepy.inference.fitting import around_modes, fit_proposal
from dsgepy.inference.mode import Mode
from dsgepy.inference.moves import KINDS, Kernel, first_tuning, retune, run_walkers
from dsgepy.inference.proposal import Proposal
from dsgepy.inference.sampler import BLOCK, Sampler, State
from dsgepy.inference.target import Tally, Target
from dsgepy.inference.transform import Transform

_PER_PARAMETER = 1600  # evaluations of warm-up, shared among the chains
_ROUNDS = 16
_SCOUTS = 8  # walkers per chain in warm-up, half of which are sent to the frontier in each round
_FRONTIER = 16  # the points at which the proposal is thinnest beside the posterior
_BOLDNESS = 0.7
_SCOUTING_SHARE = 0.2  # of independence steps, which would call scouts back from the frontier
_MEMORY = 0.85  # the weight that the draws of earlier rounds keep at each refit
_MOST_POINTS = 20_000
_MOST_RETRAININGS = 2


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
    """In warm-up, scouts seek out where the proposal is too thin, and it is refitted to them.

    `state["seen"]` holds the points that they have evaluated lately, and `state["visits"]` the
    time spent on each.
    """

    kinds = KINDS
    target_ess = 1000

    def configure(self) -> None:
        automatic = -(-_PER_PARAMETER * (self.size + 2) // self.settings.chains)
        self.warmup = automatic if self.settings.warmup is None else self.settings.warmup
        self._round = int(np.clip(-(-self.warmup // _ROUNDS), 100, 2 * BLOCK))
        self._scouts = int(np.clip(self._round // 50, 1, _SCOUTS))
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
            "seen": np.empty((0, self.size + 2)),
            "visits": np.empty(0),
            "retrainings": np.array(0),
        }

    def warm_up(self, state: State, rng: np.random.Generator) -> None:
        length = min(self._round, int(state["warmup"] - state["warmed"]))
        tuning = np.array([_SCOUTING_SHARE, *state["tuning"][1:]])
        kernel = Kernel(Proposal.from_arrays(state), tuning, boldness=_BOLDNESS)
        jobs = self._jobs(kernel, state["points"], -(-length // self._scouts), rng)
        ends, seen, visits, counts = zip(*self.pool.map(_explore, jobs), strict=True)
        state["points"], state["warmed"] = np.array(ends), state["warmed"] + length
        state["tuning"] = retune(state["tuning"], np.sum(counts, axis=0))
        state["seen"] = np.concatenate([state["seen"], *seen])[-_MOST_POINTS:]
        state["visits"] = np.concatenate([_MEMORY * state["visits"], *visits])[-_MOST_POINTS:]
        self._refit(state, rng)
        if state["warmed"] == state["warmup"]:
            del state["seen"], state["visits"]

    def _refit(self, state: State, rng: np.random.Generator) -> None:
        seen, visits = state["seen"], state["visits"]
        z = self._transform.to_free(seen[:, :-2])
        density = seen[:, -2:].sum(axis=1) + np.log(self._transform.to_bounded(z)[1]).sum(axis=1)
        if proposal := fit_proposal(z, visits, density):
            state.update(proposal.to_arrays())
            frontier = np.argsort(proposal.log_density(z) - density)[:_FRONTIER]
            sent = state["points"][:, self._scouts - self._scouts // 2 :]
            sent[:] = seen[rng.choice(frontier, sent.shape[:2])]

    def retrain(self, state: State, draws: Draws, ess: float, rng: np.random.Generator) -> bool:
        """Chains that mix this badly have found a place that the warm-up missed."""
        kept = draws.values.shape[1]
        slow = 2 * kept >= self.warmup and kept * self.target_ess > 3 * (self.warmup + kept) * ess
        if not slow or self.settings.warmup is not None:
            return False
        if state["retrainings"] == _MOST_RETRAININGS:
            return False
        thin = -(-2 * draws.log_posterior.size // _MOST_POINTS)
        posterior, likelihood = draws.log_posterior[:, ::thin], draws.log_likelihood[:, ::thin]
        points = np.dstack([draws.values[:, ::thin], posterior - likelihood, likelihood])
        seen, visits = np.unique(np.concatenate(points), axis=0, return_counts=True)
        order = rng.permutation(len(seen))
        state["seen"], state["visits"] = seen[order], visits[order].astype(float)
        state["points"] = np.repeat(state["points"], self._scouts, axis=1)
        state["warmed"] = state["warmed"] + kept
        state["warmup"] = state["warmed"] + self.warmup // 2
        state["retrainings"], state["counts"] = state["retrainings"] + 1, 0 * state["counts"]
        self._refit(state, rng)
        return True

    def draw(self, state: State, steps: int, rng: np.random.Generator) -> np.ndarray:
        kernel = Kernel(Proposal.from_arrays(state), state["tuning"])
        jobs = self._jobs(kernel, state["points"][:, :1], steps, rng)
        paths, counts = zip(*self.pool.map(_advance, jobs), strict=True)
        block = np.array(paths)[:, None]
        state["points"], state["counts"] = block[:, :, -1], state["counts"] + np.sum(counts, axis=0)
        return block

    def _jobs(
        self, kernel: Kernel, starts: np.ndarray, steps: int, rng: np.random.Generator
    ) -> list[tuple[Kernel, np.ndarray, int, np.random.Generator]]:
        chains = zip(starts, rng.spawn(len(starts)), strict=True)
        return [(kernel, points, steps, stream) for points, stream in chains]


def _explore(
    target: Target,
    tally: Tally,
    kernel: Kernel,
    starts: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    trace = run_walkers(target, tally, kernel, starts, steps, rng)
    solved = trace.points[:, -1] > -np.inf
    ends = trace.points[trace.path[-1]]
    return ends, trace.points[solved], trace.visits[solved], trace.counts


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
