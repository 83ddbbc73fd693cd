"""Solve and estimate DSGE models written as Dynare .mod files."""
