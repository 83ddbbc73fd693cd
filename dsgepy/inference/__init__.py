"""Priors, the posterior mode, samplers and marginal likelihoods."""
