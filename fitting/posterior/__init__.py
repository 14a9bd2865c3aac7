"""Sampling the posterior with NUTS, and the same posterior as a PyMC model."""
