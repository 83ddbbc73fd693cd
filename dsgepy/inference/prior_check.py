"""How much of the prior gives a model that solves, and why the rest does not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsgepy.errors import EstimationError
from dsgepy.inference.target import Tally, Target, evaluate


@dataclass(frozen=True)
class PriorCheck:
    """Of `draws` prior draws within the bounds, `share` solve; `reasons` count the rest.

    `mass_within_bounds` is the prior probability that the bounds leave.
    """

    draws: int
    share: float
    reasons: Mapping[str, int]
    mass_within_bounds: float


def prior_check(target: Target, draws: int = 1000, seed: int = 0) -> PriorCheck:
    if draws < 1 or seed < 0:
        raise EstimationError(
            f"A prior check cannot have {draws} draws and the seed {seed}.",
            remedy="Give at least one draw and a seed from 0.",
        )
    tally = Tally()
    thetas = target.priors.draw(np.random.default_rng(seed), draws)
    share = float(np.mean(evaluate(target, thetas, tally)[1] > -np.inf))
    mass = float(np.exp(target.priors.log_mass()))
    return PriorCheck(draws, share, dict(tally.rejections.most_common()), mass)
