"""Differential equations and the contact network, behind one interface."""

from ...models import Model, NetworkModel
from .equations import EquationEngine
from .interface import Engine
from .network import NetworkEngine


def engine_for(model: Model) -> Engine:
    """The one place that asks which kind a model is."""
    return NetworkEngine(model) if isinstance(model, NetworkModel) else EquationEngine(model)
