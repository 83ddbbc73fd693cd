"""Random state spaces, and their joint Gaussian distribution written out in full."""

import numpy as np
import scipy.stats

from dsgepy.solve.qz import DecisionRule
from dsgepy.statespace.system import Start, StateSpace


def random_system(seed, start=Start.STATIONARY, errors=True):
    """Six variables, three of them lagged, with correlated shocks and measurement errors."""
    rng = np.random.default_rng(seed)
    states, transition = np.array([0, 2, 3]), rng.normal(size=(6, 3))
    transition *= 0.9 / abs(np.linalg.eigvals(transition[states])).max()
    shocks, noise = rng.normal(size=(3, 3)), 0.3 * errors * rng.normal(size=(2, 2))
    rule = DecisionRule(transition, rng.normal(size=(6, 3)), states)
    return StateSpace(rule, shocks @ shocks.T, np.array([4, 2]), noise @ noise.T, start)


def data_with_gaps(periods=10):
    data = np.random.default_rng(0).normal(size=(periods, 2))
    data[0, 1] = data[1, 0] = data[5] = np.nan
    return data


class Joint:
    """Everything as a linear map of the states before the sample, the shocks and the errors."""

    def __init__(self, system, periods, before=None):
        rule, p = system.rule, len(system.observed)
        m, k = len(rule.states), rule.impact.shape[1]
        if before is None:
            own, noise = rule.transition[rule.states], system.noise[rule.states][:, rule.states]
            before = np.linalg.solve(np.eye(m * m) - np.kron(own, own), noise.ravel()).reshape(m, m)
        self.covariance = scipy.linalg.block_diag(
            before, *[system.shock_covariance] * periods, *[system.error_covariance] * periods
        )
        unit = np.eye(len(self.covariance))
        self.shocks = unit[m : m + periods * k].reshape(periods, k, -1)
        self.errors = unit[m + periods * k :].reshape(periods, p, -1)
        lagged, variables = unit[:m], []
        for shock in self.shocks:
            variables.append(rule.transition @ lagged + rule.impact @ shock)
            lagged = variables[-1][rule.states]
        self.variables = np.array(variables)
        self.data = self.variables[:, system.observed] + self.errors

    def known(self, data):
        present = ~np.isnan(data)
        return self.data[: len(data)][present], data[present]

    def log_density(self, data):
        maps, values = self.known(data)
        root = np.linalg.cholesky(maps @ self.covariance @ maps.T)
        standard = np.linalg.solve(root, values)
        return scipy.stats.norm.logpdf(standard).sum() - np.log(root.diagonal()).sum()

    def given(self, maps, values):
        """The mean and covariance of the underlying vector."""
        cross = maps @ self.covariance
        gain = np.linalg.solve(cross @ maps.T, cross).T
        return gain @ values, self.covariance - gain @ cross
