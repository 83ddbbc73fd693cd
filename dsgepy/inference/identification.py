"""Local identification: which parameters the data cannot tell apart near a point.

A Gaussian model's data are described by their means, trends and spectrum. The parameters are
locally identified if the Jacobian of those has full rank (Qu and Tkachenko, 2012).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dsgepy.errors import EstimationError
from dsgepy.solve.qz import Matrix
from dsgepy.statespace.system import StateSpace

_FREQUENCIES = np.pi * (np.arange(48) + 0.5) / 48
_RELATIVE_STEP = 1e-5
NO_EFFECT, NO_SEPARATE_EFFECT = 1e-7, 1e-6
"""Well above the error of the central differences, which is about 1e-9."""

Description = tuple[StateSpace, Matrix]
"""A system, and its observables' means and trends as the rows of a matrix."""


def _spectrum(system: StateSpace) -> Matrix:
    rule = system.rule
    motion, loading = rule.transition[rule.states], rule.impact[rule.states]
    shifted = np.exp(1j * _FREQUENCIES)[:, None, None] * np.eye(len(motion)) - motion
    response = rule.transition[system.observed] @ np.linalg.solve(shifted, loading[None])
    response = response + rule.impact[system.observed]
    spectrum = response @ system.shock_covariance @ response.conj().transpose(0, 2, 1)
    return np.asarray(spectrum + system.error_covariance)


def _jacobian(
    describe: Callable[[Matrix], Description | None], theta: Matrix, scales: Matrix
) -> Matrix:
    """Effects of a change by `scales`, relative to each observable's spectrum."""
    centre = describe(theta)
    assert centre is not None
    size = np.sqrt(np.einsum("wii->wi", _spectrum(centre[0])).real)
    size = np.where(size > 0, size, 1)

    def features(description: Description) -> Matrix:
        relative = _spectrum(description[0]) / (size[:, :, None] * size[:, None, :])
        parts = relative.real, relative.imag, description[1] / np.median(size, axis=0)
        return np.concatenate([part.ravel() for part in parts]) / np.sqrt(len(size))

    columns = []
    for step in np.diag(_RELATIVE_STEP * scales):
        up, down = describe(theta + step), describe(theta - step)
        if up is None and down is None:
            cause = "The model has no solution on either side of this point."
            raise EstimationError(cause, remedy="Check identification at other values.")
        sides = (up is not None) + (down is not None)
        columns.append((features(up or centre) - features(down or centre)) / sides)
    return np.column_stack(columns) / _RELATIVE_STEP


def identify(
    describe: Callable[[Matrix], Description | None], theta: Matrix, names: Sequence[str]
) -> pd.DataFrame:
    """By parameter: whether it is identified; its `effect` on the spectrum, as an elasticity; the
    `separate` share of that effect, which no other parameters can mimic; and who mimics it."""
    jacobian = _jacobian(describe, theta, np.maximum(abs(theta), 1e-3))
    effects = np.linalg.norm(jacobian, axis=0)
    active = effects > NO_EFFECT
    unit = np.where(active, jacobian / np.where(active, effects, 1), 0)
    directions = np.asarray(np.linalg.qr(unit, "r"))
    rows = []
    for i in range(len(theta)):
        others = np.where(np.arange(len(theta)) == i, 0, directions)
        weights = np.linalg.lstsq(others, directions[:, i], rcond=NO_SEPARATE_EFFECT / 10)[0]
        separate = float(np.linalg.norm(directions[:, i] - others @ weights))
        identified = bool(active[i] and separate > NO_SEPARATE_EFFECT)
        least = 0.3 * abs(weights).max() if identified else 1e-4
        partners = np.array(names)[(abs(weights) > least) & (separate < 0.05)]
        rows.append((identified, effects[i] * active[i], separate, ", ".join(partners)))
    index = pd.Index(names, name="parameter")
    return pd.DataFrame(rows, index, ["identified", "effect", "separate", "confounded_with"])
