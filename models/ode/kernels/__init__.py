"""Numba source that is copied into the cache and compiled there, some of it against a model's generated equations."""
