"""Small posteriors whose moments and marginal likelihoods are known in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsgepy.inference.priors import Priors, make_prior
from dsgepy.inference.target import Target


@dataclass(frozen=True)
class Known:
    target: Target
    mean: np.ndarray
    sd: np.ndarray
    log_marginal: float


def make_target(priors, likelihood, initial, data="first"):
    fingerprint = {"model": "test", "data": data}
    return Target(Priors(priors), likelihood, np.array(initial, dtype=float), fingerprint)


def normal_priors(count, std=1.0):
    return [make_prior(f"x{i}", "normal_pdf", mean=0, std=std) for i in range(count)]


def conjugate_likelihood(theta):
    """17 successes in 20 trials, 9 events in 4 periods, and one normal observation of 1."""
    p, rate, mu = theta.tolist()
    value = 17 * math.log(p) + 3 * math.log1p(-p) + 9 * math.log(rate) - 4 * rate
    return value - (mu - 1) ** 2 / (2 * 0.25) - math.log(2 * math.pi * 0.25) / 2, ""


def conjugate():
    """Beta(2, 2), Gamma(4, rate 2) and N(0, 1) become Beta(19, 5), Gamma(13, 6) and N(.8, .2)."""
    priors = [
        make_prior("p", "beta_pdf", mean=0.5, std=math.sqrt(0.05)),
        make_prior("stderr e", "gamma_pdf", mean=2, std=1),
        make_prior("corr e1,e2", "normal_pdf", mean=0, std=1),
    ]
    log_marginal = (
        (special.betaln(19, 5) - special.betaln(2, 2))
        + (4 * math.log(2) - math.lgamma(4) + math.lgamma(13) - 13 * math.log(6))
        + (-1 / (2 * 1.25) - math.log(2 * math.pi * 1.25) / 2)
    )
    variance = [19 * 5 / (24**2 * 25), 13 / 36, 0.2]
    target = make_target(priors, conjugate_likelihood, [0.5, 2, 0])
    return Known(target, np.array([19 / 24, 13 / 6, 0.8]), np.sqrt(variance), log_marginal)


def bounded_likelihood(theta):
    a, b = theta.tolist()
    return (-np.inf, "indeterminacy") if b < 0 else (-4 * a, "")


def bounded():
    """The mode is on a bound of `a`, and beside a region of `b` without a solution.

    a is N(−4, 1) cut at 0, where half of its prior lies outside; b is half normal.
    """
    priors = [
        make_prior("a", "normal_pdf", mean=0, std=1, lower=0),
        make_prior("b", "normal_pdf", mean=0, std=1),
    ]
    hazard = math.exp(-8) / math.sqrt(2 * math.pi) / special.ndtr(-4)
    mean = np.array([hazard - 4, math.sqrt(2 / math.pi)])
    variance = [1 + 4 * hazard - hazard**2, 1 - 2 / math.pi]
    log_marginal = 8 + special.log_ndtr(-4) + math.log(0.5)
    target = make_target(priors, bounded_likelihood, [1, 1])
    return Known(target, mean, np.sqrt(variance), log_marginal)


def two_peaks_likelihood(theta):
    x, y = theta.tolist()
    left = math.log(0.3) - ((x + 1) ** 2 + (y + 1) ** 2) / (2 * 0.04)
    right = math.log(0.7) - ((x - 1) ** 2 + (y - 1) ** 2) / (2 * 0.04)
    return float(np.logaddexp(left, right)) - math.log(2 * math.pi * 0.04), ""


def two_peaks():
    """Peaks of mass 0.3 and 0.7, fourteen standard deviations apart; the start is on the lower."""
    centre, within = 1 / 1.04, 0.04 / 1.04
    mean = np.full(2, 0.4 * centre)
    sd = np.sqrt(within + centre**2 - mean**2)
    target = make_target(normal_priors(2), two_peaks_likelihood, [-1, -1])
    return Known(target, mean, sd, -1 / 1.04 - math.log(2 * math.pi * 1.04))
