import numpy as np
import pytest
from scipy import stats

from dsgepy.inference.polishing import polish
from dsgepy.inference.proposal import Mixture

MEANS = np.array([[-2.0, 0.0], [3.0, 1.0], [0.0, 0.0]])
FACTORS = np.array([[[1, 0], [0.8, 0.3]], [[0.4, 0], [-0.5, 1.5]], [[3, 0], [0, 3]]])
MIXTURE = Mixture(np.array([0.6, 0.3, 0.1]), MEANS, FACTORS, np.array([20.0, 20.0, 4.0]))


def test_density_is_scipys():
    y = MIXTURE.draw(np.random.default_rng(0), 50)
    parts = zip(MIXTURE.weights, MEANS, FACTORS, MIXTURE.degrees, strict=True)
    expected = sum(w * stats.multivariate_t(m, f @ f.T, df).pdf(y) for w, m, f, df in parts)
    np.testing.assert_allclose(MIXTURE.log_density(y), np.log(expected))


@pytest.mark.parametrize("jump", [False, True])
def test_a_local_step_is_reversible_under_the_mixture(jump):
    """As many points must go from one cell to another as come back."""
    rng = np.random.default_rng(1)
    before = MIXTURE.draw(rng, 100_000)
    after = MIXTURE.step_from(before, MIXTURE.distances(before), 0.6, jump, rng)
    cells = [2 * np.digitize(y[:, 0], [-2, 0, 3]) + (y[:, 1] > 0.5) for y in (before, after)]
    flows = np.histogram2d(*cells, bins=np.arange(9))[0]
    assert (abs(flows - flows.T) <= 4 * np.sqrt(flows + flows.T)).all()
    assert np.trace(flows) < 0.8 * flows.sum()


def test_polishing_finds_the_mixture_from_its_values():
    rough = Mixture(np.array([0.4, 0.5, 0.1]), MEANS + 0.15, 1.2 * FACTORS, MIXTURE.degrees)
    y = MIXTURE.draw(np.random.default_rng(2), 5000)
    exact = MIXTURE.log_density(y)
    polished = polish(rough, y, exact + 1000, np.ones(len(y)))
    assert np.std(rough.log_density(y) - exact) > 0.3
    assert np.std(polished.log_density(y) - exact) < 0.05
