"""Fitting a mixture to the values of the log posterior, not only to where the draws lie.

Moments need many independent draws, and a young chain gives about one per hundred evaluations.
The value of the density tells something new at every evaluation, accepted or not.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dsgepy.inference.proposal import Mixture

_ITERATIONS = 20
_UNVISITED = 0.5  # the weight of a rejected point, beside about 1.5 for the average one
_RIDGE = 30.0  # holds each whitened coefficient near the fit to the moments
_THIN, _THICK = 4.0, 1.0  # log points beyond which a miss counts linearly: thin is the worse fault
_PULL = 0.3  # the weight of the draws' own log likelihood, which keeps the mass where they are


def polish(mixture: Mixture, y: np.ndarray, log_density: np.ndarray, visits: np.ndarray) -> Mixture:
    """Move the components so that log posterior − log mixture varies least over the points y."""
    from scipy.optimize import minimize

    misfit = _Misfit(mixture, y, log_density, visits)
    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS}
    start = np.zeros(misfit.length)
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
        best = minimize(misfit, start, jac=True, method="L-BFGS-B", options=options)
    if not np.isfinite(best.fun):
        return mixture
    polished = misfit.mixture_at(best.x)
    # A component that few points speak for can run away. It then keeps its place and shape.
    sizes = [np.linalg.norm(m.factors, axis=(1, 2)) for m in (polished, mixture)]
    wild = ~(sizes[0] < 5 * sizes[1])
    polished.means[wild], polished.factors[wild] = mixture.means[wild], mixture.factors[wild]
    weights = np.fmax(np.where(wild, np.fmin(polished.weights, 0.01), polished.weights), 1e-4)
    return replace(polished, weights=weights / weights.sum())


class _Misfit:
    """A robust sum of squares and its gradient, in single precision for speed.

    With u a point whitened by a component, the new component whitens it to (u, 1)·(I + change).
    The vector holds each component's change, then its change of log weight, then the constant.
    """

    def __init__(
        self, mixture: Mixture, y: np.ndarray, log_density: np.ndarray, visits: np.ndarray
    ) -> None:
        self._mixture = mixture
        count, size = mixture.means.shape
        self._white = np.ones((count, len(y), size + 1), dtype=np.float32)
        self._white[..., :size] = (y - mixture.means[:, None]) @ mixture.whitening
        self._pull = _PULL * len(y) * visits / visits.sum()
        self._weights = _UNVISITED + np.sqrt(visits / visits.mean())
        self._weights /= self._weights.mean()
        self._log_density = log_density - np.median(log_density - mixture.log_density(y))
        self._units = 1 / np.sqrt(len(y) * mixture.weights + _RIDGE)
        self._shape = (count, size + 1, size)
        self.length = count * (size + 1) * size + count + 1

    def _unpack(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        count = len(self._units)
        changes = vector[: -count - 1].reshape(self._shape) * self._units[:, None, None]
        constant = vector[-1] / np.sqrt(len(self._weights))
        return changes, vector[-count - 1 : -1] * self._units, constant

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        changes, boosts, constant = self._unpack(vector)
        mixture, size = self._mixture, self._shape[2]
        maps = changes + np.eye(size + 1, size)
        moved = self._white @ maps.astype(np.float32)
        distances = np.einsum("knd,knd->kn", moved, moved).astype(float)
        shares = mixture.weights * np.exp(boosts)
        lifts = np.linalg.slogdet(maps[:, :size])[1] + boosts - np.log(shares.sum())
        terms = mixture.log_terms(distances.T).T + lifts[:, None]
        top = terms.max(axis=0)
        members = np.exp(np.maximum(terms - top, -30))
        total = members.sum(axis=0)
        fitted = top + np.log(total)

        misses = self._log_density - fitted - constant
        slopes = np.clip(misses, -_THICK, _THIN)
        value = self._weights @ (slopes * (misses - slopes / 2)) - self._pull @ fitted
        value += _RIDGE / 2 * ((changes**2).sum() + boosts @ boosts)

        members *= -(self._weights * slopes + self._pull) / total  # now d value / d terms
        degrees, sums = mixture.degrees[:, None], members.sum(axis=1)
        moved *= (-members * (degrees + size) / (degrees + distances)).astype(np.float32)[..., None]
        by_change = self._white.swapaxes(1, 2) @ moved + _RIDGE * changes
        by_change[:, :size] += sums[:, None, None] * np.linalg.inv(maps[:, :size]).swapaxes(1, 2)
        by_boost = sums - sums.sum() * shares / shares.sum() + _RIDGE * boosts
        by_constant = -(self._weights @ slopes) / np.sqrt(len(slopes))
        by_change *= self._units[:, None, None]
        return value, np.concatenate([by_change.ravel(), by_boost * self._units, [by_constant]])

    def mixture_at(self, vector: np.ndarray) -> Mixture:
        changes, boosts, _ = self._unpack(vector)
        mixture, size = self._mixture, self._shape[2]
        roots = np.linalg.inv(mixture.whitening @ (changes[:, :size] + np.eye(size)))
        means = mixture.means - (changes[:, size:] @ roots)[:, 0]
        triangles = np.linalg.qr(roots, mode="r")
        signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))
        weights = mixture.weights * np.exp(boosts)
        factors = (triangles * signs[..., None]).swapaxes(1, 2)
        return Mixture(weights / weights.sum(), means, factors, mixture.degrees)
