"""Likelihood, smoother, decompositions and forecasts of a solved model."""
