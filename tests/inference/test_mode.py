import json

import numpy as np
import pytest
from support.posteriors import bounded, conjugate, make_target, normal_priors, two_peaks

from dsgepy.errors import EstimationError
from dsgepy.inference.marginal import laplace
from dsgepy.inference.mode import Mode, find_mode, mode_check
from dsgepy.inference.prior_check import prior_check
from dsgepy.inference.priors import make_prior


def is_positive_definite(matrix):
    return np.linalg.eigvalsh(matrix).min() > 0


def test_mode_and_curvature_are_those_of_the_original_parameters():
    mode = find_mode(conjugate().target)
    p = 18 / 22
    np.testing.assert_allclose(mode.theta, [p, 2, 0.8], atol=1e-3)
    curvatures = np.array([18 / p**2 + 4 / (1 - p) ** 2, 3, 5])
    np.testing.assert_allclose(mode.standard_errors, curvatures**-0.5, rtol=2e-3)
    assert (mode.notes, mode.others) == ((), ())


def test_laplace_is_exact_for_a_correlated_normal():
    design = np.random.default_rng(0).normal(size=(6, 6)) * np.logspace(-1, 2, 6)
    target = make_target(normal_priors(6), lambda x: (-((design @ x) ** 2).sum() / 2, ""), [1] * 6)
    mode, precision = find_mode(target), np.eye(6) + design.T @ design
    np.testing.assert_allclose(mode.covariance, np.linalg.inv(precision), atol=1e-7)
    assert laplace(mode) == pytest.approx(-np.linalg.slogdet(precision)[1] / 2, abs=1e-5)


def test_several_starts_find_the_higher_peak():
    mode = find_mode(two_peaks().target, starts=8)
    [(other, height, _)] = mode.others
    np.testing.assert_allclose([mode.theta, -other], np.full((2, 2), 1 / 1.04), atol=1e-3)
    assert mode.log_posterior - height == pytest.approx(np.log(0.7 / 0.3), abs=1e-5)
    assert find_mode(two_peaks().target, starts=1).theta[0] < 0


def test_mode_on_a_bound_and_beside_a_region_without_a_solution():
    mode = find_mode(bounded().target)
    np.testing.assert_allclose(mode.theta, 0, atol=1e-2)
    assert mode.at_bound == ("a",)
    assert is_positive_definite(mode.covariance) and np.isnan(laplace(mode))
    again = Mode.from_json(json.loads(json.dumps(mode.to_json(), allow_nan=False)))
    assert again.to_json() == mode.to_json()


def test_search_slides_along_a_slanted_edge():
    slant = np.array([1.0, 2.0, -1.0, 0.5])

    def likelihood(x):
        return (-np.inf, "indeterminacy") if slant @ x < 2 else (0.0, "")

    mode = find_mode(make_target(normal_priors(4), likelihood, [3, 1, 1, -1]), starts=1)
    np.testing.assert_allclose(mode.theta, 2 * slant / (slant @ slant), atol=0.01)
    assert "no solution just beside" in mode.notes[0] and is_positive_definite(mode.covariance)


def test_maximum_likelihood_of_a_normal_sample():
    data = np.random.default_rng(1).normal(300, 0.02, 200)

    def likelihood(x):
        return -200 * np.log(x[1]) - ((data - x[0]) ** 2).sum() / (2 * x[1] ** 2), ""

    priors = [make_prior("mu", None), make_prior("sigma", None, lower=1e-6)]
    mode = find_mode(make_target(priors, likelihood, [290, 1]))
    np.testing.assert_allclose(mode.theta, [data.mean(), data.std()], atol=2e-5)
    np.testing.assert_allclose(mode.standard_errors, data.std() / np.sqrt([200, 400]), rtol=2e-3)
    assert mode.log_posterior == mode.log_likelihood


def test_a_singular_hessian_names_its_parameters():
    def likelihood(x):
        return -((x[0] + x[1] - 1) ** 2) - x[2] ** 2, ""

    mode = find_mode(make_target([make_prior(n, None) for n in "abcd"], likelihood, [1, 1, 1, 1]))
    assert "along a, b, d." in mode.notes[0] and is_positive_definite(mode.covariance)
    np.testing.assert_allclose(mode.standard_errors, [np.nan, np.nan, 0.5**0.5, np.nan], rtol=1e-3)


def test_a_start_without_a_solution_is_replaced_unless_it_is_given_as_the_mode():
    known = bounded().target
    target = make_target(list(known.priors), known.likelihood, [1, -1])
    assert find_mode(target, starts=1).log_posterior == pytest.approx(-np.log(2 * np.pi), abs=1e-3)
    with pytest.raises(EstimationError, match="indeterminacy"):
        find_mode(target, search=False)


def test_a_model_that_never_solves_is_explained():
    with pytest.raises(EstimationError, match="times: no steady state"):
        find_mode(make_target(normal_priors(2), lambda x: (-np.inf, "no steady state"), [0, 0]))


def test_slices_peak_at_the_mode():
    target = conjugate().target
    slices = mode_check(target, find_mode(target)).sel(parameter="corr e1,e2")
    peak = slices.value[slices.log_posterior.to_numpy().argmax()]
    assert float(peak) == pytest.approx(float(slices["mode"]))
    np.testing.assert_allclose(
        np.diff(slices.log_likelihood), np.diff(-2 * (slices.value - 1) ** 2)
    )


def test_prior_check_counts_reasons():
    check = prior_check(bounded().target, 2000, 1)
    assert check.share == pytest.approx(0.5, abs=0.04)
    assert check.reasons == {"indeterminacy": round(2000 * (1 - check.share))}
    assert check.mass_within_bounds == pytest.approx(0.5)
