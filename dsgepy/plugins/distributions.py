"""Distributions on a grid, moved without simulation (Young, 2010)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsgepy.errors import PluginError
from dsgepy.plugins.grids import bracket
from dsgepy.plugins.protocol import Array


@dataclass(frozen=True)
class Motion:
    """Mass at each state moves to the flat positions `destinations[k]` with the probabilities
    `weights[k]`; then `chain`, if any, mixes the first axis; then `entrants` arrive.

    Weights that sum to less than 1 mean exit.
    """

    destinations: NDArray[np.intp]
    weights: Array
    chain: Array | None = None
    entrants: Array | float = 0.0

    def forward(self, distribution: Array) -> Array:
        """Next period's masses."""
        flows = (self.weights * distribution).ravel()
        moved: NDArray[Any] = np.bincount(self.destinations.ravel(), flows, distribution.size)
        if self.chain is not None:
            moved = self.chain.T @ moved.reshape(len(self.chain), -1)
        return np.asarray(moved.reshape(distribution.shape) + self.entrants)

    def expectation(self, values: Array) -> Array:
        """From each state, the expectation of next period's values, with 0 after exit."""
        if self.chain is not None:
            values = self.chain @ values.reshape(len(self.chain), -1)
        return np.asarray((self.weights * values.ravel()[self.destinations]).sum(axis=0))

    def stationary(self) -> Array:
        """The masses that `forward` leaves as they are. Without entrants they sum to 1."""
        from scipy import sparse
        from scipy.sparse.linalg import MatrixRankWarning, spsolve

        shape, size = self.weights.shape[1:], self.weights[0].size
        origins = np.tile(np.arange(size), len(self.weights))
        at = self.destinations.ravel(), origins
        moves = sparse.csr_array((self.weights.ravel(), at), shape=(size, size))
        if self.chain is not None:
            moves = sparse.kron(self.chain.T, sparse.eye_array(size // len(self.chain))) @ moves
        system = sparse.eye_array(size) - moves
        inflow = np.broadcast_to(self.entrants, shape).ravel()
        if not inflow.any():  # pin the mass of a state that is surely visited, and rescale
            busiest = np.ones(shape)
            for _ in range(200):
                busiest = self.forward(busiest)
            inflow = 1.0 * (np.arange(size) == busiest.argmax())
            system = system + sparse.diags_array(inflow)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MatrixRankWarning)
            masses = np.maximum(spsolve(sparse.csc_array(system), inflow), 0).reshape(shape)
        with np.errstate(all="ignore"):
            masses = masses if np.any(self.entrants) else masses / masses.sum()
            if abs(self.forward(masses) - masses).sum() <= 1e-9 * masses.sum() < 1e3 * inflow.sum():
                return np.asarray(masses)
        raise PluginError(
            "The distribution has no unique stationary state.",
            remedy="With entry, agents must exit from everywhere in the end; without entry, none "
            "may exit, and all states must lead to the same ones.",
        )


def lottery(
    points: Array,
    choices: Array,
    chain: Array | None = None,
    *,
    survival: ArrayLike = 1.0,
    entrants: Array | float = 0.0,
) -> Motion:
    """Agents at (exogenous state, grid point) choose next period's point, and split between its
    two neighbours so that the mean is kept. Choices beyond the grid go to its ends.

    Where next period's point also depends on the exogenous state then drawn, give `choices` (and
    `survival`) the axes (next state, state, grid point).
    """
    below, share = bracket(points, choices)
    share = np.clip(share, 0, 1)
    if choices.ndim > 1:
        below = below + len(points) * np.arange(len(choices)).reshape(-1, *[1] * (choices.ndim - 1))
    weights = np.stack([1 - share, share]) * survival
    destinations = np.stack([below, below + 1])
    if choices.ndim < 3:
        return Motion(destinations, weights, chain, entrants)
    if chain is None:
        raise PluginError("Choices by next state need a chain.", remedy="Give its transition.")
    shape = (-1, *choices.shape[1:])
    weights = weights * chain.T[:, :, None]
    return Motion(destinations.reshape(shape), weights.reshape(shape), None, entrants)
