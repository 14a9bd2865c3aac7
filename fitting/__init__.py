"""A model and its series to a posterior: sampling, predictive draws and diagnostics."""

from .graphs.pymc_models import pymc_model, solve_ode

__all__ = ["pymc_model", "solve_ode"]
