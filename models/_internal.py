"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._building import suggestion
from ._cache import c_function, digest, is_compiled, specialised
from ._compiled import integrator, walk_kernels
from ._contacts import Contacts
from ._distributions import Form
from ._expressions import Expression, parse_number
from ._limits import MAX_DAYS, MAX_HORIZON
from ._loading import ModelSource
from ._model import POPULATION, Noise, Observation
from ._outbreaks import check_daily, outbreaks, quarantine_spans
from ._ratios import adds_up
from ._scenarios import Scenario, parse_scenario
from ._schedule import Schedule, default_input, settings_of
from ._solution import Solution, solve

__all__ = [
    "MAX_DAYS",
    "MAX_HORIZON",
    "POPULATION",
    "Contacts",
    "Expression",
    "Form",
    "ModelSource",
    "Noise",
    "Observation",
    "Scenario",
    "Schedule",
    "Solution",
    "adds_up",
    "c_function",
    "check_daily",
    "default_input",
    "digest",
    "integrator",
    "is_compiled",
    "outbreaks",
    "parse_number",
    "parse_scenario",
    "quarantine_spans",
    "settings_of",
    "solve",
    "specialised",
    "suggestion",
    "walk_kernels",
]
