"""Linearises a model at its steady state."""

from __future__ import annotations

import numpy as np

from dsgepy.solve.qz import Linearisation, Matrix
from dsgepy.symbolic.programs import DynamicPrograms


def linearise(dynamic: DynamicPrograms, entries: Matrix) -> Linearisation:
    """The dense Jacobians, from the values of their sparse entries."""
    n = dynamic.size
    jacobian = np.zeros((n, 3 * n + dynamic.shocks))
    jacobian[dynamic.rows, dynamic.columns] = entries
    lag, current, lead, shock = np.split(jacobian, [n, 2 * n, 3 * n], axis=1)
    return Linearisation(lag, current, lead, shock, dynamic.appearing(-1), dynamic.appearing(1))
