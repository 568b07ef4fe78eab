"""Priors, compiled MCMC kernels, the posterior and its diagnostics."""
