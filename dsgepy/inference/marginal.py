"""The log marginal likelihood, log ∫ p(θ)·L(θ) dθ.

As in Dynare, p is not rescaled for the mass that it puts outside the bounds or where the model has
no solution: that mass has likelihood zero. SMC estimates the same integral.
"""

from __future__ import annotations

import numpy as np

from dsgepy.errors import warn
from dsgepy.inference.draws import Draws
from dsgepy.inference.fitting import fit_to_draws
from dsgepy.inference.mode import Mode
from dsgepy.inference.proposal import Mixture
from dsgepy.inference.target import Tally, Target, evaluate
from dsgepy.inference.transform import Transform

_SHARES = np.arange(1, 10) / 10
_MOST_DRAWS, _MOST_FITTED = 100_000, 5000
_CUTTING_DRAWS, _PROBES = 40_000, 1000


def laplace(mode: Mode) -> float:
    """log p(θ̂)L(θ̂) + (n/2)·log 2π + ½·log|Σ|; NaN unless the mode is regular."""
    if not mode.regular:
        return np.nan
    return mode.peak.log_mass


def modified_harmonic_mean(target: Target, draws: Draws) -> float:
    """Geweke's (1999) estimate: 1/p(data) is the posterior mean of f/(p·L) for a density f.

    f is cut to the regions that hold its densest 10%, 20% ... 90%, and to where the model solves.
    The result is the mean of the nine logs. Geweke's f is normal, which fails for a skewed or
    two-peaked posterior, so this one is a fitted mixture. Each half of the draws is weighed with
    the f of the other half, since an f fitted to the same draws would bias the result downwards.
    NaN if the draws are too few.
    """
    transform, thin = Transform(target.priors), -(-draws.log_posterior.size // _MOST_DRAWS)
    z = transform.to_free(draws.values[:, ::thin].reshape(-1, len(draws.names)))
    jacobian = np.log(transform.to_bounded(z)[1]).sum(axis=1)
    density = draws.log_posterior[:, ::thin].ravel() + jacobian
    first, second = np.array_split(np.arange(len(z)), 2)
    if not len(second):
        return np.nan
    inverses = [
        _log_inverse(target, z[fitted], z[weighed], density[weighed])
        for fitted, weighed in ((first, second), (second, first))
    ]
    if not np.isfinite(inverses).all():
        return np.nan
    estimates = np.log(2) - np.logaddexp(*inverses)
    if np.ptp(estimates) > 1:
        warn(
            f"The modified harmonic mean ranges from {estimates.min():.2f} to "
            f"{estimates.max():.2f} with its truncation. Take more draws, or use SMC's estimate."
        )
    return float(estimates.mean())


def _log_inverse(
    target: Target, fitted: np.ndarray, z: np.ndarray, density: np.ndarray
) -> np.ndarray:
    """The log of the mean of f/(p·L) over z for each region, with f taken from `fitted`."""
    proposal = fit_to_draws(fitted[:: -(-len(fitted) // _MOST_FITTED)])
    if proposal is None:
        return np.full(len(_SHARES), np.nan)
    warp, mixture = proposal.warp, proposal.mixture
    trials = mixture.draw(np.random.default_rng(0), _CUTTING_DRAWS)
    heights = _log_density(mixture, trials)
    cuts = np.quantile(heights, 1 - _SHARES)
    thetas = Transform(target.priors).to_bounded(warp.bend(trials[:_PROBES])[0])[0]
    solves = evaluate(target, thetas, Tally())[1] > -np.inf
    solving = [solves[heights[:_PROBES] >= cut].mean() for cut in cuts]
    y = warp.straighten(z)
    heights = _log_density(mixture, y)
    ratios = heights - np.log(warp.bend(y)[1]).sum(axis=1) - density
    sums = np.array([np.logaddexp.reduce(ratios[heights >= cut]) for cut in cuts])
    return sums - np.log(len(z) * _SHARES * np.maximum(solving, 1 / _PROBES))


def _log_density(mixture: Mixture, y: np.ndarray) -> np.ndarray:
    """In pieces, to keep the memory small."""
    return np.concatenate([mixture.log_density(piece) for piece in np.array_split(y, 20)])
