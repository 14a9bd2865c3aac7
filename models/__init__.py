"""Model files, their equations, and the compiled solver."""

from ._building import suggestion
from ._cache import compiled_module, digest, specialised
from ._compiled import integrator, walk_kernels
from ._contacts import Contacts
from ._expressions import Expression, parse_expression, parse_number
from ._limits import MAX_DAYS, MAX_HORIZON
from ._loading import ModelSource, amend, builtin_models, load_model, parse_model
from ._model import POPULATION, Model, Noise, Observation
from ._network import NetworkModel
from ._outbreaks import check_daily, outbreaks, quarantine_spans
from ._priors import Prior, parse_prior
from ._scenarios import Scenario, parse_scenario
from ._schedule import Schedule, default_input, settings_of
from ._solution import Outcome, Solution, solve

__all__ = [
    "MAX_DAYS",
    "MAX_HORIZON",
    "POPULATION",
    "Contacts",
    "Expression",
    "Model",
    "ModelSource",
    "NetworkModel",
    "Noise",
    "Observation",
    "Outcome",
    "Prior",
    "Scenario",
    "Schedule",
    "Solution",
    "amend",
    "builtin_models",
    "check_daily",
    "compiled_module",
    "default_input",
    "digest",
    "integrator",
    "load_model",
    "outbreaks",
    "parse_expression",
    "parse_model",
    "parse_number",
    "parse_prior",
    "parse_scenario",
    "quarantine_spans",
    "settings_of",
    "solve",
    "specialised",
    "suggestion",
    "walk_kernels",
]
