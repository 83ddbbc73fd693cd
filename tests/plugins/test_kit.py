import numpy as np
import pytest

from dsgepy import plugins

RNG_SEEDS = range(5)


@pytest.mark.parametrize("points", [2, 5, 12])
def test_rouwenhorst_has_the_process_s_variance_and_persistence(points):
    chain = plugins.rouwenhorst(0.95, 0.2, points, mean=1)
    deviations = chain.states - 1
    np.testing.assert_allclose(chain.transition @ deviations, 0.95 * deviations, atol=1e-12)
    assert chain.stationary @ deviations**2 == pytest.approx(0.2**2 / (1 - 0.95**2))


def test_tauchen_approaches_the_process_s_variance():
    chain = plugins.tauchen(0.5, 0.2, 201, width=6)
    assert chain.stationary @ chain.states**2 == pytest.approx(0.2**2 / 0.75, rel=1e-3)


@pytest.mark.parametrize("seed", RNG_SEEDS)
def test_interpolation_equals_numpy_s_inside_and_is_linear_outside(seed):
    rng = np.random.default_rng(seed)
    points = np.sort(rng.random((3, 9)))
    values, x = rng.random(9), rng.uniform(points[:, :1], points[:, -1:], (3, 40))
    wanted = [np.interp(*row, values) for row in zip(x, points, strict=True)]
    np.testing.assert_allclose(plugins.interpolate(points, values, x), wanted)
    np.testing.assert_allclose(plugins.interpolate(points, 2 * points, [-5, 7]), [[-10, 14]] * 3)
    below, share = plugins.bracket(points[0], x[0])
    np.testing.assert_array_equal(below, np.searchsorted(points[0], x[0]) - 1)
    np.testing.assert_allclose((1 - share) * points[0, below] + share * points[0, below + 1], x[0])


@pytest.mark.parametrize("by_next_state", [False, True])
@pytest.mark.parametrize("survival", [1.0, 0.9])
def test_a_lottery_keeps_the_closed_form_mean_and_its_expectation_is_its_transpose(
    by_next_state, survival
):
    chain, points = plugins.rouwenhorst(0.6, 0.1, 3, mean=1), plugins.grid(0, 10, 60, 2)
    choices = 0.5 * points + chain.states[:, None]
    if by_next_state:
        choices = np.broadcast_to(choices[:, None], (3, 3, 60))
    entrants = (1 - survival) * np.outer(chain.stationary, points == 0)
    motion = plugins.lottery(
        points, choices, chain.transition, survival=survival, entrants=entrants
    )
    masses = motion.stationary()
    assert masses.sum() == pytest.approx(1)
    assert (masses * points).sum() == pytest.approx(survival / (1 - 0.5 * survival))
    before, values = np.random.default_rng(0).random((2, 3, 60))
    moved = motion.forward(before) - entrants
    assert (moved * values).sum() == pytest.approx((before * motion.expectation(values)).sum())


def test_mass_that_enters_and_never_leaves_has_no_stationary_state():
    points = plugins.grid(0, 1, 5)
    with pytest.raises(plugins.PluginError, match="no unique stationary"):
        plugins.lottery(points, 0.5 * points + 0.2, entrants=np.ones(5)).stationary()


def test_concentration_equals_that_of_the_agents_listed_one_by_one():
    sizes, counts = np.array([5.0, 1, 2, 9]), np.array([3, 4, 2, 1])
    agents = np.sort(np.repeat(sizes, counts))
    assert plugins.herfindahl(sizes, counts) == pytest.approx(((agents / agents.sum()) ** 2).sum())
    assert plugins.top_share(sizes, counts, 0.2) == pytest.approx(agents[-2:].sum() / agents.sum())
    differences = abs(agents[:, None] - agents).mean()
    assert plugins.gini(sizes, counts) == pytest.approx(differences / (2 * agents.mean()))
    assert list(plugins.weighted_quantile(sizes, counts, [0.35, 0.55, 1])) == [1, 2, 9]


def test_acceleration_finds_a_slow_fixed_point_and_no_iterate_passes_for_one():
    rates = np.array([0.999, 0.99, -0.5])
    found = plugins.fixed_point(lambda x: rates * x + 1, np.zeros(3), iterations=30)
    np.testing.assert_allclose(found, 1 / (1 - rates), rtol=1e-8)
    for update in (lambda x: x + 1, lambda x: x * np.nan):
        with pytest.raises(plugins.PluginError, match="did not converge"):
            plugins.fixed_point(update, [1.0], iterations=50)
