import dataclasses
from functools import cache

import numpy as np
import pytest
from support import posteriors

from dsgepy.errors import EstimationError
from dsgepy.inference.diagnostics import convergence, summary
from dsgepy.inference.marginal import modified_harmonic_mean
from dsgepy.inference.metropolis import Metropolis
from dsgepy.inference.mode import find_mode
from dsgepy.inference.priors import make_prior
from dsgepy.inference.sampling import Settings, sample

SAMPLERS = ["mh", "rwmh", "emcee", "smc"]


@cache
def run(case, sampler):
    """The plain walk crosses between two peaks only with jumps as long as the way between them."""
    known = getattr(posteriors, case)()
    jscale = (10.0 if case == "two_peaks" else 1.2) if sampler == "rwmh" else None
    mode = find_mode(known.target, starts=8)
    return known, sample(known.target, Settings(sampler, workers=1, jscale=jscale), mode=mode)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("case", ["conjugate", "bounded", "two_peaks"])
def test_sampler_recovers_a_known_posterior(case, sampler):
    known, draws = run(case, sampler)
    table = summary(draws)
    assert convergence(draws)[0]
    assert (abs(table["mean"] - known.mean) < 4 * table.mcse_mean).all()
    np.testing.assert_allclose(table.sd, known.sd, rtol=0.12)
    miss = modified_harmonic_mean(known.target, draws) - known.log_marginal
    assert abs(miss) < 4 / np.sqrt(table.ess_bulk.min())  # its standard error is about 1/√ESS
    if sampler == "smc":
        assert draws.log_marginal_likelihood == pytest.approx(known.log_marginal, abs=0.1)
        assert 0 < draws.log_marginal_likelihood_error < 0.1


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_draws_carry_their_own_densities_and_the_rejections(sampler):
    known, draws = run("bounded", sampler)
    theta = draws.values[-1, -7]
    assert draws.log_likelihood[-1, -7] == known.target.likelihood(theta)[0]
    prior = draws.log_posterior[-1, -7] - draws.log_likelihood[-1, -7]
    assert prior == pytest.approx(known.target.priors.log_density(theta))
    assert 0 < draws.rejections["indeterminacy"] < draws.evaluations
    assert all(0 < rate < 1 for rate in draws.acceptance.values())


def test_default_sampler_crosses_a_funnel():
    """x0 is N(0, 1), and each other x is N(0, exp(x0)²): the mode is far from the mass."""

    def likelihood(x):
        return -3 * x[0] - x[1:] @ x[1:] * np.exp(-2 * x[0]) / 2, ""

    priors = posteriors.normal_priors(1)
    priors += [make_prior(name, "uniform_pdf", third=-1e3, fourth=1e3) for name in "abc"]
    draws = sample(posteriors.make_target(priors, likelihood, [0, 1, 1, 1]), Settings(workers=1))
    row = summary(draws).loc["x0"]
    assert abs(row["mean"]) < 4 * row.mcse_mean and row.sd == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("draws", "warmup"), [(1, 0), (30, 7), (2001, 150)])
@pytest.mark.parametrize("sampler", ["mh", "rwmh"])
def test_any_length_can_be_asked_for(sampler, draws, warmup):
    target, heard = posteriors.conjugate().target, []
    settings = Settings(sampler, chains=1, draws=draws, warmup=warmup)
    result = sample(target, settings, progress=lambda *news: heard.append(news))
    assert result.values.shape == (1, draws, 3)
    assert ("warm-up", warmup, warmup) in heard and heard[-1] == ("sampling", draws, draws)
    if draws < 400:
        assert not convergence(result)[0]
        assert np.isfinite(summary(result)["mean"]).all()
    if draws == 1:
        assert np.isnan(modified_harmonic_mean(target, result))


def test_jscale_scales_the_standard_deviations_at_the_mode():
    """On a normal target, a jump of s standard deviations is accepted at (2/π)·atan(2/s)."""
    target = posteriors.make_target(posteriors.normal_priors(1, 3.0), lambda x: (0.0, ""), [1])
    draws = sample(target, Settings("rwmh", draws=4000, warmup=100, jscale=2.0, workers=1))
    assert draws.acceptance["random walk"] == pytest.approx(0.5, abs=0.02)


def test_an_automatic_run_stops_at_its_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(Metropolis, "most_steps", 3000)
    draws = sample(posteriors.conjugate().target, Settings(chains=1, target_ess=10**6))
    assert draws.values.shape[1] == 3000 and "limit of 3,000" in draws.notes[0]


def test_a_fault_in_the_likelihood_surfaces():
    target = dataclasses.replace(posteriors.conjugate().target, likelihood=lambda x: (np.nan, ""))
    with pytest.raises(FloatingPointError, match="without a reason"):
        sample(target, Settings(workers=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sampler": "emce"}, "Did you mean 'emcee'"),
        ({"chains": 0}, "chains cannot be 0"),
        ({"draws": 2.5}, "draws cannot be 2.5"),
        ({"seed": -1}, "seed cannot be -1"),
        ({"jscale": float("nan")}, "jscale cannot be nan"),
        ({"sampler": "smc", "draws": 10}, "with 10 particles"),
        ({"draws": 10**18}, "do not fit in memory"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(EstimationError, match=words):
        sample(posteriors.conjugate().target, Settings(workers=1, **options))


def test_sampling_needs_priors():
    target = posteriors.make_target([make_prior("a", None)], lambda x: (-x @ x, ""), [1])
    with pytest.raises(EstimationError, match="no posterior to sample"):
        sample(target, Settings())


@pytest.mark.parametrize("sampler", ["mh", "emcee", "smc"])
def test_a_needle_that_the_mode_search_knows_gets_its_mass(sampler):
    """A quarter of the posterior is a peak a thousand times narrower than the rest."""

    def likelihood(x):
        needle = np.log(0.25) - ((x - 2) @ (x - 2)) / 2e-6 - 3 * np.log(1e-3)
        return float(np.logaddexp(np.log(0.75) - x @ x / 2, needle)), ""

    priors = [make_prior(name, "uniform_pdf", third=-6, fourth=6) for name in "abc"]
    target = posteriors.make_target(priors, likelihood, [0, 0, 0])
    target = dataclasses.replace(target, also_from=(np.full(3, 2.001),))
    draws = sample(target, Settings(sampler, workers=1))
    assert (abs(draws.values - 2) < 0.01).all(axis=-1).mean() == pytest.approx(0.25, abs=0.05)
