"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._compat import as_inference_data
from ._cores import available_cores
from ._scores import LEVELS, MEASURES, log_score, quantiles, score
from .approximate.problem import NetworkProblem, predict_outbreaks
from .approximate.smc import Approximation, approximation_findings, particle_mixing, sample_outbreaks
from .checks.baseline import persistence
from .checks.holdout import HOLDOUT_DAYS, TOO_SHORT, HeldOut, held_out, holdout_findings
from .checks.impossible import impossible_findings
from .checks.misfit import (
    Finding,
    Verdict,
    input_findings,
    jump_warnings,
    misfit_findings,
    sampling_findings,
    verdict_of,
)
from .checks.strain import strain_findings
from .least_squares.estimate import LeastSquares, least_squares
from .least_squares.original import ORIGINAL_SERIES, Original, original, original_applies
from .posterior.convergence import mixing
from .posterior.density import precompile
from .posterior.sampling import Posterior, Sampler, sample
from .problem.periods import Periods
from .problem.prediction import Prediction, add_noise, predict, thinning, weekday_effects
from .problem.problem import Draws, Problem
from .problem.window import select_window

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
