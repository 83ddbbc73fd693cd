"""Steady state, first-order solution, responses, moments and diagnoses."""
