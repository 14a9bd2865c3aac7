"""Least squares, and the Monte Carlo band that the posterior replaces."""
