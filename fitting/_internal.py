"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._abc import Approximation, approximation_findings, particle_mixing, sample_outbreaks
from ._baseline import persistence
from ._compat import as_inference_data
from ._convergence import mixing
from ._cores import available_cores
from ._holdout import HOLDOUT_DAYS, TOO_SHORT, HeldOut, held_out, holdout_findings
from ._impossible import impossible_findings
from ._least_squares import LeastSquares, least_squares
from ._network import NetworkProblem, predict_outbreaks
from ._original import ORIGINAL_SERIES, Original, original, original_applies
from ._periods import Periods
from ._prediction import Prediction, add_noise, predict, thinning, weekday_effects
from ._problem import Draws, Problem
from ._sampling import Posterior, Sampler, sample
from ._scores import LEVELS, MEASURES, log_score, quantiles, score
from ._strain import strain_findings
from ._target import precompile
from ._verdict import Finding, Verdict, input_findings, jump_warnings, misfit_findings, sampling_findings, verdict_of
from ._window import select_window

__all__ = [
    "HOLDOUT_DAYS",
    "LEVELS",
    "MEASURES",
    "ORIGINAL_SERIES",
    "TOO_SHORT",
    "Approximation",
    "Draws",
    "Finding",
    "HeldOut",
    "LeastSquares",
    "NetworkProblem",
    "Original",
    "Periods",
    "Posterior",
    "Prediction",
    "Problem",
    "Sampler",
    "Verdict",
    "add_noise",
    "approximation_findings",
    "as_inference_data",
    "available_cores",
    "held_out",
    "holdout_findings",
    "impossible_findings",
    "input_findings",
    "jump_warnings",
    "least_squares",
    "log_score",
    "misfit_findings",
    "mixing",
    "original",
    "original_applies",
    "particle_mixing",
    "persistence",
    "precompile",
    "predict",
    "predict_outbreaks",
    "quantiles",
    "sample",
    "sample_outbreaks",
    "sampling_findings",
    "score",
    "select_window",
    "strain_findings",
    "thinning",
    "verdict_of",
    "weekday_effects",
]
