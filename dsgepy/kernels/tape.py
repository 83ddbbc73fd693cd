"""Runs a tape of scalar operations (see `symbolic.tape`)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from dsgepy.kernels.compiling import kernel
from dsgepy.symbolic.tape import Op

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]


@kernel("f8(i8, f8, f8)")
def _rare(op: int, a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b):
        return math.nan
    if op == Op.CBRT:
        return np.cbrt(a)
    if op == Op.ABS:
        return abs(a)
    if op == Op.SIGN:
        return np.sign(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ERF:
        return math.erf(a)
    if op == Op.ERFC:
        return math.erfc(a)
    if op == Op.MAX:
        return max(a, b)
    if op == Op.MIN:
        return min(a, b)
    if op == Op.LESS:
        return 1.0 if a < b else 0.0
    if op == Op.AT_MOST:
        return 1.0 if a <= b else 0.0
    return 1.0 if a == b else 0.0


@kernel("b1(i8[:, ::1], V, i8[::1], V)")
def run_tape(steps: Indices, slots: Vector, outputs: Indices, results: Vector) -> bool:
    """Fill `results` from the inputs at the start of `slots`. False if one is not finite."""
    for step in range(steps.shape[0]):
        op, a, b = steps[step, 0], slots[steps[step, 1]], slots[steps[step, 2]]
        if op == Op.MULTIPLY:
            value = a * b
        elif op == Op.ADD:
            value = a + b
        elif op == Op.SUBTRACT:
            value = a - b
        elif op == Op.DIVIDE:
            value = a / b
        elif op == Op.NEGATE:
            value = -a
        elif op == Op.POWER:
            value = a**b
        elif op == Op.POWER_SLOPE:
            value = b * a ** (b - 1) if b != 0 else 0.0
        elif op == Op.EXP:
            value = math.exp(a)
        elif op == Op.LOG:
            value = math.log(a)
        elif op == Op.SQRT:
            value = math.sqrt(a)
        else:
            value = _rare(op, a, b)
        slots[steps[step, 3]] = value
    finite = True
    for i in range(len(outputs)):
        results[i] = slots[outputs[i]]
        finite &= math.isfinite(results[i])
    return finite
