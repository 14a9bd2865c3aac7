"""A model joined to data, and what it predicts for given values of its unknowns."""
