"""A model and its series to a posterior: sampling, predictive draws and diagnostics."""

from ._compat import arviz, arviz_is_old, as_inference_data
from ._convergence import Convergence, mixing
from ._prediction import Prediction, add_noise, daily_values, predict, weekday_effects
from ._problem import Draws, Periods, Problem
from ._progress import Progress
from ._pymc import pymc_model, solve_ode
from ._sampling import Posterior, Sampler, available_cores, sample
from ._window import select_window
from ._verdict import Finding, Verdict, data_findings, misfit_findings, sampling_findings, verdict_of
