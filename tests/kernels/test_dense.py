import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsgepy.kernels import compiled_already, dense

SIZES = [(1, 1, 1), (3, 0, 2), (5, 7, 9), (8, 8, 8), (13, 20, 17), (24, 3, 24), (33, 41, 57)]


def among_nans(*matrices):
    """Padded copies, whose padding would spoil any result that read it."""
    work = dense.workspace(len(matrices), 57, 114)
    work[:] = np.nan
    for target, matrix in zip(work, matrices, strict=True):
        target[: matrix.shape[0], : matrix.shape[1]] = matrix
    return work


@pytest.mark.parametrize("size", SIZES)
def test_products(size):
    rng, (rows, inner, columns) = np.random.default_rng(0), size
    a, b, c = (rng.normal(size=s) for s in ((rows, inner), (inner, columns), (rows, columns)))
    for function, left, want in (
        (dense.multiply, a, c + a @ b),
        (dense.multiply_transposed, a.T, c + a @ b),
        (dense.subtract_transposed, a.T, c - a @ b),
    ):
        out, left, right = among_nans(c, left, b)
        function(out, out, left, right, size)
        assert_allclose(out[:rows, :columns], want, atol=1e-12)


@pytest.mark.parametrize(("size", "count"), [(rows, columns) for rows, _, columns in SIZES])
def test_solve(size, count):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(size, size)), rng.normal(size=(size, count))
    (both,) = among_nans(np.hstack([a, b]))
    assert dense.solve(both, size, size + count)
    assert_allclose(both[:size, size : size + count], np.linalg.solve(a, b), atol=1e-10)


def test_solve_refuses_a_singular_matrix():
    (both,) = among_nans(np.array([[0.1, 0.3, 1], [0.3, 0.9, 1]]))
    assert not dense.solve(both, 2, 3)


def test_compiled_already_tells_an_empty_cache_from_a_full_one(tmp_path):
    from dsgepy.statespace import fast  # noqa: F401

    assert compiled_already()
    ask = "from dsgepy.kernels import compiled_already; print(compiled_already())"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    answer = subprocess.check_output([sys.executable, "-c", ask], env=environment, text=True)
    assert answer.strip() == "False"
