"""Fitting the network model, which has no likelihood, by sequential Monte Carlo."""
