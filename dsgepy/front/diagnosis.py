"""What is odd about a model that does solve."""

from __future__ import annotations

import numpy as np

from dsgepy.errors import listing
from dsgepy.front.model import Model
from dsgepy.solve.moments import UNIT_ROOT_ABOVE
from dsgepy.solve.steady_state import undetermined
from dsgepy.symbolic.programs import GIVEN_TOLERANCE


def findings(model: Model) -> list[str]:
    """Raises the model's error if it has no steady state or no unique solution."""
    solution, compiled = model.solve(), model._structure.compiled
    found = []
    if abs(compiled.static.residuals(model._steady)).max(initial=0) > GIVEN_TOLERANCE:
        found.append("The file switches off the check of its steady state, which does not hold.")
    free, dependent = undetermined(compiled, model._steady)
    if free:
        found.append(
            f"The steady state is not unique in {listing(free)}: the static Jacobian is singular "
            f"through {listing(dependent, 6)}. That is as it should be if they have a unit root."
        )
    if np.any(abs(abs(solution._roots) - 1) < 1 - UNIT_ROOT_ABOVE):
        std = solution.moments(lags=0).std
        if std.hasnans:
            found.append(
                f"A unit root makes these non-stationary: {listing(std.index[std.isna()])}."
            )
    system = compiled.system
    used = compiled.needed | {name for name, _ in system.meaning.values()}
    used |= {source for note in model._setup.computed_from.values() for source in note.words}
    if unused := [name for name in (*system.shocks, *system.parameters) if name not in used]:
        found.append(f"Declared, but without effect on the equations: {listing(unused, 20)}.")
    estimated = {line.name for line in model._setup.estimated}
    still = [s for s in model.shocks if not model._setup.std(s) and f"stderr {s}" not in estimated]
    if still:
        found.append(f"These shocks have no variance: {listing(still)}.")
    unobserved = [v for v in model.variables if v not in model._setup.observed]
    if noisy := [name for name in unobserved if model._setup.std(name)]:
        found.append(
            f"The shocks block gives a variance to {listing(noisy)}. For a variable that is a "
            "measurement error, and has no effect unless varobs lists it."
        )
    return found
