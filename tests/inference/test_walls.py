import math

import numpy as np
import pytest
from scipy import integrate, stats
from support.posteriors import make_target, normal_priors

from dsgepy.inference.diagnostics import summary
from dsgepy.inference.mode import find_mode
from dsgepy.inference.sampling import Settings, sample
from dsgepy.inference.transform import Transform
from dsgepy.inference.walls import stretch_at_walls

WALL = -0.5


def height(x):
    """A sharp peak at the wall, beside a broad one."""
    return 20 * math.exp(-100 * (x - WALL)) + math.exp(-8 * (x - 1) ** 2)


def target(tilt):
    def likelihood(theta):
        x = theta[0] + tilt * theta[1]
        return (math.log(height(x) + 1e-300), "") if x > WALL else (-np.inf, "no steady state")

    return make_target(normal_priors(2), likelihood, [-0.49, 0])


def test_only_a_wall_that_other_parameters_do_not_move_is_stretched():
    upright, tilted = (stretch_at_walls(t, find_mode(t)) for t in (target(0), target(0.3)))
    wall = Transform(target(0).priors).to_bounded(upright.wall)[0][0]
    assert upright.columns == [0] and wall == pytest.approx(WALL, abs=1e-6)
    assert tilted.columns == []


@pytest.mark.parametrize("sampler", ["mh", "emcee", "smc"])
def test_a_peak_at_a_wall_gets_its_mass(sampler):
    def integral(power):
        def f(x):
            return x**power * height(x) * stats.norm.pdf(x)

        return integrate.quad(f, WALL, 5, points=[-0.49, -0.4, 1])[0]

    row = summary(sample(target(0), Settings(sampler, workers=1))).loc["x0"]
    assert row.ess_bulk > 400
    assert abs(row["mean"] - integral(1) / integral(0)) < 4 * row.mcse_mean
