"""Model files, their equations, and the compiled solver."""

from ._loading import amend, builtin_models, load_model, parse_model
from .language.model import Model
from .network.model import NetworkModel

__all__ = ["Model", "NetworkModel", "amend", "builtin_models", "load_model", "parse_model"]
