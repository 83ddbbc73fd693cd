import numpy as np
import pytest
from scipy.stats import norm

from dsgepy.banks.borrower import Borrower
from dsgepy.errors import PluginError


def borrower_2017(chance_of_good=0.86):
    z = np.array([0.969, 1.0])
    alpha, b, sigma, mu = 0.883, 3.773, 0.059, -0.85
    threshold = (alpha * z / (1 - alpha) + mu) / sigma
    chances = np.array([1 - chance_of_good, chance_of_good])
    return Borrower(chances, z, threshold, b / (1 - alpha) / sigma, 0.784)


def borrower_2024():
    z = np.array([-0.02, 0.02])
    return Borrower(np.full(2, 0.5), 1 + z, (4.291 + z) / 0.107, 28.94 / 0.107)


def test_the_2017_borrower_at_the_papers_loan_rate():
    today = np.array([0.14, 0.57]) / 0.71
    borrowers = [borrower_2017(0.57), borrower_2017(0.86)]
    projects = [borrower.choose(0.0679) for borrower in borrowers]
    defaults = [1 - p.success @ b.probability for p, b in zip(projects, borrowers, strict=True)]
    assert today @ [p.scale for p in projects] == pytest.approx(0.1267, abs=5e-5)
    assert today @ [p.value / 0.227 for p in projects] == pytest.approx(0.252, abs=5e-4)
    assert today @ defaults == pytest.approx(0.015, abs=5e-4)


def test_the_2024_borrower_at_the_papers_loan_rate():
    borrower = borrower_2024()
    project = borrower.choose(0.0259)
    assert 1 - project.success.mean() == pytest.approx(0.0127, abs=5e-5)
    assert (project.success * borrower.gain).mean() * project.scale == pytest.approx(
        0.1381, abs=5e-5
    )


@pytest.mark.parametrize("borrower", [borrower_2017(), borrower_2017(0.57), borrower_2024()])
def test_no_scale_on_a_fine_grid_does_better(borrower):
    rates = np.linspace(-0.02, 0.14, 33)
    scales = np.linspace(0.0, 0.3, 30001)[:, None]
    success = norm.cdf(borrower.threshold - borrower.slope * scales**borrower.power)
    best = [
        ((success * np.maximum(borrower.gain * scales - r, 0)) @ borrower.probability).max()
        for r in rates
    ]
    gain = borrower.choose(rates).value - best
    assert np.all((gain > -1e-15) & (gain < 1e-7))


@pytest.mark.parametrize("borrower", [borrower_2017(), borrower_2024()])
def test_slopes_agree_with_differences(borrower):
    rates, step = np.array([0.01, 0.05, 0.09]), 1e-6
    low, middle, high = (borrower.choose(rates + shift) for shift in (-step, 0, step))
    assert np.all(high.scale > low.scale)
    slope = (high.success - low.success) / (2 * step)
    np.testing.assert_allclose(middle.success_slope, slope, rtol=1e-5, atol=1e-9)
    envelope = -middle.success @ borrower.probability
    np.testing.assert_allclose((high.value - low.value) / (2 * step), envelope, rtol=1e-7)


def test_a_rate_that_no_project_can_pay_is_worth_nothing():
    assert borrower_2024().choose(0.5).value == 0


def test_risk_that_does_not_rise_with_scale_is_refused():
    with pytest.raises(PluginError, match="slope is -1"):
        Borrower(np.ones(1), np.ones(1), np.ones(1), -1.0)


@pytest.mark.parametrize("rate", [0.0, 0.013, 0.05])
def test_without_noise_the_borrower_goes_to_the_edge_of_failure(rate):
    borrower = Borrower(np.ones(1), np.ones(1), np.array([0.15e9]), 1e9)
    assert borrower.choose(rate).value == pytest.approx(0.15 - rate, abs=1e-8)
