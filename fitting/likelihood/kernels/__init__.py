"""Numba source that is copied into the cache and compiled there."""
