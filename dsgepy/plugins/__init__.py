"""What a steady-state plugin needs: the types of its answers, and a kit of numerical tools."""

from dsgepy.errors import PluginError
from dsgepy.plugins.distributions import Motion, lottery
from dsgepy.plugins.grids import Chain, bracket, grid, interpolate, rouwenhorst, tauchen
from dsgepy.plugins.iteration import fixed_point
from dsgepy.plugins.protocol import Array, Block, Decisions, Equilibrium, Transition
from dsgepy.plugins.statistics import gini, herfindahl, top_share, weighted_quantile

__all__ = [
    "Array",
    "Block",
    "Chain",
    "Decisions",
    "Equilibrium",
    "Motion",
    "PluginError",
    "Transition",
    "bracket",
    "fixed_point",
    "gini",
    "grid",
    "herfindahl",
    "interpolate",
    "lottery",
    "rouwenhorst",
    "tauchen",
    "top_share",
    "weighted_quantile",
]
