"""Samples, lifetime families, censoring schemes and the log-likelihood."""
