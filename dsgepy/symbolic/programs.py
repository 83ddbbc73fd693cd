"""The numerical form of a model. It holds no sympy, so it travels cheaply to other processes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsgepy.symbolic.tape import Program, Tape

Indices = NDArray[np.int64]

GIVEN_TOLERANCE = 1e-5
"""The largest residual of a steady state that the file gives itself, as in Dynare."""


@dataclass(frozen=True)
class StaticPrograms:
    """The steady-state equations and their sparse Jacobian by the last `size` inputs."""

    tape: Tape
    residual_slots: list[int]
    rows: Indices
    columns: Indices
    entry_slots: list[int]
    size: int

    @cached_property
    def residuals(self) -> Program:
        return self.tape.program(self.residual_slots)

    @cached_property
    def entries(self) -> Program:
        return self.tape.program(self.entry_slots)


@dataclass(frozen=True)
class DynamicPrograms:
    """The dynamic equations at a steady state, and their sparse Jacobian.

    Its columns are the `size` lags, current values and leads, and then the shocks. `levels` gives
    the steady state of the variables, auxiliary ones included.
    """

    residuals: Program
    entries: Program
    levels: Program
    rows: Indices
    columns: Indices
    size: int
    shocks: int

    def appearing(self, shift: int) -> Indices:
        """The variables that appear with a lag (-1), at date t (0) or with a lead (1)."""
        columns = np.unique(self.columns)
        return columns[columns // self.size == shift + 1] % self.size
