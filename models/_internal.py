"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._cache import c_function, digest, is_compiled, specialised
from ._limits import MAX_DAYS, MAX_HORIZON
from ._loading import ModelSource
from .language.building import suggestion
from .language.distributions import Form
from .language.expressions import Expression, parse_number
from .language.model import POPULATION, Noise, Observation
from .language.ratios import adds_up
from .language.scenarios import Scenario, parse_scenario
from .network.contacts import Contacts
from .network.outbreaks import check_daily, outbreaks, quarantine_spans
from .ode.compiled import integrator, walk_kernels
from .ode.schedule import Schedule, default_input, settings_of
from .ode.solution import Solution, solve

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
