"""The households of Krusell and Smith (1998), as a plugin. The benchmarks use it too."""

import numpy as np
from scipy.optimize import brentq

from dsgepy import plugins

MODEL = """
var A C K Y Z r w; varexo e; parameters beta alpha delta r_bar rho_e sigma_e rho;
alpha = 0.11; delta = 0.025; r_bar = 0.01; rho_e = 0.966; sigma_e = 0.5; rho = 0.8;
steady_state_plugin({options});
model;
  Y = Z*K(-1)^alpha;
  r = alpha*Y/K(-1) - delta;
  w = (1 - alpha)*Y;
  K = A;
  Z - STEADY_STATE(Z) = rho*(Z(-1) - STEADY_STATE(Z)) + STEADY_STATE(Z)*e;
end;
shocks; var e; stderr 0.01; end;
"""


def households(parameters, beta, points):
    """The backward step on marginal utility, by the endogenous grid method (Carroll, 2006)."""
    persistence = parameters["rho_e"]
    chain = plugins.rouwenhorst(persistence, parameters["sigma_e"] * np.sqrt(1 - persistence**2), 7)
    income = (np.exp(chain.states) / (np.exp(chain.states) @ chain.stationary))[:, None]
    assets = np.geomspace(0.25, 200.25, points) - 0.25

    def backward(marginal_value, inputs):
        cash = (1 + inputs["r"]) * assets + inputs["w"] * income
        wanted = 1 / (beta * chain.transition @ marginal_value)
        saving = np.maximum(plugins.interpolate(wanted + assets, assets, cash), 0)
        spending = cash - saving
        motion = plugins.lottery(assets, saving, chain.transition)
        return plugins.Decisions((1 + inputs["r"]) / spending, {"A": saving, "C": spending}, motion)

    return backward, 1 / (0.1 * (assets + income))


def equilibrium(parameters, *, points=100):
    """Output is 1, and the discount factor is calibrated to the interest rate."""
    alpha, r = parameters["alpha"], parameters["r_bar"]
    capital, prices = alpha / (r + parameters["delta"]), {"r": r, "w": 1 - alpha}

    def stationary(beta):
        backward, guess = households(parameters, beta, points)
        logs = plugins.fixed_point(
            lambda v: np.log(backward(np.exp(v), prices).value), np.log(guess), tolerance=1e-12
        )
        decisions = backward(np.exp(logs), prices)
        masses = decisions.movement.stationary()
        totals = {name: (x * masses).sum() for name, x in decisions.outcomes.items()}
        return totals, plugins.Block(["r", "w"], backward, decisions.value, masses)

    beta = brentq(lambda b: stationary(b)[0]["A"] - capital, 0.98 / (1 + r), 0.998 / (1 + r))
    totals, block = stationary(beta)
    values = totals | prices | {"K": capital, "Y": 1, "Z": capital**-alpha}
    goods = 1 - totals["C"] - parameters["delta"] * capital
    return plugins.Equilibrium(values, {"goods market": goods}, {"beta": beta}, state=block)


def dynamics(parameters, equilibrium):
    return equilibrium.state
