"""The tape's derivatives against differences, and its Python form against the compiled one."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dsgepy.kernels.tape import run_tape
from dsgepy.language.parser import parse
from dsgepy.language.source import Source
from dsgepy.symbolic.compiled import Compiled
from dsgepy.symbolic.equations import build_system
from dsgepy.symbolic.functions import ARGUMENT_COUNTS, FUNCTIONS
from dsgepy.symbolic.tape import Op, apply

POINT = np.array([0.37, 0.61])


def slopes_two_ways(formula):
    text = f"var x y; model; {formula}; y; end;"
    static = Compiled(build_system(parse(Source.plain(text, "m.mod")))).static
    exact = np.zeros((2, 2))
    exact[static.rows, static.columns] = static.entries(POINT)
    steps = 1e-6 * np.eye(2)
    moves = [static.residuals(POINT + h)[0] - static.residuals(POINT - h)[0] for h in steps]
    return static.residuals(POINT)[0], exact[0], np.array(moves) / 2e-6


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_each_function_has_its_value_and_derivative(name):
    shift = 1 if name == "acosh" else 0
    for count in ARGUMENT_COUNTS.get(name, (1,)):
        arguments = ", ".join([f"{shift} + x*y", "y^x", "x/y"][:count])
        value, exact, differences = slopes_two_ways(f"{name}({arguments})")
        np.testing.assert_allclose(exact, differences, 1e-7, 1e-9)
        if hasattr(math, name):
            assert value == pytest.approx(getattr(math, name)(shift + POINT.prod()), rel=1e-13)


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "x(-1)", "y(+2)", "0", "1", "2", "0.3"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "exp", "log", "sin", "diff"]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(FORMULAS)
def test_the_chain_rule_holds_in_random_formulas(formula):
    with np.errstate(all="ignore"):
        value, exact, differences = slopes_two_ways(formula)
    assume(abs(value) < 1e3 and np.isfinite(exact + differences).all())
    np.testing.assert_allclose(exact, differences, 1e-5, 1e-6)


@pytest.mark.parametrize("op", Op, ids=lambda op: op.name)
def test_python_and_the_kernel_agree_on_every_operation(op):
    values = [0.0, 0.4, -0.4, 1.0, -1.0, 2.0, -3.0, 800.0, -800.0, math.inf, -math.inf, math.nan]
    steps, result = np.array([[op, 0, 1, 2]]), np.empty(1)
    unary = op in range(Op.EXP, Op.MAX) or op == Op.NEGATE
    for a, b in itertools.product(values, [0.0] if unary else values):
        run_tape(steps, np.array([a, b, 0.0]), np.array([2]), result)
        assert result[0] == pytest.approx(apply(op, a, b), rel=1e-14, nan_ok=True), (a, b)
